"""`scripts/demo control`: excite a simulated base, identify it, and close the loop around it."""

import importlib.util
import sys

from sift_ros.examples.demo.options import demo_parser, exit_code
from sift_ros.examples.isolation import isolate_ros
from sift_ros.node.common.stopping import StopRequest


def main() -> int:
    """Returns the exit code."""
    arguments = demo_parser("scripts/demo control").parse_args()
    stop = StopRequest()
    isolate_ros()
    failure = 'it needs MuJoCo: pip install ".[simulation]"'
    if importlib.util.find_spec("mujoco"):
        from sift_ros.examples.wheeled_base.show import run_demo

        limits = arguments.config / "limits.yaml"
        failure = run_demo(limits, arguments.output, stop, with_ros=not arguments.without_ros)
    return exit_code(failure)


if __name__ == "__main__":
    sys.exit(main())
