"""The latest motion, on which a model is judged. A rest does not push it out."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array

SEGMENT, SEGMENTS = 4, 16
"""The blocks in a segment, and the segments that are kept."""
MOST_SAMPLES = 20_000
# A segment with this share of the motion in some direction is kept, however old.
_NEEDED = 0.3
# Directions are told apart only among this many drivers; beyond, each is looked at alone.
_MOST_COUPLED = 100


class SampleBlock(NamedTuple):
    """Consecutive samples."""

    causes: Array
    """A plant's commands, shape (N, m), or else the regressors, shape (N, p, n)."""
    measured: Array
    """Shape (N, p)."""
    first: int
    """The number of the first sample. Numbers skip at a break."""

    @property
    def end(self) -> int:
        """The number of the sample that would follow."""
        return self.first + len(self.measured)


class Idle(NamedTuple):
    """The drivers that have not been excited, if any."""

    drivers: list[int]
    together: bool
    """Whether each has moved, but some combination of them has not."""


def runs_of(blocks: Iterable[SampleBlock]) -> list[SampleBlock]:
    """The blocks, joined wherever one follows on from the last."""
    groups: list[list[SampleBlock]] = []
    for block in blocks:
        if not groups or groups[-1][-1].end != block.first:
            groups.append([])
        groups[-1].append(block)
    return [
        SampleBlock(
            np.concatenate([each.causes for each in group]),
            np.concatenate([each.measured for each in group]),
            group[0].first,
        )
        for group in groups
    ]


class MotionHistory:
    """Segments of motion, oldest first. Drivers are the scaled signals that must move."""

    def __init__(self, most_samples: int = MOST_SAMPLES) -> None:
        self.segments: list[SampleBlock] = []
        self._powers: list[Array] = []  # for each, the mean of the drivers' outer products
        self._most_samples = most_samples

    @property
    def samples(self) -> int:
        """How many are kept."""
        return sum(len(each.measured) for each in self.segments)

    def clear(self) -> None:
        """Keep nothing."""
        self.segments, self._powers = [], []

    def add(self, segment: SampleBlock, drivers: Array, epsilon: float) -> None:
        """Keep a segment, whose drivers have shape (rows, drivers), in place of an old one."""
        self.segments.append(segment)
        self._powers.append(power_of(drivers))
        while len(self.segments) > 2 and (
            self.samples > self._most_samples or self._is_full(len(segment.measured))
        ):
            total = np.sum(self._powers, axis=0)
            if total.ndim == 1:
                weights = 1 / (total + epsilon)
            else:
                weights = np.linalg.pinv(total + epsilon * np.eye(len(total)), hermitian=True)
            spare = (i for i, x in enumerate(self._powers[:-1]) if np.vdot(weights, x) < _NEEDED)
            index = next(spare, 0)
            del self.segments[index], self._powers[index]

    def idle(self, epsilon: float, more: Sequence[Array] = ()) -> Idle:
        """Those that have stayed under sqrt(epsilon), even with `more` drivers."""
        total = np.sum([*self._powers, *map(power_of, more)], axis=0)
        own = total if total.ndim == 1 else total.diagonal()
        if total.ndim == 1 or own.min(initial=epsilon) < epsilon or not own.size:
            return Idle(np.flatnonzero(own < epsilon).tolist(), together=False)
        powers, directions = np.linalg.eigh(total)
        weights = np.abs(directions[:, 0]) * (powers[0] < epsilon)
        return Idle(np.flatnonzero(weights > 0.1 * weights.max()).tolist(), together=True)

    def _is_full(self, length: int) -> bool:
        """Short segments, from before a break or a longer horizon, count for less."""
        return self.samples > SEGMENTS * length and len(self.segments) > SEGMENTS


def power_of(drivers: Array) -> Array:
    """The mean of their outer products, or only its diagonal if they are very many."""
    coupled = drivers.shape[1] <= _MOST_COUPLED
    return np.asarray(drivers.T @ drivers if coupled else np.square(drivers).sum(0)) / len(drivers)
