"""A stream whose rows need samples from after their own instant, and so come a little late."""

import abc
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.models.model import Row, Stream

_BLOCKS_IN_SPAN, _MAX_BLOCK = 5, 256
_LONGEST_SPIKE = 2
# The usual change of a signal is the mean of this many, once there are at least that many.
_MEMORY, _WARM_UP = 50, 10


class Rows(NamedTuple):
    """Consecutive rows."""

    regressors: Array
    """Shape (N, p, n)."""
    measurements: Array
    """Shape (N, p)."""


class Lookahead(Stream):
    """Makes rows a block at a time, which costs a fraction of making each alone.

    Args:
        span: The number of samples that go into a row beside its own.
    """

    def __init__(self, span: int) -> None:
        self.span, self._block = span, min(span // _BLOCKS_IN_SPAN + 1, _MAX_BLOCK)
        # Without a span a spike stays in its own row, where the gate finds it.
        self._spikes = _Spikes() if span else None
        self.reach = span + self._block - 1 + _LONGEST_SPIKE * bool(span)
        self._samples: list[list[float]] = []
        self._ready: deque[Row] = deque()

    @abc.abstractmethod
    def rows(self, samples: Array) -> Rows:
        """The N - span rows of N consecutive samples."""

    def push(self, values: list[float]) -> Row | None:
        if self._spikes:
            mended, self.has_mended = self._spikes.push(values, self.outlier_threshold)
            if mended is None:
                return None
            values = mended
        self._samples.append(values)
        if len(self._samples) == self.span + self._block:
            self._ready.extend(map(Row, *self.rows(np.array(self._samples))))
            del self._samples[: self._block]
        return self._ready.popleft() if self._ready else None

    def clear(self) -> None:
        self._samples.clear()
        self._ready.clear()
        if self._spikes:
            self._spikes.clear()


class _Spikes:
    """Bridges a value that leaps away and comes straight back. A step stays as it is.

    Differences and smoothing spread a spike over so many rows that the gate would take it for a
    change of the plant.
    """

    def __init__(self) -> None:
        self._recent: deque[list[float]] = deque(maxlen=_LONGEST_SPIKE + 2)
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
