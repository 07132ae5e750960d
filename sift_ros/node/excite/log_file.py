"""The CSV file of a run."""

import csv
import io
import os
from collections.abc import Sequence
from pathlib import Path

from sift_ros.core import SettingError
from sift_ros.pipeline.csv_text import as_text


def require_new(path: Path) -> None:
    """Raises SettingError unless a log could be made there, so that no machine moves in vain."""
    if os.path.lexists(path):
        raise SettingError(
            f"excite.log is {path}, which exists; move it, or give another name, as with the "
            "launch argument log:=other.csv"
        )
    if not (os.path.isdir(path.parent) and os.access(path.parent, os.W_OK | os.X_OK)):
        raise SettingError(f"excite.log is {path}, but {path.parent} is no folder to write in")


class LogFile:
    """A new file. Each row goes to the system whole and at once, so a crash loses none of them.

    Raises:
        OSError: The file exists, or cannot be written.
    """

    def __init__(self, path: Path, signals: Sequence[str]) -> None:
        self.rows = 0
        self._file = path.open("xb", buffering=0)
        header = io.StringIO()
        csv.writer(header, lineterminator="\n").writerow(["time", *map(as_text, signals)])
        self._write(header.getvalue())

    def add(self, time: float, values: Sequence[float]) -> None:
        """One row. The values keep every digit."""
        self._write(f"{time:.6f},{','.join(map(repr, values))}\n")
        self.rows += 1

    def close(self) -> None:
        """Wait until it is on the disk."""
        with self._file:
            os.fsync(self._file.fileno())

    def _write(self, line: str) -> None:
        data = line.encode()
        written = self._file.write(data)
        if written < len(data):  # half a number would read as another number
            self._file.truncate(self._file.tell() - written)
            raise OSError("there is no room for more of it")
