"""Takes spikes out of signals before they are differentiated."""

import math
from collections import deque

# The usual change of a signal is the mean of this many, once there are at least that many.
_MEMORY, _WARM_UP = 50, 10


class Spikes:
    """Bridges a value that leaps away and comes straight back. A step stays as it is.

    Differences and smoothing spread a spike over so many rows that the gate would take it for a
    change of the plant.
    """

    LATENCY = 2
    """In samples, and so the length of the longest spike."""

    def __init__(self) -> None:
        self._recent: deque[list[float]] = deque(maxlen=self.LATENCY + 2)
        self._usual: list[float] = []
        self._smallest: list[float] = []  # change, which is the step of a quantised signal
        self._count = 0

    def clear(self) -> None:
        self._recent.clear()

    def push(self, values: list[float], threshold: float) -> tuple[list[float] | None, bool]:
        """Returns an earlier sample, and whether it had a spike."""
        self._recent.append(list(values))
        if len(self._recent) != self._recent.maxlen:
            return None, False
        before, sample, *ahead = self._recent
        if not threshold:
            return sample, False
        if not self._count:
            self._usual, self._smallest = [0.0] * len(sample), [math.inf] * len(sample)
        self._count, found = self._count + 1, False
        for i, (last, value) in enumerate(zip(before, sample, strict=True)):
            leap = abs(value - last)
            limit = threshold * max(self._usual[i], self._smallest[i])
            if leap > limit and self._count > _WARM_UP:
                for steps, later in enumerate(ahead, start=2):
                    if abs(later[i] - last) < leap / 2:
                        sample[i], found = last + (later[i] - last) / steps, True
                        break
            self._usual[i] += (min(leap, limit) - self._usual[i]) / min(self._count, _MEMORY)
            self._smallest[i] = min(self._smallest[i], leap or math.inf)
        return sample, found
