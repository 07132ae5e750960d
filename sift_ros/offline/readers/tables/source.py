"""The values that one table has of some signals, whether it is dense or sparse."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat

from sift_ros.core import SampleError
from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.runs import TimeSpan
from sift_ros.offline.readers.tables import hexadecimal
from sift_ros.offline.readers.tables.clock import (
    Clock,
    is_named_as_time,
    stamps_at_another_pace,
    times_of,
)
from sift_ros.offline.readers.tables.long_table import advice_on_turns
from sift_ros.offline.readers.tables.moments import ClockMender, Moment
from sift_ros.offline.readers.tables.table import HEAD_ROWS, Cells, Table, cell

# Of two topics that take turns, each fills half of the rows.
_SPARSE_SHARE = 0.45


class Source:
    """The signals that one table has."""

    def __init__(self, table: Table, columns: dict[int, int], clock: Clock | None) -> None:
        self.table, self.columns, self.clock = table, columns, clock
        for column in *columns.values(), *([clock.column] if clock else []):
            hexadecimal.refuse(table, column)
        self.sparse = self._is_sparse()
        self.untimed = 0
        """The rows of the latest pass whose time was filled in."""
        self._whole: Cells = ()  # the latest row that had every signal
        self._bad_cells: dict[int, list[str]] = {}

    def moments(self, origin: int) -> Iterator[Moment]:
        """One for each row that speaks of these signals."""
        read_times = times_of(self.clock, origin)
        timed = ((rows, batch, read_times(batch)) for rows, batch in self.table.batches())
        batches = (list(self._at_once(*each) or self._row_by_row(*each)) for each in timed)
        return itertools.chain.from_iterable(self._mended(batches) if self.clock else batches)

    def span(self) -> TimeSpan | None:
        """Its times, at the cost of a pass."""
        first, last, rows, read_times = math.inf, -math.inf, 0, times_of(self.clock)
        for _, batch in self.table.batches() if self.clock else ():
            times = [time for time in read_times(batch) if time is not None]
            first, last, rows = min([first, *times]), max([last, *times]), rows + len(times)
        return TimeSpan(first, last, rows) if rows else None

    def remarks(self, is_time_chosen: bool) -> Iterator[tuple[str, bool]]:
        """How it is read, and for each remark whether that is in doubt."""
        table, clock = self.table, self.clock
        if self.sparse:
            yield "it is sparse, so a signal holds its value through empty cells", False
        for column in self.columns.values():
            if hexadecimal.may_hold(table, column):
                text = "is read as decimal, though another column is hexadecimal"
                yield f"{table.names[column]!r} {text}", True
        if turns := advice_on_turns(table):
            yield turns, True
        if clock is None:
            names = [each for i, each in enumerate(table.names) if is_named_as_time(table, i)]
            text = "no clock, so rows count as evenly spaced and pauses go unseen"
            if is_time_chosen:
                yield text, False
            elif names:
                yield f"{text}; {names[0]!r} is not a time that advances", True
            else:
                yield f"{text}; name one with --time", False
            return
        text, steps = f"the clock is {clock.describe()}", clock.steps()
        if clock.is_in_doubt():
            rate = f", which gives {1 / clock.period():.3g} Hz" if clock.period() else ""
            yield f"{text}{rate}; {clock.doubt()}", True
        else:
            yield text, False
        for other, pace in () if is_time_chosen else stamps_at_another_pace(clock):
            text = f"{other!r} runs at {pace:.2g} times the pace of the clock"
            yield f"{text}; if this is a simulation, name it with --time", True
        if clock.has_rival():
            text = "other columns of that name hold other times"
            yield f"{text}; save each signal with its own clock in a file", True
        if not self.sparse and not turns and steps.count(0) > max(3, len(steps) / 4):
            text = "many rows share a time, so the clock is too coarse to give the period"
            yield f"{text}; if the rows are evenly spaced, give --time none", True

    def _mended(self, batches: Iterator[list[Moment]]) -> Iterator[Iterable[Moment]]:
        """With each bad cell of the clock costing its own row at the most."""
        assert self.clock
        mender = ClockMender(self.clock, min(self.columns))
        for moments, following in itertools.pairwise(itertools.chain(filter(None, batches), [[]])):
            yield mender.mend(moments, following)
            self.untimed = mender.filled_in
        yield mender.footer()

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
        return map(
            tuple.__new__, repeat(Moment), zip(*fields, strict=False)
        )  # as `_make`, but fast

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
                bad = self._bad_cells.setdefault(column, [])
                if len(bad) < hexadecimal.ENOUGH and hexadecimal.is_surely(padded[column]):
                    bad.append(padded[column])  # a log may begin at rest, with no letters
                    hexadecimal.refuse(self.table, column, bad)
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
