"""A stream whose rows need samples from after their own instant, and so come a little late."""

import abc
from collections import deque
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.models.filters.spikes import Spikes
from sift_ros.pipeline.models.model import Row, RowStream

_BLOCKS_IN_SPAN, _MAX_BLOCK = 5, 256


class Rows(NamedTuple):
    """Consecutive rows."""

    regressors: Array
    """Shape (N, p, n)."""
    measurements: Array
    """Shape (N, p)."""


class Lookahead(RowStream):
    """Makes rows a block at a time, which costs a fraction of making each alone.

    Args:
        span: The number of samples that go into a row beside its own.
    """

    def __init__(self, span: int) -> None:
        self.span, self._block = span, min(span // _BLOCKS_IN_SPAN + 1, _MAX_BLOCK)
        # Without a span a spike stays in its own row, where the gate finds it.
        self._spikes = Spikes() if span else None
        self.reach = span + self._block - 1 + Spikes.LATENCY * bool(span)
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
