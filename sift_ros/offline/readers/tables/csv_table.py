"""Streams the numbers of a CSV file, as people and spreadsheets save it."""

import codecs
import contextlib
import difflib
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TextIO

from sift_ros.core import SampleError
from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.tables import csv_layout
from sift_ros.offline.readers.tables.csv_layout import Line

MAX_LINE_LENGTH = 1_000_000
_HEAD_LINES, _HEAD_CHARACTERS = 1000, 2_000_000
_TIME = re.compile(r"[%_]*(t|time|timestamp|stamp)([ _]*[(\[].*|_[mun]?s|_sec)?", re.IGNORECASE)
_TIME_UNIT = re.compile(r"[ _(\[]([muµn])s(?:ec)?[)\]]?$", re.IGNORECASE)
_SECONDS = {"m": 1e-3, "u": 1e-6, "µ": 1e-6, "n": 1e-9}


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 can only be in names or remarks, where a guess shows if wrong."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("sift_windows_text", _as_windows_text)


class CsvTable:
    """An open file, to be read once.

    Args:
        wanted: The columns that will be used; empty for all.
        decimal: The decimal mark; by default it is found from the numbers.
    """

    def __init__(
        self,
        path: Path,
        stack: contextlib.ExitStack,
        wanted: Sequence[str] = (),
        decimal: str | None = None,
    ) -> None:
        self._path = path
        self._bytes = stack.enter_context(path.open("rb"))
        encoding = _encoding(self._bytes.peek(64))
        errors = "sift_windows_text" if encoding == "utf-8-sig" else "replace"
        lines = _lines(stack.enter_context(io.TextIOWrapper(self._bytes, encoding, errors)))
        try:
            head = _head(lines)
            layout = csv_layout.find_layout(head, [csv_layout.normalise(name) for name in wanted])
            self.names, self._delimiter = layout.names, layout.delimiter
            head = [line for line in head if line[0] > layout.header_line]
            if not head:
                raise InputError("there are no rows under the header")
            self._lines = itertools.chain(head, lines)
            used = [self.column(name) for name in wanted] or range(len(self.names))
            rows = [(number, csv_layout.split(text, self._delimiter)) for number, text in head]
            self._decimal = decimal or csv_layout.find_decimal_mark(
                ((number, row[i]) for number, row in rows for i in used if i < len(row)),
                self._delimiter,
            )
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def column(self, name: str) -> int:
        """The index of a column."""
        wanted = csv_layout.normalise(name)
        if self.names.count(wanted) > 1:
            raise InputError(f"{self.names.count(wanted)} columns are named {name!r}")
        if wanted not in self.names:
            names = {each.casefold(): each for each in self.names}
            nearest = difflib.get_close_matches(wanted.casefold(), names, n=8, cutoff=0)
            listed = ", ".join(repr(names[each]) for each in nearest)
            raise InputError(f"there is no column {name!r}; the nearest are {listed}")
        return self.names.index(wanted)

    def time_column(self) -> int | None:
        """The first column that is named like a time."""
        return next((i for i, name in enumerate(self.names) if _TIME.fullmatch(name)), None)

    def time_unit(self, column: int) -> float:
        """In seconds: 1, unless the column's name says otherwise, as `t (ms)` does."""
        name = self.names[column]
        if name == "%time":  # from ROS 1's `rostopic echo -p`
            return _SECONDS["n"]
        unit = _TIME_UNIT.search(name)
        return _SECONDS.get(unit[1].lower(), 1.0) if unit else 1.0

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The line number and cells of each row that is not empty."""
        try:
            for number, text in self._lines:
                cells = csv_layout.split(text, self._delimiter)
                if any(cells) and not csv_layout.is_comment(text):
                    yield number, cells
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from None

    def number(self, cells: list[str], column: int) -> float:
        """One cell of a row. Raises SampleError if it is not a number."""
        width = len(self.names)
        if len(cells) < width or any(cells[width:]):
            raise SampleError(f"the row has {len(cells)} cells, and the header {width}")
        text = cells[column]
        if self._decimal is None and ("." in text or "," in text):
            self._decimal = "," if "," in text and self._delimiter == ";" else "."
        other_mark = "." if self._decimal == "," else ","
        if other_mark not in text and "_" not in text:
            try:
                return float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
            except ValueError:
                pass
        cause = f"{text[:40]!r}, not a number" if text else "empty"
        raise SampleError(f"{self.names[column]} is {cause}")

    def position(self) -> int:
        """The bytes read so far."""
        return self._bytes.tell() if self._bytes.seekable() else 0


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(start) >= 4 and (start[0] == start[2] == 0) != (start[1] == start[3] == 0):
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"


def _lines(text: TextIO) -> Iterator[Line]:
    for number in itertools.count(1):
        line = text.readline(MAX_LINE_LENGTH + 1)
        if not line:
            return
        if len(line) > MAX_LINE_LENGTH and not line.endswith("\n"):
            raise InputError(f"line {number} is longer than {MAX_LINE_LENGTH} characters")
        # Joined files carry a byte-order mark in the middle, and DOS ends a file with Ctrl-Z.
        if line.strip("\ufeff\x1a \t\n"):
            yield number, line.strip("\ufeff\x1a\n")


def _head(lines: Iterator[Line]) -> list[Line]:
    head, size = [], 0
    for line in lines:
        head.append(line)
        size += len(line[1])
        if len(head) == _HEAD_LINES or size > _HEAD_CHARACTERS:
            break
    if not head:
        raise InputError("it is empty")
    if "\0" in head[0][1]:
        raise InputError("it is neither text nor a bag (.mcap, .db3, .bag)")
    return head
