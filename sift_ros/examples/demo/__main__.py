"""Chooses the example, and whether it runs through the real nodes."""

import sys

from sift_ros.examples.demo.options import demo_parser, exit_code
from sift_ros.examples.isolation import isolate_ros
from sift_ros.node.common.stopping import StopRequest


def main() -> int:
    """Returns the exit code."""
    parser = demo_parser("scripts/demo")
    # Programs that call this module know the cart as `control`.
    parser.add_argument("example", nargs="?", choices=["paper", "cart", "control"], default="paper")
    arguments = parser.parse_args()
    stop = StopRequest()
    isolate_ros()

    from sift_ros.examples.demo.shows import ControlShow, PaperShow

    show = PaperShow() if arguments.example == "paper" else ControlShow()
    config = arguments.config / show.config
    if arguments.without_ros:
        show.run_without_ros(config)
    else:
        from sift_ros.examples.demo.live import run_live

        if failure := run_live(show, config, stop):
            return exit_code(failure)
    arguments.output.mkdir(parents=True, exist_ok=True)
    show.finish(plot := arguments.output / f"{arguments.example}.png")
    print(f"Wrote {plot}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
