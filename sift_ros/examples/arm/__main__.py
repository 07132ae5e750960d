"""`scripts/demo arm`: tare a simulated arm, and weigh the load that it then picks up."""

import importlib.util
import sys

from sift_ros.examples.demo.options import demo_parser, exit_code
from sift_ros.examples.isolation import isolate_ros
from sift_ros.node.common.stopping import StopRequest


def main() -> int:
    """Returns the exit code."""
    parser = demo_parser("scripts/demo arm")
    parser.add_argument(
        "--idle", type=float, default=15.0, help="seconds at rest, and with one joint moving"
    )
    arguments = parser.parse_args()
    stop = StopRequest()
    isolate_ros()
    failure = 'it needs MuJoCo and Pinocchio: pip install ".[simulation]"'
    if all(map(importlib.util.find_spec, ("mujoco", "pinocchio"))):
        from sift_ros.examples.arm.show import ArmShow

        show = ArmShow(max(arguments.idle, 0.0), arguments.output)
        failure = show.run(arguments.config / "arm.yaml", stop, with_ros=not arguments.without_ros)
    return exit_code(failure)


if __name__ == "__main__":
    sys.exit(main())
