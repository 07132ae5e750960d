"""What the outputs did during one input's latest steps, on a grid that scales with the steps."""

from collections import deque
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array

# These bound the memory and the cost of a fit, whatever the plant's speed and the sensor's rate.
STEPS_KEPT = 32
MARKS_PER_STEP = 30
BLOCKS = 400


class BlockMeans(NamedTuple):
    """Means over blocks of equal length. The last one ends now."""

    period: float
    knots: Array
    """Rising levels, shape (K,). A level is a command less the safe one."""
    weights: Array
    """Those of the knots in a linear interpolation of the level, shape (N, K)."""
    outputs: Array
    """Shape (N, p)."""
    newest: Array
    """The outputs now."""
    turns: list[int]
    """The blocks at which the input took over from another, and 0."""

    @property
    def span(self) -> float:
        """In seconds."""
        return self.period * len(self.outputs)


class StepRecord:
    """Its clock runs only while the input has its turn, and the turns join without a jump."""

    def __init__(self, knots: Array, outputs: int) -> None:
        self.time = 0.0
        self._knots = knots
        self._integrals = np.zeros(1 + outputs)  # of the level, and of each output
        self._marks = deque([np.zeros(2 + outputs)])  # the time, and the integrals until then
        self._steps: deque[float] = deque(maxlen=STEPS_KEPT)
        self._turns: list[float] = []
        self._spacing = 0.0
        self._shift, self._newest = np.zeros(outputs), np.zeros(outputs)

    def begin_turn(self, outputs: Array) -> None:
        """The input takes over, with the outputs here."""
        self._turns.append(self.time)
        self._shift = self._newest - outputs

    def begin_step(self, length: float) -> None:
        """A step of about so many seconds begins."""
        self._mark()
        self._steps.append(self.time)
        self._spacing = length / MARKS_PER_STEP
        while self._marks[0][0] < self._steps[0]:
            self._marks.popleft()

    def add(self, elapsed: float, level: float, outputs: Array) -> None:
        """The level was held for so many seconds, and led to these outputs."""
        newest = outputs + self._shift
        self.time += elapsed
        self._integrals[0] += elapsed * level
        self._integrals[1:] += elapsed / 2 * (newest + self._newest)
        self._newest = newest
        # Marks are closest just after a step, where most happens.
        if self.time - self._marks[-1][0] >= min(self._spacing, (self.time - self._steps[-1]) / 6):
            self._mark()

    def window(self) -> BlockMeans:
        """All that is kept. Some time must have passed."""
        self._mark()
        marks = np.array(self._marks)
        times, lengths = marks[:, 0], np.diff(marks[:, 0])
        edges, period = np.linspace(times[0], times[-1], min(len(times), BLOCKS), retstep=True)

        def means(integrals: Array) -> Array:
            at_edges = np.column_stack([np.interp(edges, times, each) for each in integrals.T])
            return np.asarray(np.diff(at_edges, axis=0) / period)

        levels = np.diff(marks[:, 1]) / lengths
        weights = [np.interp(levels, self._knots, each) for each in np.eye(len(self._knots))]
        dwelt = np.cumsum(np.pad(np.array(weights) * lengths, ((0, 0), (1, 0))), axis=1).T
        turns = {max(0, round((each - times[0]) / period)) for each in self._turns}
        blocks = means(dwelt), means(marks[:, 2:])
        return BlockMeans(float(period), self._knots, *blocks, self._newest, sorted(turns))

    def _mark(self) -> None:
        if self.time > self._marks[-1][0]:
            self._marks.append(np.concatenate([[self.time], self._integrals]))
