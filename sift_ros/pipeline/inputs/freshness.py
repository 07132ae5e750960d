"""How old a held value is, and whether it still stands for what the plant sees."""

import math
import statistics
from collections import deque

from sift_ros.pipeline.inputs.reading import Validity

STALE_PERIODS = 3
_HISTORY, _MIN_HISTORY = 20, 5
# A signal has a period if this share of its intervals lies this close to their median.
_REGULAR_SHARE, _REGULAR_BAND = 0.75, 0.35
# One that is this slow, in seconds, and never repeats a value is published on change.
_ON_CHANGE_INTERVAL = 0.5


class Freshness:
    """The age of one signal.

    It is measured on the clock of the samples, from the first that used the value. So it does not
    matter whose clock stamped the signal, and a replay finds what the node found.

    Args:
        max_age: In seconds, or None for three of the signal's own periods.
    """

    def __init__(self, max_age: float | None) -> None:
        self._max_age = max_age
        self._intervals: deque[float] = deque(maxlen=_HISTORY)
        self._since: float | None = None
        self._value = math.nan
        self._arrived = self._has_repeated = False
        self._period: float | None = None  # found only when a sample has had to do without

    def note(self, value: float) -> None:
        """A new value has arrived."""
        self._has_repeated |= value == self._value
        self._value, self._arrived = value, True

    def validity(self, now: float, sample_period: float) -> Validity:
        """That of the value in the sample at `now`. Call it once for each sample."""
        if self._arrived or self._since is None:
            if self._since is not None and now > self._since:
                self._intervals.append(now - self._since)
            self._since, self._arrived, self._period = now, False, None
            return Validity.TRUE
        # On average, the value came half a sample before its first use.
        age = now - self._since + sample_period / 2
        if self._max_age is not None:
            # The plant's own timeout is known only to within a sample or two.
            due, limit = self._max_age - 2 * sample_period, self._max_age
        else:
            due = self._period = self._period or self._own_period(sample_period)
            limit = STALE_PERIODS * due
        return Validity.FALSE if age > limit else Validity.OVERDUE if age > due else Validity.TRUE

    def clear(self) -> None:
        """The value has been forgotten. What is known of its rhythm stays."""
        self._since, self._arrived = None, False

    def _own_period(self, sample_period: float) -> float:
        """Infinite for a signal that was published once, or is published on change."""
        intervals = self._intervals
        if len(intervals) < _MIN_HISTORY:
            return math.inf
        usual = statistics.median(intervals)
        band = max(_REGULAR_BAND * usual, 1.5 * sample_period)
        regular = sum(abs(each - usual) <= band for each in intervals) / len(intervals)
        on_change = usual >= _ON_CHANGE_INTERVAL and not self._has_repeated
        is_slow = usual > 1.5 * sample_period
        return math.inf if regular < _REGULAR_SHARE or (on_change and is_slow) else usual
