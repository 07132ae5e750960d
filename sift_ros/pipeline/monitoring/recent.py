"""The latest rows, in blocks that each remember the estimate from before them."""

from collections import deque

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.estimator import Estimator
from sift_ros.pipeline.monitoring.stretch import Block

# A block lasts this many seconds, within these counts of rows.
_SECONDS, _MIN_ROWS, _MAX_ROWS, _UNTIMED_ROWS = 0.75, 16, 1000, 32
_MAX_VALUES = 100_000
_MAX_FULL_BLOCKS = 32


class RecentRows:
    """Rows gather in `waiting` until they make a block.

    Args:
        singly: Whether to take a sample's rows one by one, as if all were of one output.
    """

    def __init__(self, estimator: Estimator, *, singly: bool = False) -> None:
        self._estimator, self.singly = estimator, singly
        self._blocks: deque[Block] = deque()
        self._regressors: list[Array] = []
        self._measurements: list[Array] = []
        self._theta, self._follows = estimator.theta, False
        self.block_rows, self.rows_seen = _MIN_ROWS, 0
        self.most_blocks = _MAX_FULL_BLOCKS
        """The number that may be kept, for the sake of memory."""
        self.outputs: int | None = None
        """p, once a sample has shown it."""

    @property
    def waiting(self) -> int:
        """The number of rows that are in no block yet."""
        return len(self._measurements)

    def add(self, regressor: Array, measurement: Array) -> bool:
        """Take a sample's row. Returns whether a block is full."""
        if self.singly:
            self._regressors += list(regressor[:, None])
            self._measurements += list(measurement[:, None])
        else:
            self._regressors.append(regressor)
            self._measurements.append(measurement)
        if self.outputs is None:
            self.outputs = len(measurement)
            self.block_rows = min(self.block_rows, _most_rows(self._regressors[0]))
        return len(self._measurements) >= self.block_rows

    def close_block(self, period: float | None) -> None:
        """Make a block of the rows that wait. They are `period` seconds apart, if that is known."""
        regressors, measurements = np.array(self._regressors), np.array(self._measurements)
        self._blocks.append(Block(regressors, measurements, self._theta, self._follows))
        self._regressors, self._measurements = [], []
        self._theta, self._follows = self._estimator.theta, True
        self.rows_seen += len(measurements)
        wanted = round(_SECONDS / period) if period else _UNTIMED_ROWS
        self.block_rows = min(max(wanted, _MIN_ROWS), most := _most_rows(regressors[0]))
        self.most_blocks = _MAX_FULL_BLOCKS * most // self.block_rows

    def interrupt(self) -> None:
        """Drop the rows that wait. The next block does not follow on from the last."""
        self._regressors, self._measurements, self._follows = [], [], False

    def last(self, count: int) -> list[Block]:
        """Up to this many blocks, oldest first."""
        return list(self._blocks)[-count:]

    def span(self, count: int, wanted: int) -> bool:
        """Whether the last `count` blocks hold the rows of `wanted` full ones."""
        return sum(len(each.measurements) for each in self.last(count)) >= wanted * self.block_rows

    def keep(self, count: int) -> None:
        """Drop all but the last blocks."""
        while len(self._blocks) > count:
            self._blocks.popleft()


def _most_rows(regressor: Array) -> int:
    return min(_MAX_ROWS, max(2, _MAX_VALUES // regressor.size))
