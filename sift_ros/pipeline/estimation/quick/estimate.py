"""The quick estimate of a whole model."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array
from sift_ros.pipeline.config.settings import is_default
from sift_ros.pipeline.estimation.offset import Offset
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.estimation.quick.change import ChangeTest
from sift_ros.pipeline.estimation.quick.factors import Factors
from sift_ros.pipeline.estimation.quick.regression import Regression
from sift_ros.pipeline.estimation.quick.rule import Channel
from sift_ros.pipeline.models import Row
from sift_ros.pipeline.models.arx.plant import PlantModel

# The offset follows the mean row: its low-pass, and the share that is kept in each step.
_OFFSET_ALPHA, _OFFSET_KEPT = 0.05, 0.9
# The samples for each step of a regression: few if it is theta itself, and else few enough for the
# CPU.
_SELF_TUNING_BLOCK, _BLOCK = 2, 8


class Change(NamedTuple):
    """One that the quick estimate has found."""

    outputs: NDArray[np.bool_]
    """For each row of an ARX model, whether it has changed. One value for any other model."""
    age: int
    """The samples since it began."""


class QuickEstimate:
    """A channel for each output of an ARX model, or one for any other model.

    Args:
        theta: Where it starts. If that is a machine, it adapts a few factors on it.
        envelope: The usual Gram matrix of a regressor, if more is known of it than its scales.
    """

    def __init__(self, problem: Problem, theta: Array, envelope: Array | None = None) -> None:
        self.theta, self._problem = theta, problem
        self._rows = theta.reshape(problem.blocks or 1, -1).copy()
        self.channels: list[Channel] = [*_factors(problem, theta)]
        self._filters_itself, self._offset = bool(self.channels), None
        if self.channels and problem.structure.offset:
            self._offset = Offset(_OFFSET_ALPHA, 1, None)
        if not self.channels:
            self.channels = _regressions(problem, self._rows, envelope)
        self._tests = [ChangeTest(row.copy()) for row in self._rows]
        scales = problem.measurement_scale
        self._scales = None if problem.blocks or (scales == 1).all() else scales[..., None]
        self._samples = 0
        self.change: Change | None = None
        """The one that the latest sample has confirmed, if any."""

    def take(self, row: Row, filtered: Row | None, long_theta: Array) -> int:
        """Take a sample's row, and what the model's filter has made of it, if anything.

        Returns the number of directions that were learned.
        """
        self._samples, self.change, rank = self._samples + 1, None, 0
        if self._offset:
            self._offset.push(*row)
        if (taken := row if self._filters_itself else filtered) is None:
            return 0
        phi, y = taken
        if self._scales is not None:
            phi, y = phi / self._scales, y / self._scales[..., 0]
        for i, channel in enumerate(self.channels):
            if channel.push(phi, y):
                rank += self._step(i, long_theta)
        return rank

    def interrupt(self) -> None:
        """The next row does not follow on from the last."""
        for each in self.channels:
            each.interrupt()
        if self._offset:
            self._offset.interrupt()

    def rewind(self, theta: Array) -> None:
        """Return to an earlier estimate, since the rows that followed it were false."""
        self.theta = theta
        for channel, row in zip(self.channels, theta.reshape(self._rows.shape), strict=True):
            channel.rewind(row)
        self._rows = np.array([each.theta for each in self.channels])

    def _step(self, i: int, long_theta: Array) -> int:
        channel, test = self.channels[i], self._tests[i]
        rank, trial = channel.step(test.reference)
        if self._offset:
            self._offset.add(1.0, _OFFSET_KEPT)
        test.observe(trial, long_theta.reshape(self._rows.shape)[i], self._samples)
        if channel.has_moved() or test.has_changed:
            self._rows[i] = channel.theta
            theta = self._rows.flatten()
            theta = self._offset.fitted(theta) if self._offset else theta
            limits = self._problem.limits
            self.theta = np.clip(theta, limits.lower, limits.upper) if limits.bounded else theta
        if test.has_changed:
            self._confirm_change()
        return rank

    def _confirm_change(self) -> None:
        """One output proves it, and any other that has moved far goes along."""
        onsets = [each.onset for each in self._tests if each.onset is not None]
        changed = np.array([each.onset is not None for each in self._tests])
        self.change = Change(changed, self._samples - min(onsets))
        for i in np.flatnonzero(changed):
            self.channels[i].settle()
            self._tests[i] = ChangeTest(self.theta.reshape(self._rows.shape)[i])


def _factors(problem: Problem, theta: Array) -> list[Factors]:
    """None unless theta is an ARX model in which the inputs move every output."""
    structure = problem.structure
    if not structure or not structure.inputs:
        return []
    model = PlantModel(structure, theta, 1.0)
    if not model.matrices.b.any(axis=(0, 2)).all():
        return []
    first = structure.output_lags * len(structure.outputs)
    sizes = problem.regressor_scale[first : first + len(structure.inputs)]
    return [Factors(model, i, sizes, problem.notches) for i in range(len(structure.outputs))]


def _regressions(problem: Problem, rows: Array, envelope: Array | None) -> list[Channel]:
    if envelope is None:
        is_known = not is_default(problem.settings, "regressor_scale")
        envelope = np.diag(problem.regressor_scale[: rows.shape[1]] ** 2 * is_known)
    outputs = [slice(i, i + 1) for i in range(problem.blocks)] or [slice(None)]
    block = _SELF_TUNING_BLOCK if problem.settings.self_tuning else _BLOCK
    return [Regression(row, envelope, own, block) for row, own in zip(rows, outputs, strict=True)]
