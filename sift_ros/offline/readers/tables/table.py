"""What every kind of table offers."""

import abc
import difflib
import functools
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from sift_ros.core import SampleError
from sift_ros.offline.errors import InputError, MissingSignalError
from sift_ros.pipeline.csv_text import from_text

Cells = Sequence[str]
Row = tuple[int, Cells]
"""A row's number, which in a text file is its line, and its cells."""
Batch = tuple[Sequence[int], Sequence[Cells]]
"""The same of several rows, so that a whole column of them can be read in one step."""

HEAD_ROWS = 1000
MAX_COLUMNS = 20_000
_BATCH_ROWS, _BATCH_CELLS = 256, 200_000


class Table(abc.ABC):
    """Named columns, whose rows can be read any number of times."""

    row_word = "row"
    repeats_header = False
    """Whether a line of names has come again among the rows that were read so far."""
    is_topic = False
    """Whether its label is its own, and not its file's."""

    def __init__(self, path: Path, names: list[str], label: str | None = None) -> None:
        self.path, self.names = path, names
        self.label = path.name.removesuffix(".gz").rsplit(".", 1)[0] if label is None else label
        """Written before a column's name, it tells this table from the others."""
        self.units: dict[int, str] = {}
        """By column, where the file states them apart from the names."""
        self.has_header = True
        self.beginning: float | None = None
        """In seconds on its clock, where its file says when the log began."""

    @abc.abstractmethod
    def rows(self) -> Iterator[Row]:
        """Each row that is not empty, from the first."""

    @functools.cached_property
    def head(self) -> list[Cells]:
        """The first rows, from which the clock and the shape are judged."""
        count = min(HEAD_ROWS, 2_000_000 // len(self.names))
        return [cells for _, cells in itertools.islice(self.rows(), count)]

    def batches(self) -> Iterator[Batch]:
        """The rows a few hundred at a time."""
        rows, count = self.rows(), min(_BATCH_ROWS, _BATCH_CELLS // len(self.names))
        while batch := list(itertools.islice(rows, count)):
            numbers, cells = zip(*batch, strict=True)
            yield numbers, cells

    def find(self, name: str) -> list[int]:
        """The columns of this name."""
        columns, name = self._columns_by_name, normalise(name)
        return columns.get(name) or columns.get(from_text(name), [])

    def column(self, name: str) -> int:
        """The index of a column. `col1`, `col2` and so on also count the columns of a header."""
        found = self.find(name)
        if len(found) > 1:
            choices = " or ".join(f"col{index + 1}" for index in found[:8])
            raise InputError(f"{len(found)} columns are named {name!r}; write {choices}")
        if found:
            return found[0]
        place = re.fullmatch("col([1-9][0-9]{0,8})", name)
        if place and self.has_header and int(place[1]) <= len(self.names):
            return int(place[1]) - 1
        hint = "" if self.has_header else "there is no header, so "
        raise MissingSignalError(
            f"{hint}there is no column {name!r}; the nearest are {nearest(name, self.names)}"
        )

    def numeral(self, cells: Cells, column: int) -> str:
        """One cell, with a number spelled as Python spells it. Empty if the cell is."""
        return cells[column]

    def number(self, cells: Cells, column: int) -> float:
        """One cell of a row. Raises SampleError if it is not a number."""
        text = self.numeral(cells, column)
        try:
            return float(text)
        except ValueError:
            raise self._not_a_number(cell(cells, column), column) from None

    def numerals(self, batch: Sequence[Cells], column: int) -> Sequence[str | float]:
        """One column of a batch. What `float` takes of it is what `number` would give."""
        return [self.numeral(cells, column) for cells in batch]

    def numbers(self, batch: Sequence[Cells], column: int) -> list[float]:
        """One column of a batch. Raises ValueError if a cell has to be read on its own."""
        return list(map(float, self.numerals(batch, column)))

    def progress(self) -> float:
        """The share of the table that the latest `rows()` has passed, if that is known."""
        return 0.0

    @functools.cached_property
    def _columns_by_name(self) -> dict[str, list[int]]:
        columns: dict[str, list[int]] = {}
        for index, name in enumerate(self.names):
            columns.setdefault(name, []).append(index)
        return columns

    def _not_a_number(self, text: str, column: int) -> SampleError:
        cause = f"{text[:40]!r}, not a number" if text else "empty"
        return SampleError(f"{self.names[column]} is {cause}")


def cell(cells: Cells, column: int) -> str:
    """A cell's text. Some programs leave out the empty cells at the end of a row."""
    return cells[column] if column < len(cells) else ""


def normalise(name: str) -> str:
    """One spelling for names that look alike."""
    return unicodedata.normalize("NFC", " ".join(name.split()))


def nearest(name: str, names: Iterable[str]) -> str:
    """The few names most like one that is missing, for an error message."""
    folded = {each.casefold()[:200]: each[:200] for each in names}
    found = difflib.get_close_matches(name.casefold()[:200], folded, n=8, cutoff=0)
    return ", ".join(repr(folded[each]) for each in found)
