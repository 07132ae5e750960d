"""Keeps out of the estimate what a high-pass leaves of a disturbance.

That is a pulse at each load step, and the faster part of a drift. It moves the signals too, and
least squares would take that for the plant. So each row counts by the inverse of its error's
variance, as far as the latest errors show it. With d the distance of the row from the model, in
the scaled regressor's units, its weight is

    w = epsilon / (epsilon + (MARGIN d)^2)

A direction then passes epsilon only if its singular value is well above d. A loop that rests at
its set point and only answers a disturbance never gets there, and so teaches nothing. Nor would a
plant that has changed much, which is why change.py looks at the rows before they are weighted.
"""

import math

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.change import Change, ChangeTest
from sift_ros.pipeline.estimation.learner import Learner
from sift_ros.pipeline.estimation.offset import Offset
from sift_ros.pipeline.estimation.problem import WIDE_PRIOR, Problem
from sift_ros.pipeline.estimation.scaling import Scaling
from sift_ros.pipeline.models import Row

MARGIN = 3.0
# d^2 rises at once, and falls by this factor in each update, so that it spans a pulse's zeros.
_DECAY = 0.8
# A change is looked for while rows weigh less than this.
_SUSPICIOUS = 0.2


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


class Rejection:
    """Teaches one learner the rows of an ARX model that have passed a high-pass.

    Args:
        follows: Whether to look for sudden changes. Only SIFt-RLS can forget at once.
    """

    def __init__(self, problem: Problem, learner: Learner, *, follows: bool) -> None:
        assert problem.alpha
        assert learner.scaling.basis is not None
        self._problem, self._learner, self._follows = problem, learner, follows
        self._test = ChangeTest(problem, learner.scaling.regressors(learner.scaling.basis.T).T)
        self._offset = None
        if problem.structure.offset:
            prior = None if self._is_guess() else learner.theta
            self._offset = Offset(problem.alpha, problem.model.filter_order, prior)
        self.changed_rows = 0
        """If the latest row has proved a change, the rows since its onset. Else 0."""
        self._restart()

    def observe(self, z: Array, y: Array) -> None:
        """Take each row before it is filtered."""
        if self._offset:
            self._offset.push(z, y)

    def interrupt(self) -> None:
        """The next row does not follow on from the last."""
        if self._offset:
            self._offset.interrupt()

    def learn(self, row: Row, lowest_lambda: float) -> int:
        """Take a filtered row. Returns the number of directions that it has excited."""
        learner, (z, y) = self._learner, row
        weight = self._weigh(y - learner.theta.reshape(len(y), -1).dot(z[0]))
        change = self._look(z, y) if self._follows else None
        self.changed_rows = len(change.rows) if change else 0
        if change:
            rank = self._follow(change, lowest_lambda)
        else:
            root = math.sqrt(weight)
            rank = learner.learn(*learner.scaling.sample(root * z, root * y))
            self._has_learned |= rank > 0
        if self._offset:
            self._offset.add(weight, 0.0 if change else learner.core.forgetting_factor)
            if rank:
                learner.move_to(self._offset.fitted(learner.theta))
        return rank

    def _restart(self) -> None:
        self._units = error_units(self._problem, self._learner.scaling, self._learner.theta)
        self._square, self._is_suspicious, self._has_learned = 0.0, False, False

    def _weigh(self, errors: Array) -> float:
        distance = min(MARGIN * math.hypot(*(errors / self._units).tolist()), 1e100)
        self._square = max(distance * distance, _DECAY * self._square)
        epsilon = self._learner.core.epsilon
        weight = epsilon / (epsilon + self._square)
        self._is_suspicious |= weight < _SUSPICIOUS
        return weight

    def _look(self, z: Array, y: Array) -> Change | None:
        if not self._test.push(z, y):
            return None
        is_suspicious, has_learned = self._is_suspicious, self._has_learned
        self._is_suspicious = self._has_learned = False
        if not is_suspicious and not has_learned:
            self._test.drop_block()
        elif is_suspicious or self._test.is_pending:
            learner = self._learner
            return self._test.find(learner.theta, learner.core.epsilon, is_guess=self._is_guess())
        return None

    def _is_guess(self) -> bool:
        """Whether some direction is still as unknown as under the widest prior."""
        learner, model = self._learner, self._problem.model
        variances = learner.core.variance.reshape(-1, model.columns)
        return bool(variances[:, : model.columns - model.structure.offset].max() > WIDE_PRIOR / 10)

    def _follow(self, change: Change, lowest_lambda: float) -> int:
        """Take the new theta, and let P forget all but the rows that have shown it."""
        learner = self._learner
        learner.move_to(change.theta.ravel())
        self._restart()
        z = math.sqrt(self._weigh(change.errors)) * change.rows[:, : self._problem.model.columns]
        rows = zip(z[:, None], z.dot(learner.theta.reshape(-1, z.shape[1]).T), strict=True)
        return max(learner.relearn([learner.scaling.sample(*x) for x in rows], lowest_lambda), 1)
