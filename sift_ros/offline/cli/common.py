"""What the commands share."""

import functools
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from sift_ros.offline import terminal
from sift_ros.offline.parameters.files import load_settings
from sift_ros.offline.readers.description import with_recorded_description
from sift_ros.offline.readers.recording import Recording
from sift_ros.offline.readers.time_range import TimeRange
from sift_ros.pipeline import Settings


def recording_of(arguments: Namespace) -> Recording:
    """The recording that the arguments name. A command may lack any option."""
    options = vars(arguments)
    ends = {name: options[name] for name in ("start", "end") if options.get(name) is not None}
    return Recording(
        arguments.input,
        options.get("topic"),
        options.get("time_column"),
        options.get("decimal"),
        more_paths=tuple(options.get("more", ())),
        time_unit=options.get("time_unit"),
        msg_paths=tuple(options.get("msg_path", ())),
        note=functools.cache(terminal.note),  # many files may give the same
        time_range=TimeRange(**ends),
    )


def inputs(arguments: Namespace) -> tuple[Recording, Settings]:
    """The recording and the settings that the arguments name."""
    recording = recording_of(arguments)
    settings = load_settings(arguments.params, arguments.set, arguments.node)
    return recording, with_recorded_description(settings, recording)


def wrote(*paths: Path) -> str:
    """The last line of a command that has written files."""
    return f"\n\nWrote {', '.join(map(str, paths))}" if paths else ""


def drawn(draw: Callable[[Path], object], path: Path) -> tuple[Path, ...]:
    """The figure's path, or nothing: one that cannot be drawn must not cost the result."""
    try:
        draw(path)
    except Exception as error:  # Matplotlib's versions fail in many ways
        terminal.warn(f"{path} could not be drawn: {error}; it needs Matplotlib 3.7 or newer")
        return ()
    return (path,)
