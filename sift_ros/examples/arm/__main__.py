"""`scripts/demo arm`: tare a simulated arm, and weigh the load that it then picks up."""

import argparse
import importlib.util
import sys
from pathlib import Path

from sift_ros.examples.isolation import isolate_ros
from sift_ros.node.stopping import StopRequest


def main() -> int:
    """Returns the exit code."""
    parser = argparse.ArgumentParser(prog="scripts/demo arm")
    parser.add_argument("--config", type=Path, required=True, help="the folder of parameter files")
    parser.add_argument("--output", type=Path, required=True, help="the folder for the plot")
    parser.add_argument("--without-ros", action="store_true", help="run in this process alone")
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
    if failure:
        print(f"the demo did not finish: {failure}", file=sys.stderr)
    return int(bool(failure))


if __name__ == "__main__":
    sys.exit(main())
