"""What the commands share."""

from argparse import Namespace
from pathlib import Path

from sift_ros.offline.parameters import load_settings
from sift_ros.offline.readers.recording import Recording
from sift_ros.pipeline import Settings


def inputs(arguments: Namespace) -> tuple[Recording, Settings]:
    """The recording and the settings that the arguments name."""
    recording = Recording(
        arguments.input, arguments.topic, arguments.time_column, arguments.decimal
    )
    return recording, load_settings(arguments.params, arguments.set, arguments.node)


def wrote(*paths: Path) -> str:
    """The last line of a command that has written files."""
    return f"\n\nWrote {', '.join(map(str, paths))}" if paths else ""
