"""Picks, among calls at any rate, those that stand for the model's samples."""

import math

# The weight of a new interval in their mean, and of a call's lateness in the next sample's time.
_AVERAGING, _PULL = 0.1, 0.05


class SampleClock:
    """Keeps to the model's period on average, and locks on to calls that come at that period."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._interval: float | None = None
        self._last = self._due = math.nan

    def advance(self, time: float) -> tuple[float, int | None]:
        """The seconds since the last call, and the samples that have fallen due.

        None stands for a new beginning: the first call, or one after time has jumped back.
        """
        elapsed, period = time - self._last, self._period
        if not -period < elapsed < math.inf:
            self._last, self._due = time, time + period
            return 0.0, None
        if elapsed <= 0:
            return 0.0, 0
        interval = min(elapsed, period)
        if self._interval is not None:
            interval = self._interval + _AVERAGING * (interval - self._interval)
        self._last, self._interval = time, interval
        late = time - self._due
        if late < -interval / 2:
            return elapsed, 0
        # Jitter makes a call late without losing a sample; only a long interval does that.
        missed = max(0, math.floor(min(late / period + 0.25, 2.0**31)))
        late = min(late - missed * period, period)
        self._due = time - (1 - _PULL) * late + period
        return elapsed, 1 + missed
