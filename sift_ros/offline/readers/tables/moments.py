"""The rows of a table as times and values, and what becomes of those whose time is bad."""

import itertools
import math
import statistics
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sift_ros.offline.readers.tables.clock import Clock
from sift_ros.offline.readers.tables.table import Table

_MAX_FOOTER = 10
# A time that lies this many steps outside those on both sides of it is a bad cell.
_STRAY_STEPS = 10


class Moment(NamedTuple):
    """The signals that have a new value at one time."""

    time: float | None
    """In seconds since the run's origin."""
    signals: Sequence[int]
    values: Sequence[float]
    """One for each of those signals. A cell that is not a number is NaN."""
    fault: str
    """What is wrong with such a cell, if there is one."""
    table: Table
    row: int

    def refused(self, fault: str) -> "Moment":
        """The same row, with neither a time nor values."""
        nothing = [math.nan] * len(self.values)
        return self._replace(time=None, values=nothing, fault=self.fault or fault)


class ClockMender:
    """For one pass over a table, so that a bad cell of its clock costs one row at the most.

    A row without a time follows the one before by the usual step, but is refused at either end of
    the table. So is a row whose time is far out of line, which would look like a jump and a gap.

    Args:
        lead: The signal whose rows keep the time. In a sparse table, others may be on other clocks.
    """

    def __init__(self, clock: Clock, lead: int) -> None:
        self.filled_in = 0
        self._lead, self._name = lead, clock.table.names[clock.column]
        times = enumerate(clock.reader(clock.origin())(clock.table.head))
        timed = [(row, time) for row, time in times if time is not None]
        steps = [(b - a) / (k - i) for (i, a), (k, b) in itertools.pairwise(timed)]
        self._step, self._tick = statistics.median(steps or [0.0]), clock.period()
        self._last: float | None = None
        self._untimed: deque[Moment] = deque()

    def mend(self, moments: list[Moment], following: list[Moment]) -> list[Moment]:
        """The next rows, given those that follow. Some may be held back."""
        times: list[Any] = [self._last, *[each[0] for each in moments + following[:1]]]
        if following and not self._untimed and None not in times and times == sorted(times):
            self._last = times[-2]
            return moments
        return list(self._one_by_one(moments, following))

    def footer(self) -> list[Moment]:
        """The rows that were held back to the end."""
        fault = "it has no time and ends the table, like a row of totals"
        return [each.refused(fault) for each in self._untimed]

    def _one_by_one(self, moments: list[Moment], following: list[Moment]) -> Iterator[Moment]:
        leading = (each for each in moments + following if self._lead in each.signals)
        later = (each.time for each in leading if each.time is not None)
        next(later, None)
        for moment in moments:
            while self._untimed and (moment.time is not None or len(self._untimed) == _MAX_FOOTER):
                yield self._timed(self._untimed.popleft())
            if moment.time is None:
                self._untimed.append(moment)
            elif self._lead not in moment.signals:
                yield moment
            elif self._is_stray(moment.time, next(later, None)):
                yield moment.refused(f"{self._name} is far from that of the rows around it")
            else:
                self._last = moment.time
                yield moment

    def _timed(self, moment: Moment) -> Moment:
        self.filled_in += not moment.fault and self._last is not None
        if self._lead not in moment.signals or moment.fault:
            return moment
        if self._last is None:
            return moment.refused(f"{self._name} is not a number, and no row before has a time")
        self._last += self._step
        return moment._replace(time=self._last)

    def _is_stray(self, time: float, after: float | None) -> bool:
        """At an end of the table, a time may be any amount further out."""
        low = -math.inf if self._last is None else self._last
        high = math.inf if after is None else after
        margin = _STRAY_STEPS * self._tick
        return low <= high and bool(margin) and not low - margin <= time <= high + margin
