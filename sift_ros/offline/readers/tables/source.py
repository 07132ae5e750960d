"""The values that one table has of some signals, whether it is dense or sparse."""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

from sift_ros.core import SampleError
from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.tables.clock import Clock, times_of
from sift_ros.offline.readers.tables.table import HEAD_ROWS, Cells, Table, cell

# Of two topics that take turns, each fills half of the rows.
_SPARSE_SHARE = 0.45
_MAX_FOOTER = 10


class Moment(NamedTuple):
    """The signals that have a new value at one time."""

    time: float | None
    """In seconds since the stream's origin."""
    signals: Sequence[int]
    values: Sequence[float]
    """One for each of those signals. A cell that is not a number is NaN."""
    fault: str
    """What is wrong with such a cell, if there is one."""
    table: Table
    row: int


class Source:
    """The signals that one table has."""

    def __init__(self, table: Table, columns: dict[int, int], clock: Clock | None) -> None:
        self.table, self.columns, self.clock = table, columns, clock
        self.sparse = self._is_sparse()
        self.untimed = 0
        self._whole: Cells = ()  # the latest row that had every signal

    def moments(self, origin: int) -> Iterator[Moment]:
        """One for each row that speaks of these signals."""
        return itertools.chain.from_iterable(self._batches(origin))

    def span(self) -> tuple[float, float]:
        """The first and the last time, at the cost of a pass."""
        first, last, read_times = math.inf, -math.inf, times_of(self.clock)
        for _, batch in self.table.batches():
            times = [time for time in read_times(batch) if time is not None]
            first, last = min([first, *times]), max([last, *times])
        return first, last

    def _batches(self, origin: int) -> Iterator[Iterable[Moment]]:
        read_times, untimed = times_of(self.clock, origin), deque[Moment]()
        for rows, batch in self.table.batches():
            times = read_times(batch)
            moments = self._at_once(rows, batch, times) or self._row_by_row(rows, batch, times)
            has_untimed = self.clock and (untimed or None in times)
            yield self._holding_back(moments, untimed) if has_untimed else moments
        for last in untimed:
            fault = last.fault or "it has no time and ends the table, like a row of totals"
            yield [last._replace(values=[math.nan] * len(last.values), fault=fault)]

    def _at_once(
        self, rows: Sequence[int], batch: Sequence[Cells], times: Sequence[float | None]
    ) -> Iterator[Moment] | None:
        """If each row has a number for each signal."""
        try:
            columns = [self.table.numbers(batch, column) for column in self.columns.values()]
        except InputError:
            raise
        except ValueError:
            return None
        self._whole, signals, values = batch[-1], list(self.columns), zip(*columns, strict=True)
        fields = times, repeat(signals), values, repeat(""), repeat(self.table), rows
        return map(Moment._make, zip(*fields, strict=False))

    def _row_by_row(
        self, rows: Sequence[int], batch: Sequence[Cells], times: Sequence[float | None]
    ) -> Iterator[Moment]:
        table, columns = self.table, self.columns
        for row, cells, time in zip(rows, batch, times, strict=True):
            if self._is_of_another_topic(cells):
                continue
            try:
                values, fault = {i: table.number(cells, each) for i, each in columns.items()}, ""
                self._whole = cells
            except SampleError:
                values, fault = self._cell_by_cell(row, cells)
            yield Moment(time, list(values), list(values.values()), fault, table, row)

    def _holding_back(self, moments: Iterator[Moment], untimed: deque[Moment]) -> Iterator[Moment]:
        """Rows that have no time wait for one that has: those at the end are no measurements."""
        for moment in moments:
            while untimed and (moment.time is not None or len(untimed) == _MAX_FOOTER):
                self.untimed += not untimed[0].fault
                yield untimed.popleft()
            if moment.time is None:
                untimed.append(moment)
            else:
                yield moment

    def _cell_by_cell(self, row: int, cells: Cells) -> tuple[dict[int, float], str]:
        names, columns = self.table.names, self.columns.values()
        is_header = all(names[each] in cells for each in columns)
        if is_header and any(cell(cells, each) != names[each] for each in columns):
            raise InputError(
                f"{self.table.path}: {self.table.row_word} {row} is a header with the columns "
                "in another order; split the file there"
            )
        values, fault = {}, ""
        padded = [cell(cells, each) for each in range(max(len(names), len(cells)))]
        for index, column in self.columns.items():
            try:
                if not self.sparse or padded[column]:
                    values[index] = self.table.number(padded if self.sparse else cells, column)
            except SampleError as error:
                values[index], fault = math.nan, fault or str(error)
        return values, fault

    def _is_of_another_topic(self, cells: Cells) -> bool:
        """Such a row has none of these signals, but a number where their rows have none."""
        if any(cell(cells, column) for column in self.columns.values()):
            return False
        return self.sparse or any(
            text[-1:].isdigit() and not cell(self._whole, column)
            for column, text in enumerate(cells)
        )

    def _is_sparse(self) -> bool:
        """Whether an empty cell means "no message", rather than a value that was lost."""
        table, unseen = self.table, set(self.columns.values())
        rows = (cells for _, cells in table.rows())
        for cells in rows:  # a signal may begin late, in a table of either kind
            if not (unseen := {column for column in unseen if not cell(cells, column)}):
                break
        else:
            name = table.names[min(unseen)]
            raise InputError(f"{table.path}: the column {name!r} is empty in every row")
        filled = [
            all(cell(cells, column) for column in self.columns.values())
            for cells in itertools.islice(rows, HEAD_ROWS)
        ]
        lacking = filled.count(False)
        if "__time" in table.names:  # PlotJuggler's export
            return lacking > 0
        return lacking >= max(4, _SPARSE_SHARE * len(filled))
