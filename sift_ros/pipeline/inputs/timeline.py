"""Finds the breaks in a stream's time: jumps back, and long gaps."""

import enum
import math

_GAP_IN_PERIODS = 3
# Arrival times jitter with the load on the machine, so they prove no gap shorter than this.
_MIN_ARRIVAL_GAP = 0.1


class Break(enum.Enum):
    """What lies between a sample and the one before."""

    NONE = enum.auto()
    GAP = enum.auto()
    JUMP_BACK = enum.auto()


class Timeline:
    """Follows header stamps, or arrival times for as long as no message has had a stamp."""

    def __init__(self, jump_threshold: float, max_gap: float | None) -> None:
        self._jump_threshold, self._max_gap = jump_threshold, max_gap
        self._stamped = False
        self._newest: float | None = None
        self._period: float | None = None

    def advance(self, stamp: float | None, arrival: float | None) -> Break:
        """Note the next sample's times in seconds. Either may be unknown."""
        if stamp is not None and not self._stamped:
            self._stamped, self._newest, self._period = True, None, None
        time = stamp if self._stamped else arrival
        if time is None:
            return Break.NONE
        elapsed = 0.0 if self._newest is None else time - self._newest
        if elapsed < -self._jump_threshold:
            self._newest = time
            return Break.JUMP_BACK
        if elapsed < 0:
            return Break.NONE  # merely late
        self._newest = time
        is_gap = elapsed > self._longest_pause()
        if elapsed:
            # Capped, so that one gap does not hide the next, yet a slower rate is soon learned.
            period = self._period or elapsed
            self._period = period + (min(elapsed, 10 * period) - period) / 8
        return Break.GAP if is_gap else Break.NONE

    def _longest_pause(self) -> float:
        if self._max_gap is not None:
            return self._max_gap
        if self._period is None:
            return math.inf
        return max(_GAP_IN_PERIODS * self._period, 0.0 if self._stamped else _MIN_ARRIVAL_GAP)
