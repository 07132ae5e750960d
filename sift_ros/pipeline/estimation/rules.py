"""The ways in which a row can teach the long-memory estimate."""

from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.forgetting import VariableForgetting
from sift_ros.pipeline.estimation.learner import Learner
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.estimation.rest import Rest

# A spike takes about this many updates more than the filter's order to leave it, twice over.
_SPIKE_UPDATES = 3


class Lambdas(NamedTuple):
    """The forgetting factors for one update."""

    usual: float
    lowest: float | None
    """While the plant is seen to change. None if it does not vary."""


class Rule:
    """Teaches one learner. This one is the paper's step, with a lambda that may vary."""

    def __init__(self, problem: Problem, learner: Learner) -> None:
        self._problem, self._learner = problem, learner
        self._rest = Rest() if problem.alpha else None
        self.restart_forgetting()

    def restart_forgetting(self) -> None:
        """Forget the usual size of the innovations."""
        problem, model = self._problem, self._problem.model
        spike = model.filter_order + _SPIKE_UPDATES if problem.alpha else model.outlier_reach + 1
        self._forgetting = VariableForgetting(spike, problem.window, model.usual_errors)

    def observe(self, phi: Array, y: Array) -> None:
        """Take each row before it is filtered."""

    def interrupt(self) -> None:
        """The next row does not follow on from the last."""

    def rewind(self) -> None:
        """The learner has been taken back, since the latest rows were false."""

    def learn(self, phi: Array, y: Array, lambdas: Lambdas) -> int:
        """Take a filtered row. Returns the number of directions that it has excited."""
        learner, (lam, lowest) = self._learner, lambdas
        scaled = learner.scaling.sample(phi, y)
        if self._rest or lowest:
            core, innovation = learner.core, y - learner.predict(phi)
            if self._rest and self._rest.is_idle(scaled[0], innovation, core.epsilon, lam):
                return 0
            if lowest and np.vdot(scaled[0], scaled[0]) >= core.epsilon:  # a rest shows no noise
                lam = self._forgetting.factor(innovation.tolist(), y.tolist(), lam, lowest)
            if lam != core.forgetting_factor:
                core.forgetting_factor = lam
        return learner.learn(*scaled)

    def follow(self, theta: Array) -> bool:
        """The plant has changed to theta. Returns whether the learner has taken that.

        This rule follows a change by itself.
        """
        return False
