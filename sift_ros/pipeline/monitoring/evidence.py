"""What the verdict rests on. The two kinds are in plant_evidence.py and row_evidence.py."""

import abc
import math
from collections import deque
from collections.abc import Callable

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.estimator import Estimator
from sift_ros.pipeline.monitoring.bound import ErrorBound
from sift_ros.pipeline.monitoring.history import SEGMENT, Idle, MotionHistory, SampleBlock, runs_of
from sift_ros.pipeline.monitoring.slices import Sliced

SHORTEST_BLOCK = 16
# Each block has a fixed cost, so at a high rate it has this many samples, if that takes no longer.
_CHEAP_BLOCK, _BLOCK_SECONDS = 48, 0.75
WORST_FIT = -1000.0

Bounder = Callable[[Array], Sliced[ErrorBound]]
"""Gives the bound of a theta."""


class Evidence(abc.ABC):
    """Takes blocks of samples, keeps those with motion, and bounds any theta by them."""

    horizon = 2 * SHORTEST_BLOCK
    """The samples in which the model answers a step. A block is half as long."""

    def __init__(self, estimator: Estimator, history: MotionHistory) -> None:
        self._estimator, self._history = estimator, history
        self._model = estimator.problem.model
        self._recent: deque[SampleBlock] = deque(maxlen=2 * SEGMENT)
        self._open: list[SampleBlock] = []  # those that are in no segment yet
        self._origin: Array | None = None  # the causes at the last motion, so that a creep shows
        self._moves = self._moved = False  # in the open segment, and in the one before
        self.seen = 0
        """The samples of motion so far, whether they are still kept or not."""
        self.mirrored: list[int] = []
        """The inputs that only answered the outputs in the latest segment, if no other moved."""
        self.disturbance = self.disturbance_error = np.zeros(0)
        """The mean error of the watched theta in the latest block, and the 95% error of that."""

    def block_length(self, period: float | None) -> int:
        """The samples that the next block should have, if they are `period` seconds apart."""
        cheap = min(round(_BLOCK_SECONDS / period), _CHEAP_BLOCK) if period else 0
        return max(self.horizon // 2, cheap, SHORTEST_BLOCK)

    @property
    def is_resting(self) -> bool:
        """Whether the latest samples add nothing to the evidence."""
        return bool(self.mirrored) or not (self._moves or self._moved)

    @property
    def samples(self) -> int:
        """How many there are to judge by."""
        return self._history.samples + sum(len(each.measured) for each in self._pending)

    def add(self, block: SampleBlock) -> None:
        """Take the next block."""
        if self._open and self._open[-1].end != block.first:
            self._close_segment()
        self._recent.append(block)
        self._open.append(block)
        scaled = self._scaled(block.causes)
        origin = self._origin = scaled[:1] if self._origin is None else self._origin
        if np.ptp(np.concatenate([origin, scaled]), axis=0).max() > 2 * math.sqrt(self._epsilon):
            self._moves, self._origin = True, scaled[-1:]
        self.seen += 0 if self.is_resting else len(scaled)
        if len(self._open) == SEGMENT:
            self._close_segment()

    def forget(self) -> None:
        """Drop all but the latest block, since the plant has changed."""
        self._history.clear()
        self._open, self._moves, self.mirrored = [self._recent[-1]], True, []

    def forget_before(self, onset: int) -> None:
        """Drop the samples before the one with this number, at which the plant has changed."""
        segments = self._history.segments
        self._history.clear()
        for causes, measured, first in segments:
            cut = max(onset - first, 0)
            if not cut or len(measured) - cut >= SHORTEST_BLOCK:
                kept = SampleBlock(causes[cut:], measured[cut:], first + cut)
                self._history.add(kept, self._drivers(kept.causes), self._epsilon)
        self._open = [each for each in self._open[:-1] if each.first >= onset] + self._open[-1:]

    def idle(self) -> Idle:
        """The drivers that have not moved, or not on their own."""
        more = [self._drivers(run.causes) for run in runs_of(self._pending)]
        return self._history.idle(self._epsilon, more)

    def fit(self, theta: Array, samples: int) -> Sliced[tuple[float, ...]]:
        """That of a theta on so many of the latest samples, in percent for each output."""
        squares, runs, count = [], self._runs(), min(samples, self.samples)
        for causes, measured, _ in reversed(runs):
            begin = max(len(measured) - samples - 2 * self.horizon, 0)  # a start has faded by then
            errors = yield from self._errors(theta, causes[begin:], measured[begin:])
            squares.append(np.square(errors[-samples:]).sum(axis=0))
            if (samples := samples - len(measured)) <= 0:
                break
        # The end of a motion is not judged by its own small spread.
        causes, measured = (np.concatenate([run[i] for run in runs]) for i in (0, 1))
        own = self._sizes(theta, causes[-count:], measured[-count:])
        sizes = np.maximum(own, self._sizes(theta, causes, measured)) + 1e-300
        shares = np.sqrt(np.sum(squares, axis=0) / count) / sizes
        return tuple(np.fmax(100 * (1 - shares), WORST_FIT).tolist())

    def still_outputs(self) -> list[int]:
        """Those that have never moved, and have no size of their own."""
        causes, measured, _ = max(self._runs(), key=lambda run: len(run.measured))
        sizes = self._sizes(self._estimator.problem.theta, causes, measured)
        return [int(i) for i in np.flatnonzero(sizes <= 1e-14 * np.abs(measured[0]))]

    @abc.abstractmethod
    def watch(self, theta: Array, tolerance: Array) -> Sliced[Array]:
        """Try a theta on the latest block, which may miss `tolerance` of each output's motion.

        Returns the share that it has missed where that shows a change of the plant, and else 0.
        """

    @abc.abstractmethod
    def bounder(self, theta: Array) -> Sliced[Bounder | None]:
        """Bounds this theta, and any near it. None if the evidence can say nothing of it."""

    def for_idle(self, theta: Array, percent: Array, idle: list[int]) -> Array:
        """What is left of bounds that say nothing of some drivers."""
        return np.full(len(percent), np.inf)

    @abc.abstractmethod
    def _scaled(self, causes: Array) -> Array:
        """In the units of epsilon."""

    @abc.abstractmethod
    def _drivers(self, causes: Array) -> Array:
        """What must vary, in the units of epsilon: shape (rows, drivers)."""

    @abc.abstractmethod
    def _errors(self, theta: Array, causes: Array, measured: Array) -> Sliced[Array]:
        """Those of a theta on one run, from the causes alone."""

    def _sizes(self, theta: Array, causes: Array, measured: Array) -> Array:
        """What is 100% of each output."""
        return np.asarray(measured.std(axis=0))

    def _mirrors(self, run: SampleBlock) -> list[int]:
        """See `mirrored`."""
        return []

    @property
    def _epsilon(self) -> float:
        return self._estimator.settings.epsilon

    @property
    def _pending(self) -> list[SampleBlock]:
        return [] if self.is_resting else self._open

    def _runs(self) -> list[SampleBlock]:
        return runs_of([*self._history.segments, *self._pending])

    def _note_disturbance(self, errors: Array) -> None:
        self.disturbance = errors.sum(axis=0) / len(errors)
        self.disturbance_error = 2 * np.linalg.norm(errors - self.disturbance, axis=0) / len(errors)

    def _close_segment(self) -> None:
        """It is kept if it has motion, or the answer to that of the one before."""
        (segment,) = runs_of(self._open)
        self.mirrored = self._mirrors(segment) if self._moves else []
        if not self.is_resting or self._moved:
            self._history.add(segment, self._drivers(segment.causes), self._epsilon)
        self._open, self._moves, self._moved = [], False, self._moves and not self.mirrored
