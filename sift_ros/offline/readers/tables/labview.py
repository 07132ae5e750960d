"""LabVIEW's measurement files (.lvm): segments of rows, each with a header of its own."""

import contextlib
import math
from collections.abc import Iterator, Sequence

from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.tables import csv_layout
from sift_ros.offline.readers.tables.csv_layout import Layout
from sift_ros.offline.readers.tables.csv_table import TextTable
from sift_ros.offline.readers.tables.dates import Dates
from sift_ros.offline.readers.tables.table import Cells, Row, cell, normalise
from sift_ros.offline.readers.tables.text_file import Line

_NAMES = "X_Value"
# Enough to count as a gap, between segments that do not say when they began.
_STEPS_BETWEEN_SEGMENTS = 10


def is_labview(head: Sequence[Line]) -> bool:
    """Whether the first lines are those of such a file."""
    starts = "***End_of_Header***", _NAMES
    return all(any(text.startswith(start) for _, text in head) for start in starts)


class LabViewTable(TextTable):
    """All segments as one table, whose X_Value runs on from each to the next."""

    def rows(self) -> Iterator[Row]:
        """X_Value is filled in from X0 and Delta_X where the file leaves it out."""
        header: dict[str, str] = {}
        dates, first_start, in_special = Dates(), math.nan, False
        count, shift, last, step = 0, 0.0, -math.inf, 0.0
        for number, text in self._file.lines():
            cells = csv_layout.split(text, self._layout.delimiter)
            if in_special or cells[0] == "***Start_Special***":
                in_special = cells[0] != "***End_Special***"
            elif cells[0][:1].isalpha() or cells[0].startswith("*"):
                if cells[0] == _NAMES and _names(cells) != self.names:
                    raise InputError(f"{self.path}: line {number}: this segment has other channels")
                header[cells[0]], count = cell(cells, 1), 0
            elif any(cells) and number > self._layout.header_line:
                x = _float(cells[0] or header.get("X0", "0"))
                x += 0 if cells[0] else count * _float(header.get("Delta_X", ""))
                if not count:
                    start = _start(header, dates)
                    first_start = start - x if last == -math.inf else first_start
                    if x + shift <= last:
                        begun = start - first_start
                        pause = _STEPS_BETWEEN_SEGMENTS * step
                        shift = (begun if begun > last else last + pause) - x
                elif x + shift > last:
                    step = x + shift - last
                count += 1
                if math.isfinite(x):
                    last = x + shift
                    cells[0] = repr(last) if shift or not cells[0] else cells[0]
                yield number, [each.replace(",", ".") for each in cells]

    def _find_layout(self, wanted: list[str]) -> Layout:
        number, text = next(line for line in self._file.head if line[1].startswith(_NAMES))
        delimiter = "\t" if "\t" in text else ","
        return Layout(delimiter, number, _names(csv_layout.split(text, delimiter)), units=["s"])


def _names(cells: Cells) -> list[str]:
    return [normalise(each) for each in cells if each]


def _float(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def _start(header: dict[str, str], dates: Dates) -> float:
    """When a segment began, in seconds."""
    with contextlib.suppress(KeyError, ValueError):
        return dates.nanoseconds(f"{header['Date']} {header['Time']}") / 10**9
    return math.nan
