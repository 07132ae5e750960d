"""What the verdict rests on. The two kinds are in plant_evidence.py and row_evidence.py."""

import abc
import dataclasses
import math
from collections import deque
from collections.abc import Callable

import numpy as np

from sift_ros.core.checks import Array, in_range
from sift_ros.pipeline.error_bound.bound import ErrorBound
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.monitoring.history import SEGMENT, Idle, MotionHistory, SampleBlock, runs_of

SHORTEST_BLOCK = 16
WORST_FIT = -1000.0

Bounder = Callable[[Array], ErrorBound]
"""Gives the bound of a theta."""


def no_disturbance(outputs: int) -> tuple[Array, Array]:
    """What is known of it before any sample."""
    return np.zeros(outputs), np.full(outputs, np.inf)


class Evidence(abc.ABC):
    """Takes blocks of samples, keeps those with motion, and bounds any theta by them."""

    horizon = 2 * SHORTEST_BLOCK
    """The samples in which the model answers a step. A block is half as long."""

    def __init__(self, problem: Problem, outputs: int, history: MotionHistory) -> None:
        self._problem, self._outputs, self._history = problem, outputs, history
        self.settings, self.scales = problem.settings, problem.regressor_scale
        """As they are now. The live settings may change, and so may the regressor's scales."""
        self._model = problem.model
        self._recent: deque[SampleBlock] = deque(maxlen=2 * SEGMENT)
        self._open: list[SampleBlock] = []  # those that are in no segment yet
        self._origin: Array | None = None  # the causes at the last motion, so that a creep shows
        self._moves = self._moved = False  # in the open segment, and in the one before
        self.seen = 0
        """The samples of motion so far, whether they are still kept or not."""
        self.feedback_only: list[int] = []
        """The inputs that only answered the outputs in the latest segment, if no other moved."""

    @property
    def block_length(self) -> int:
        """The fewest samples that the next block should have."""
        return max(self.horizon // 2, SHORTEST_BLOCK)

    @property
    def is_resting(self) -> bool:
        """Whether the latest samples add nothing to the evidence."""
        return bool(self.feedback_only) or not (self._moves or self._moved)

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

    def fit(self, theta: Array, samples: int) -> tuple[float, ...]:
        """That of a theta on so many of the latest samples, in percent for each output."""
        squares, runs, count = [], self._runs(), min(samples, self.samples)
        for causes, measured, _ in reversed(runs):
            begin = max(len(measured) - samples - 2 * self.horizon, 0)  # a start has faded by then
            errors = self._errors(theta, causes[begin:], measured[begin:])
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
        sizes = self._sizes(self._problem.theta, causes, measured)
        return [int(i) for i in np.flatnonzero(sizes <= 1e-14 * np.abs(measured[0]))]

    def disturbance(self, bound: ErrorBound) -> tuple[Array, Array]:
        """The mean error of a model in the latest block, and the 95% error of that mean."""
        if not self._recent:
            return no_disturbance(self._outputs)
        causes, measured, _ = runs_of(self._recent)[-1]
        errors = self._residual(bound.theta, causes, measured)[-len(self._recent[-1].measured) :]
        if not in_range(errors):
            return no_disturbance(self._outputs)
        mean = errors.mean(axis=0)
        of_noise = 2 * np.linalg.norm(errors - mean, axis=0) / len(errors)
        of_model = np.nan_to_num(bound.percent / 100, posinf=0.0) * measured.std(axis=0)
        return mean, np.hypot(of_noise, of_model)

    def bounds_near(self, theta: Array) -> Bounder:
        """Gives the bound of this theta, and of any near it."""
        bounder = self._bounder(theta) if self.samples else None
        idle = self.idle().drivers if bounder else []

        def bound_of(other: Array) -> ErrorBound:
            bound = bounder(other) if bounder else ErrorBound.unknown(other, self._outputs)
            if not idle:
                return bound
            return dataclasses.replace(bound, percent=self._for_idle(other, bound.percent, idle))

        return bound_of

    @abc.abstractmethod
    def _bounder(self, theta: Array) -> Bounder | None:
        """The same, as if every driver had moved. None if the evidence can say nothing."""

    def _for_idle(self, theta: Array, percent: Array, idle: list[int]) -> Array:
        """What is left of bounds that say nothing of some drivers."""
        return np.full(len(percent), np.inf)

    @abc.abstractmethod
    def _scaled(self, causes: Array) -> Array:
        """In the units of epsilon."""

    @abc.abstractmethod
    def _drivers(self, causes: Array) -> Array:
        """What must vary, in the units of epsilon: shape (rows, drivers)."""

    @abc.abstractmethod
    def _residual(self, theta: Array, causes: Array, measured: Array) -> Array:
        """What a theta leaves of one run, from the causes alone."""

    def _errors(self, theta: Array, causes: Array, measured: Array) -> Array:
        """The part of that for which theta is to blame."""
        return self._residual(theta, causes, measured)

    def _sizes(self, theta: Array, causes: Array, measured: Array) -> Array:
        """What is 100% of each output."""
        return np.asarray(measured.std(axis=0))

    def _feedback_only_in(self, run: SampleBlock) -> list[int]:
        """See `feedback_only`."""
        return []

    @property
    def _epsilon(self) -> float:
        return self.settings.epsilon

    @property
    def _pending(self) -> list[SampleBlock]:
        return [] if self.is_resting else self._open

    def _runs(self) -> list[SampleBlock]:
        return runs_of([*self._history.segments, *self._pending])

    def _close_segment(self) -> None:
        """It is kept if it has motion, or the answer to that of the one before."""
        (segment,) = runs_of(self._open)
        self.feedback_only = self._feedback_only_in(segment) if self._moves else []
        if not self.is_resting or self._moved:
            self._history.add(segment, self._drivers(segment.causes), self._epsilon)
        self._open, self._moves, self._moved = [], False, self._moves and not self.feedback_only
