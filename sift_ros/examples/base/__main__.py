"""`scripts/demo`: record a simulated base, identify it, and run the node with the file."""

import sys

from sift_ros.examples.demo.options import demo_parser, exit_code
from sift_ros.examples.isolation import isolate_ros
from sift_ros.node.common.stopping import StopRequest


def main() -> int:
    """Returns the exit code."""
    parser = demo_parser("scripts/demo")
    parser.epilog = "Other examples: scripts/demo control, arm, cart or paper."
    arguments = parser.parse_args()
    stop = StopRequest()
    isolate_ros()

    from sift_ros.examples.base.show import BaseShow

    return exit_code(BaseShow(arguments.output).run(stop, with_ros=not arguments.without_ros))


if __name__ == "__main__":
    sys.exit(main())
