"""Keeps out of the estimate what a high-pass leaves of a disturbance.

That is a pulse at each load step, and the faster part of a drift. It moves the signals too, and
least squares would take that for the plant. So each row counts by the inverse of its error's
variance, as far as the latest errors show it. With d the distance of the row from the model, in
the scaled regressor's units, its weight is

    w = epsilon / (epsilon + (MARGIN d)^2)

A direction then passes epsilon only if its singular value is well above d. A loop that rests at
its set point and only answers a disturbance never gets there, and so teaches nothing. Nor would a
plant that has changed much, so after a change the estimate starts again from the quick one.
"""

import math

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.learner import Learner
from sift_ros.pipeline.estimation.offset import Offset
from sift_ros.pipeline.estimation.problem import WIDE_PRIOR, Problem
from sift_ros.pipeline.estimation.rules import Lambdas, Rule
from sift_ros.pipeline.estimation.scaling import Scaling

MARGIN = 3.0
# d^2 rises at once, and falls by this factor in each update, so that it spans a pulse's zeros.
_DECAY = 0.8


def error_units(problem: Problem, scaling: Scaling, theta: Array) -> Array:
    """For each output, the error of a row whose distance from the model is 1."""
    assert problem.alpha
    model, lags = problem.model, problem.structure.output_lags
    # The prior's poles are the filter's, so what theta has beyond it is all that a row can show.
    scaled = scaling.scaled_theta(theta - model.filtered_prior(problem.alpha))
    weights = scaled.T if scaling.copies > 1 else scaled.reshape(problem.blocks, -1)
    sizes = np.linalg.norm(weights[:, : model.columns - problem.structure.offset], axis=1)
    own = scaling.columns.reshape(problem.blocks, -1).diagonal() * problem.alpha**lags
    return np.asarray(np.hypot(sizes, own if lags else 1e-100) * scaling.rows)


class RobustWeights(Rule):
    """For the rows of an ARX model that have passed a high-pass."""

    def __init__(self, problem: Problem, learner: Learner) -> None:
        super().__init__(problem, learner)
        self.rewind()

    def rewind(self) -> None:
        problem, learner = self._problem, self._learner
        assert problem.alpha
        self._offset, self._is_guessing = None, self._is_guess()
        if problem.structure.offset:
            prior = None if self._is_guessing else learner.theta
            self._offset = Offset(problem.alpha, problem.model.filter_order, prior)
        self._restart()

    def observe(self, phi: Array, y: Array) -> None:
        if self._offset:
            self._offset.push(phi, y)

    def interrupt(self) -> None:
        if self._offset:
            self._offset.interrupt()

    def learn(self, phi: Array, y: Array, lambdas: Lambdas) -> int:
        learner = self._learner
        # The error of a mere guess is no disturbance.
        self._is_guessing = self._is_guessing and self._is_guess()
        root = 1.0 if self._is_guessing else self._weigh(y - learner.predict(phi))
        rank = learner.learn(*learner.scaling.sample(root * phi, root * y))
        self._fit_offset(root**2, learner.core.forgetting_factor, has_moved=rank > 0)
        return rank

    def follow(self, theta: Array) -> bool:
        """P stays as it is. Opened up, it would let noise into the directions that are weak."""
        self._learner.move_to(theta)
        self._restart()
        self._fit_offset(1.0, 0.0, has_moved=True)
        return True

    def _restart(self) -> None:
        self._units = error_units(self._problem, self._learner.scaling, self._learner.theta)
        self._square = 0.0

    def _weigh(self, errors: Array) -> float:
        """The root of w."""
        distance = min(MARGIN * math.hypot(*(errors / self._units).tolist()), 1e100)
        self._square = max(distance * distance, _DECAY * self._square)
        epsilon = self._learner.core.epsilon
        return math.sqrt(epsilon / (epsilon + self._square))

    def _fit_offset(self, weight: float, kept: float, *, has_moved: bool) -> None:
        if self._offset:
            self._offset.add(weight, kept)
            if has_moved:
                self._learner.move_to(self._offset.fitted(self._learner.theta))

    def _is_guess(self) -> bool:
        """Whether some direction is still as unknown as under the widest prior."""
        learner, model = self._learner, self._problem.model
        variances = learner.core.variance.reshape(-1, model.columns)
        return bool(variances[:, : model.columns - model.structure.offset].max() > WIDE_PRIOR / 10)
