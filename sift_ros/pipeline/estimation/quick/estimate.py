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
from sift_ros.pipeline.estimation.quick.pace import Pace
from sift_ros.pipeline.estimation.quick.regression import WholeRow
from sift_ros.pipeline.estimation.quick.rule import QuickChannel
from sift_ros.pipeline.models import Row
from sift_ros.pipeline.models.arx.plant import PlantModel

# The offset follows the mean row: its low-pass, and the share that is kept in each step.
_OFFSET_ALPHA, _OFFSET_KEPT = 0.05, 0.9
# The rows for each step of a regression: few if it is theta itself, and else few enough for the
# CPU, of which a filter that thins the rows leaves more.
_SELF_TUNING_BLOCK, _THINNED_BLOCK, _BLOCK = 2, 4, 8
_FIRST_UPDATES = 16


class Change(NamedTuple):
    """One that the quick estimate has found."""

    outputs: NDArray[np.bool_]
    """For each row of an ARX model, whether it has changed. One value for any other model."""
    age: int
    """The samples since it began."""


class QuickEstimate:
    """A channel for each output of an ARX model with inputs, or one for any other model.

    Args:
        theta: Where it starts. It adapts a few factors on an ARX model, if that is a machine.
        envelope: The usual Gram matrix of a regressor, if more is known of it than its scales.
        is_learned: Whether theta has been learned from this machine's rows.
    """

    def __init__(
        self,
        problem: Problem,
        theta: Array,
        envelope: Array | None = None,
        *,
        is_learned: bool = False,
    ) -> None:
        self.theta, self._problem = theta, problem
        self._rows = theta.reshape(problem.blocks or 1, -1).copy()
        self._is_plant = bool(problem.structure and problem.structure.inputs)
        self.channels: list[QuickChannel] = (
            [*_factors(problem, theta)]
            if self._is_plant
            else _regressions(problem, self._rows, envelope)
        )
        has_offset = self._is_plant and problem.structure.offset
        self._offset = Offset(_OFFSET_ALPHA, 1, None) if has_offset else None
        is_guess = not (self._is_plant or is_learned)
        self._tests = [ChangeTest(row.copy(), is_guess=is_guess) for row in self._rows]
        self._paces = [Pace() for _ in self._rows]
        scales = problem.measurement_scale
        self._scales = None if problem.blocks or (scales == 1).all() else scales[..., None]
        self._samples = 0
        self._lagged = problem.structure.output_lags * problem.blocks if self._is_plant else 0
        self._past, self._tainted = np.zeros(0), 0  # true lags, and the rows that will lack them
        self.change: Change | None = None
        """The one that the latest sample has confirmed, if any."""

    def is_outgrown(self, updates: int) -> bool:
        """Whether to begin anew on the long-memory estimate, which has just made so many updates.

        With no first model in the settings, it does so each time that their number has doubled.
        """
        is_due = updates >= _FIRST_UPDATES and updates.bit_count() == 1
        return is_due and self._is_plant and not _is_machine(self._problem, self._problem.theta)

    def take(self, row: Row, filtered: Row | None, long_theta: Array, *, is_outlier: bool) -> int:
        """Take a sample's row, and what the model's filter has made of it, if anything.

        Returns the number of directions that were learned.
        """
        self._samples, self.change, rank = self._samples + 1, None, 0
        if is_outlier or self._tainted:
            row = self._as_measured(*row, is_outlier)
        if self._offset:
            self._offset.push(*row)
        if (taken := row if self._is_plant else filtered) is None:
            return 0
        phi, y = taken
        if self._scales is not None:
            phi, y = phi / self._scales, y / self._scales[..., 0]
        for i, channel in enumerate(self.channels):
            if channel.push(phi, y) and (
                self._problem.settings.self_tuning
                or self._paces[i].is_worthwhile(channel.newest_error(self._rows[i]))
            ):
                rank += self._step(i, long_theta)
        return rank

    def interrupt(self) -> None:
        """The next row does not follow on from the last."""
        self._tainted = 0
        for each in self.channels:
            each.interrupt()
        if self._offset:
            self._offset.interrupt()

    def rewind(self, theta: Array) -> None:
        """Return to an earlier estimate, since the rows that followed it were false."""
        self.theta, rows = theta, theta.reshape(self._rows.shape)
        for i, channel in enumerate(self.channels):
            channel.rewind(rows[i])
            self._rows[i] = channel.theta

    def _as_measured(self, phi: Array, y: Array, is_outlier: bool) -> Row:
        """Without the outlier gate's stand-ins, which would hide the first moves after a change.

        A true spike needs no gate here: the windows that hold it count for next to nothing.
        """
        if self._tainted:
            phi = phi.copy()
            phi[0, : self._lagged] = self._past
            self._tainted -= 1
        if is_outlier:
            self._tainted = self._lagged // len(y)
        if self._tainted:
            self._past = np.concatenate([y, phi[0, : self._lagged - len(y)]])
        return tuple.__new__(Row, (phi, y))

    def _step(self, i: int, long_theta: Array) -> int:
        channel, test = self.channels[i], self._tests[i]
        rank, scores = channel.step(test.reference)
        if self._offset:
            self._offset.add(1.0, _OFFSET_KEPT)
        test.observe(scores, long_theta.reshape(self._rows.shape)[i], self._samples)
        if not rank and not test.far_steps:
            channel.ease()
        has_moved = channel.has_moved() or test.has_changed
        if has_moved or test.onset is not None:
            self._paces[i].alert()
        if has_moved:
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


def _is_machine(problem: Problem, theta: Array) -> bool:
    """Whether the inputs of an ARX model move every output."""
    return bool(problem.structure.model(theta).b.any(axis=(0, 2)).all())


def _factors(problem: Problem, theta: Array) -> list[Factors]:
    if not _is_machine(problem, theta):
        return []
    structure = problem.structure
    model = PlantModel(structure, theta, 1.0)
    first = structure.output_lags * len(structure.outputs)
    sizes = problem.regressor_scale[first : first + len(structure.inputs)]
    return [Factors(model, i, sizes, problem.notches) for i in range(len(structure.outputs))]


def _regressions(problem: Problem, rows: Array, envelope: Array | None) -> list[QuickChannel]:
    if envelope is None:
        is_known = not is_default(problem.settings, "regressor_scale")
        envelope = np.diag(problem.regressor_scale[: rows.shape[1]] ** 2 * is_known)
    outputs = [slice(i, i + 1) for i in range(problem.blocks)] or [slice(None)]
    block = _THINNED_BLOCK if problem.alpha else _BLOCK
    block = _SELF_TUNING_BLOCK if problem.settings.self_tuning else block
    return [WholeRow(row, envelope, own, block) for row, own in zip(rows, outputs, strict=True)]
