"""Streams the numbers of a CSV file, as people and spreadsheets save it."""

import abc
import contextlib
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import compress, repeat
from pathlib import Path
from typing import Any

from sift_ros.core import SampleError
from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.tables import clock, csv_layout
from sift_ros.offline.readers.tables.csv_layout import Layout
from sift_ros.offline.readers.tables.table import (
    HEAD_ROWS,
    Batch,
    Cells,
    Row,
    Table,
    cell,
    normalise,
)
from sift_ros.offline.readers.tables.text_file import MAX_LINE_LENGTH, Line, TextFile

__all__ = ["MAX_LINE_LENGTH", "CsvTable", "TextTable"]

_BOOLEANS = {"true": "1", "false": "0"}


class TextTable(Table):
    """Rows that are lines of text, with numbers as any country writes them.

    Args:
        wanted: The columns that will be used; empty for all.
        decimal: The decimal mark; by default it is found from the numbers.
    """

    row_word = "line"

    def __init__(
        self,
        path: Path | TextFile,
        stack: contextlib.ExitStack,
        wanted: Sequence[str] = (),
        decimal: str | None = None,
    ) -> None:
        self._file = path if isinstance(path, TextFile) else TextFile(path, stack)
        try:
            self._layout = self._find_layout([normalise(name) for name in wanted])
        except InputError as error:
            raise InputError(f"{self._file.path}: {error}") from None
        super().__init__(self._file.path, self._layout.names)
        self.units, self.has_header = dict(enumerate(self._layout.units)), self._layout.has_header
        self._used = [column for name in wanted for column in self.find(name)]
        self._decimal = decimal
        if not self.head:
            raise InputError(f"{self.path}: there are no rows under the header")
        usual = Counter(map(len, self.head)).most_common(1)[0][0]
        self._width = min(usual, len(self.names))

    def numeral(self, cells: Cells, column: int) -> str:
        """Raises SampleError if the row has lost or gained cells, or the marks are not its own."""
        width = len(self.names)
        if len(cells) < self._width or any(cells[width:]):
            raise SampleError(f"the row has {len(cells)} cells, and the header {width}")
        text = cell(cells, column)
        if self._decimal is None and _has_mark(text):
            self._decimal = self._find_decimal_mark(column)
        if ("." if self._decimal == "," else ",") in text or "_" in text:
            raise self._not_a_number(text, column)
        return _BOOLEANS.get(text.lower()) or text.replace(",", ".").replace("\N{MINUS SIGN}", "-")

    def numerals(self, batch: Sequence[Cells], column: int) -> Sequence[str | float]:
        """With one look at the whole column, where no row has lost or gained a cell."""
        even = batch if isinstance(batch, _EvenRows) else None
        widths = {even.width} if even else set(map(len, batch))
        if column < self._width and widths == {self._width}:
            texts = even.column(column) if even else [cells[column] for cells in batch]
            joined = "".join(texts)
            marks = [mark for mark in ".,_" if mark in joined]
            if not marks or marks == ["."] == [self._decimal]:
                return texts
        return super().numerals(batch, column)

    def progress(self) -> float:
        """The share of the file's bytes."""
        return self._file.position / max(self._file.size, 1)

    def lines_left_out(self) -> list[Line]:
        """Those of the file's head that are neither the header, nor rows, nor remarks."""
        return []

    @abc.abstractmethod
    def _find_layout(self, wanted: list[str]) -> Layout:
        """From the file's head."""

    def _find_decimal_mark(self, column: int) -> str:
        """From the first numbers that have a mark, however long the log was at rest before."""

        def judge(columns: Sequence[int]) -> str:
            marked = (
                (number, text)
                for number, cells in itertools.dropwhile(unmarked, self.rows())
                for text in (cell(cells, each) for each in columns)
            )
            some = itertools.islice(marked, HEAD_ROWS * min(len(columns), 100))
            return csv_layout.find_decimal_mark(some, self._layout.delimiter) or "."

        def unmarked(row: Row) -> bool:
            return not _has_mark(cell(row[1], column))

        with contextlib.suppress(InputError):
            return judge(sorted({column, *self._used}) if self._used else range(len(self.names)))
        try:
            return judge(range(len(self.names)))
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None


class CsvTable(TextTable):
    """Lines of cells with a delimiter between them."""

    def rows(self) -> Iterator[Row]:
        """The line number and cells of each row that is not empty."""
        for numbers, batch in self.batches():
            yield from zip(numbers, batch, strict=True)

    def batches(self) -> Iterator[Batch]:
        """One for each block of the file."""
        delimiter, start = self._layout.delimiter, self._layout.header_line
        special = [each for each in '"#%/([ \t\x1a' if each != delimiter or each == " "]
        header = dict(self._file.head).get(start, "") if self._layout.has_header else ""
        for first, block in self._file.blocks():
            lines = block.split("\n")[max(0, start + 1 - first) :]
            if header and header in lines:  # a logger may write it each time that it opens the file
                lines, self.repeats_header = [x * (x != header) for x in lines], True
            numbers: Sequence[int] = range(
                max(first, start + 1), max(first, start + 1) + len(lines)
            )
            # Most blocks have no quotes, remarks or padding, and take a third of the time.
            if block.isascii() and not any(each in block for each in special):
                marks = set(map(str.count, lines, repeat(delimiter)))
                if len(marks) == 1 and delimiter * (count := marks.pop()) not in lines:
                    yield numbers, _EvenRows(delimiter.join(lines).split(delimiter), count + 1)
                    continue
                batch = [text.split(delimiter) for text in lines]
            else:
                stripped = [text.strip("\ufeff\x1a") for text in lines]
                rows = list(csv_layout.joined(list(zip(numbers, stripped, strict=True))))
                numbers = [number for number, _ in rows]
                batch = [
                    [] if csv_layout.is_comment(text) else csv_layout.split(text, delimiter)
                    for _, text in rows
                ]
            if any(filled := list(map(any, batch))):
                yield list(compress(numbers, filled)), list(compress(batch, filled))

    def lines_left_out(self) -> list[Line]:
        """Those above the header."""
        return csv_layout.lines_above(self._file.head, self._layout)

    def time_column(self) -> int | None:
        """The column that is taken for the clock, unless another is named."""
        found = clock.find_clock(self)
        return None if found is None else found.column

    def time_unit(self, column: int) -> float:
        """In seconds, if this column is the clock."""
        return 1 / clock.clock_in(self, column).per_second

    def position(self) -> int:
        """The bytes read so far."""
        return self._file.position

    def _find_layout(self, wanted: list[str]) -> Layout:
        return csv_layout.find_layout(self._file.head, wanted)


class _EvenRows(Sequence[Cells]):
    """Rows of one length in one flat list, so that no list is made for each."""

    def __init__(self, cells: list[str], width: int) -> None:
        self._cells, self.width = cells, width

    def __len__(self) -> int:
        return len(self._cells) // self.width

    def __getitem__(self, row: Any) -> Any:
        start = range(0, len(self._cells), self.width)[row]
        return self._cells[start : start + self.width]

    def __iter__(self) -> Iterator[Cells]:
        return zip(*[iter(self._cells)] * self.width, strict=True)

    def column(self, index: int) -> list[str]:
        return self._cells[index :: self.width]


def _has_mark(text: str) -> bool:
    return ("." in text or "," in text) and bool(csv_layout.NUMBER.fullmatch(text))
