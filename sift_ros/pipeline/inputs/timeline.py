"""Follows a stream's time: its usual period, its gaps, and its steps back."""

import enum
import statistics
from collections import deque

_GAP_IN_PERIODS = 3
# Arrival times jitter with the load on the machine, so they prove no gap shorter than this.
_MIN_ARRIVAL_GAP = 0.1
# The period is the median of the means of some blocks of intervals: jitter cancels within a
# block, and a lost sample spoils only one.
_BLOCK, _BLOCKS = 16, 5
_RATE_CHANGE = 1.4


class Break(enum.Enum):
    """What lies between a sample and the one before."""

    NONE = enum.auto()
    GAP = enum.auto()
    JUMP_BACK = enum.auto()
    STEP_BACK = enum.auto()
    """Time went back, but by less than a jump."""
    HOLE = enum.auto()
    """Samples were lost or refused."""
    RESTART = enum.auto()
    """The stream starts anew."""


NO_BREAK = Break.NONE
"""For the path of every sample: up to Python 3.11 an enum is slow to look a member up."""


class Timeline:
    """Follows header stamps, or arrival times for as long as no message has had a stamp.

    Args:
        in_order: Whether samples must follow each other, as those of a model must. If not, a
            small step back is merely a late sample.
        nominal_period: What to assume while a coarse clock has not yet shown the true one.
    """

    def __init__(
        self,
        jump_threshold: float,
        max_gap: float | None,
        *,
        in_order: bool = False,
        nominal_period: float | None = None,
    ) -> None:
        self._jump_threshold, self._max_gap = jump_threshold, max_gap
        self._in_order, self._nominal_period = in_order, nominal_period
        self._stamped = False
        self.time: float | None = None
        """Of the latest sample. Samples that share a stamp are spread out behind it."""
        self.elapsed = 0.0
        """A clock that runs with the samples' time, but never back."""
        self._start()

    def _start(self) -> None:
        self.period: float | None = None
        """The usual seconds between samples."""
        self._newest: float | None = None
        self._tick: float | None = None  # between stamps that differ
        self._first_period: float | None = None
        self._blocks: deque[float] = deque(maxlen=_BLOCKS)
        self._rows, self._seconds = 0, 0.0

    def advance(self, stamp: float | None, arrival: float | None) -> Break:
        """Note the next sample's times in seconds. Either may be unknown."""
        if stamp is not None and not self._stamped:
            self._stamped = True
            self._start()
        time, newest, before = stamp if self._stamped else arrival, self._newest, self.time
        self.time = time
        if time is None:
            self.elapsed += self.period or self._nominal_period or 1.0
            return NO_BREAK
        if newest is None:
            self._newest = time
            return NO_BREAK
        interval = time - newest
        if interval < 0:
            return self._go_back(time, -interval)
        self._rows += 1
        if not interval:
            step = self.period if self._blocks else self._nominal_period
            self.time = (time if before is None else before) + (step or 0.0)
            return NO_BREAK
        self._newest = time
        self.elapsed += interval
        tick = self._tick or interval
        is_gap = interval > (self._max_gap or _GAP_IN_PERIODS * tick)
        if is_gap and not (self._max_gap or self._stamped):
            is_gap = interval > _MIN_ARRIVAL_GAP
        # Capped, so that one gap does not hide the next, yet a slower rate is soon learned.
        self._tick = tick + ((interval if interval < 10 * tick else 10 * tick) - tick) / 8
        if is_gap:
            self._rows, self._seconds = 0, 0.0
            return Break.GAP
        self._seconds += interval
        if self._rows >= _BLOCK or not self._blocks:
            self._measure()
        return NO_BREAK

    def begin_run(self) -> None:
        """The next time is of another recording, so it is neither a gap nor a jump."""
        self._newest = None

    def changed_period(self) -> tuple[float, float] | None:
        """The period at first and now, if they clearly differ."""
        first, now = self._first_period, self.period
        if first and now and not 1 / _RATE_CHANGE < now / first < _RATE_CHANGE:
            return first, now
        return None

    def accept_period(self) -> None:
        """Take the present period for the usual one."""
        self._first_period = None

    def _go_back(self, time: float, seconds: float) -> Break:
        is_jump = seconds > self._jump_threshold
        if not is_jump and not (self._in_order and seconds > (self._tick or 0.0) / 2):
            return NO_BREAK  # merely late
        self._newest = time
        self.elapsed += self.period or 0.0
        return Break.JUMP_BACK if is_jump else Break.STEP_BACK

    def _measure(self) -> None:
        self.period = self._seconds / self._rows
        if self._rows >= _BLOCK:
            self._blocks.append(self.period)
            self._rows, self._seconds = 0, 0.0
            self.period = statistics.median(self._blocks)
            if self._first_period is None and len(self._blocks) >= 3:
                self._first_period = self.period
