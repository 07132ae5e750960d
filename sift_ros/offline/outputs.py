"""A command replaces only what `sift` has written. This is how it knows its own files.

Call `require_ours` before the work starts, so that a refusal costs no time.
"""

from collections.abc import Callable
from pathlib import Path

from sift_ros.offline.errors import InputError

SIGNATURE = "sift_ros"
"""Stands in a figure's metadata, under Software, and in a bag's."""

_HEAD_BYTES = 4096


def require_ours(path: Path, is_ours: Callable[[Path], bool]) -> None:
    """Raises InputError unless the path is free, an empty file, or passes the test."""
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return
    if not is_ours(path):
        raise InputError(
            f"--output would overwrite {path}, which sift did not write; move it away, or choose "
            "another --output"
        )


def is_our_figure(path: Path) -> bool:
    """Whether it is a PNG that `plotting.save` wrote."""
    return f"tEXtSoftware\0{SIGNATURE}".encode() in _head(path)


def starts_with(text: str) -> Callable[[Path], bool]:
    """A test for a text file of ours, such as a table with a known header."""
    return lambda path: _head(path).startswith(text.encode())


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)
