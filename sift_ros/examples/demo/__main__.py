"""The one runner of the demos. Each machine's folder has a `story.py`, whose `run` it calls."""

import argparse
import importlib
import importlib.util
import sys
from pathlib import Path

from sift_ros.examples.demo.options import Options
from sift_ros.examples.isolation import isolate_ros
from sift_ros.node.common.stopping import StopRequest

# Each example's folder, and the packages that it needs. Programs that call this module know the
# cart as `control`.
_EXAMPLES = {
    "sagging_base": ("sagging_base", ()),
    "wheeled_base": ("wheeled_base", ("mujoco",)),
    "arm": ("arm", ("mujoco", "pinocchio")),
    "cart": ("cart", ()),
    "control": ("cart", ()),
    "paper": ("paper", ()),
}


def main() -> int:
    """Returns the exit code."""
    parser = argparse.ArgumentParser(prog="scripts/demo")
    parser.add_argument("example", nargs="?", choices=list(_EXAMPLES), default="paper")
    parser.add_argument("--config", type=Path, required=True, help="the folder of parameter files")
    parser.add_argument("--output", type=Path, required=True, help="the folder for the plot")
    parser.add_argument("--without-ros", action="store_true", help="run in this process alone")
    parser.add_argument("--idle", type=float, default=15.0, help="seconds for which the arm rests")
    given = parser.parse_args()
    with_ros, idle = not given.without_ros, max(given.idle, 0.0)
    options = Options(given.example, given.config, given.output, with_ros, idle, StopRequest())
    isolate_ros()
    folder, needs = _EXAMPLES[given.example]
    failure = f'it needs {" and ".join(needs)}: pip install ".[simulation]"'
    if all(map(importlib.util.find_spec, needs)):
        failure = importlib.import_module(f"sift_ros.examples.{folder}.story").run(options)
    if failure:
        print(f"the demo did not finish: {failure}", file=sys.stderr)
    return int(bool(failure))


if __name__ == "__main__":
    sys.exit(main())
