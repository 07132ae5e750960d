"""The `sift` command: its arguments, and one line for each error."""

import argparse
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from sift_ros.version import version

_OPTIONAL = ("backports", "lz4", "matplotlib", "mcap", "pyulog", "rosbags", "tqdm", "yaml")


class _ArgumentParser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}; see `{self.prog} --help`\n")


def make_parser() -> argparse.ArgumentParser:
    """Every command and option."""
    source = _ArgumentParser(add_help=False)
    source.add_argument("input", type=Path, help="a ROS 2 or ROS 1 bag, a table, .mat or .ulg")
    source.add_argument(
        "more",
        type=Path,
        nargs="*",
        default=[],
        help="further runs, or other columns to join on time",
    )
    source.add_argument(
        "--time",
        "--time-column",
        dest="time_column",
        metavar="COLUMN",
        help="a table's clock, or none (default: found by its name)",
    )
    source.add_argument(
        "--time-unit",
        choices=["s", "ms", "us", "ns", "min", "h", "d"],
        help="of that clock (default: found)",
    )
    source.add_argument(
        "--msg-path",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="holds PACKAGE/msg/NAME.msg, for a bag without type definitions",
    )
    source.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="of a CSV file: . or ,"
    )
    for flag, text in ("--start", "leave out what is earlier"), ("--end", "and what is later"):
        source.add_argument(
            flag, type=float, metavar="SECONDS", help=f"from the log's beginning: {text}"
        )
    settings = _ArgumentParser(add_help=False)
    settings.add_argument("--params", type=Path, metavar="FILE", help="the node's parameter file")
    settings.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="override a parameter"
    )
    settings.add_argument("--node", help="whose parameters to take, if the file has several nodes'")
    run = _ArgumentParser(add_help=False, parents=[source, settings])
    run.add_argument("--topic", help="of Sample messages, if the bag has several")

    parser = _ArgumentParser(prog="sift", description="SIFt-RLS on recordings, without ROS.")
    parser.add_argument("--version", action="version", version=f"sift {version()}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str, *parents: _ArgumentParser) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, parents=parents)

    command("inspect", "list topics or columns, their rates, and signals to paste", source)
    identify = command("identify", "find a model, and write the node's parameter file", run)
    identify.add_argument("--inputs", nargs="+", metavar="SIGNAL", help="what drives the plant")
    identify.add_argument("--outputs", nargs="+", metavar="SIGNAL", help="what is measured")
    identify.add_argument(
        "--period", type=float, metavar="SECONDS", help="of the model's samples (default: found)"
    )
    identify.add_argument(
        "--linear", action="store_true", help="look for no dead zone, saturation or friction"
    )
    identify.add_argument(
        "--schedule", metavar="SIGNAL", help="a signal that a gain may follow, besides the outputs"
    )
    simulate = command("simulate", "run the file's model from a log's inputs alone", run)
    simulate.add_argument(
        "--output", type=Path, metavar="FILE", help="a CSV file; a figure goes beside it"
    )
    pid = command("pid", "give PID and feedforward gains for the file's model", settings)
    pid.add_argument(
        "--output", type=Path, metavar="FILE", help="for pid_controller; a figure goes beside it"
    )
    replay = command("replay", "run a recording through the node's pipeline", run)
    replay.add_argument(
        "--output", type=Path, metavar="DIR", help="for a CSV, a figure and the state"
    )
    tune = command("tune", "choose lambda, epsilon, the window and the scales", run)
    for each in identify, tune:
        each.add_argument(
            "--output", type=Path, metavar="FILE", required=True, help="the new parameters"
        )
    compare = command("compare", "set SIFt beside the other forgetting methods", run)
    compare.add_argument(
        "--output", type=Path, metavar="DIR", default=Path(), help="for compare.png"
    )
    compare.add_argument(
        "--factors", type=float, nargs="+", default=[], help="n lambdas for multiple forgetting"
    )
    for each in identify, simulate, pid, replay, compare:
        each.add_argument("--json", action="store_true", help="print one JSON object instead")
    example = command("example", "reproduce the paper's example, and write its data as a bag")
    example.add_argument("--output", type=Path, metavar="DIR", required=True, help="for all files")
    example.add_argument("--seeds", type=int, default=20, help="for the medians (default: 20)")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Returns the exit code."""
    arguments = make_parser().parse_args(argv)
    # BLAS threads gain nothing on small matrices, and would fight the worker processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _run(arguments)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except ModuleNotFoundError as error:
        if (error.name or "").split(".")[0] not in _OPTIONAL:
            raise
        return _fail(
            f'{error.name} is missing; in a clone of sift_ros, run pip install ".[offline]"'
        )
    except BrokenPipeError:  # as in `sift inspect BAG | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        return _fail(f"{error.filename or 'cannot go on'}: {error.strerror or error}")
    finally:
        signal.signal(signal.SIGTERM, before)


def _run(arguments: argparse.Namespace) -> int:
    from sift_ros.core import SiftError
    from sift_ros.offline import terminal

    # Matplotlib takes a second to load, so only the command that runs is imported.
    command = importlib.import_module(f"sift_ros.offline.cli.{arguments.command}")
    try:
        print(command.run(arguments), flush=True)
    except SiftError as error:
        return _fail(terminal.one_line(str(error)))
    return 0


def _fail(cause: str, code: int = 1) -> int:
    print(f"sift: error: {cause}", file=sys.stderr)
    return code
