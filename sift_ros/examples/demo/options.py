"""The command line that all demos share."""

import argparse
import sys
from pathlib import Path


def demo_parser(command: str) -> argparse.ArgumentParser:
    """With the options that scripts/demo passes."""
    parser = argparse.ArgumentParser(prog=command)
    parser.add_argument("--config", type=Path, required=True, help="the folder of parameter files")
    parser.add_argument("--output", type=Path, required=True, help="the folder for the plot")
    parser.add_argument("--without-ros", action="store_true", help="run in this process alone")
    return parser


def exit_code(failure: str) -> int:
    """Says why a demo did not finish, if it did not."""
    if failure:
        print(f"the demo did not finish: {failure}", file=sys.stderr)
    return int(bool(failure))
