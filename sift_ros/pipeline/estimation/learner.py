"""The last stages of a row: scaling, the window, one step of least squares, and the limits."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core import CovarianceBounds, RecursiveLeastSquares, SettingError, SiftRls, SiftState
from sift_ros.core.checks import Array
from sift_ros.pipeline.config.settings import Settings
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.estimation.results import Snapshot
from sift_ros.pipeline.estimation.scaling import Scaling
from sift_ros.pipeline.estimation.window import Window

MIN_LAMBDA = 1e-12


class Method(NamedTuple):
    """Another method of least squares to run in place of SIFt-RLS, for comparison.

    An estimator that runs one has no snapshot and no bounds.
    """

    make: Callable[[Settings, Array, ArrayLike], RecursiveLeastSquares]
    """From settings whose lambda is that of one update, and the scaled theta and P."""
    can_share: bool = True
    """Whether one small estimator may serve several outputs."""


class Learner:
    """Holds theta and P in one scaling. `theta` and `variance` are in the user's units."""

    def __init__(self, problem: Problem, scaling: Scaling, core: SiftRls, theta: Array) -> None:
        self.scaling, self.core, self._limits = scaling, core, problem.limits
        self.window, self._outputs = Window.empty(problem.window), problem.blocks
        self.theta, self.variance = theta, scaling.variance_of(core)

    @classmethod
    def from_prior(
        cls,
        problem: Problem,
        theta: Array,
        covariance: Array | None,
        basis: Array | None,
        settings: Settings,
        method: Method | None,
    ) -> "Learner":
        """Start from a P in the user's units, or with None from the problem's own."""
        if covariance is None and problem.scaled_covariance is None:
            covariance = problem.covariance
        share = method is None or method.can_share
        scaling = Scaling.choose(problem, covariance, share=share, basis=basis)
        scaled: ArrayLike = problem.scaled_covariance or 1.0
        if covariance is not None:
            scaled = scaling.scaled_covariance(covariance)
        core = (method.make if method else _sift)(settings, scaling.scaled_theta(theta), scaled)
        return cls(problem, scaling, cast(SiftRls, core), theta)

    @classmethod
    def from_snapshot(
        cls, problem: Problem, saved: Snapshot, basis: Array | None, settings: Settings
    ) -> "Learner":
        """Go on from the same theta and P, even if the scales, the basis or the limits differ."""
        old, state = saved.scaling, saved.core
        scaling = Scaling.choose(problem, None, basis=basis)
        if not scaling.can_share_with(old):
            scaling = Scaling.choose(problem, None, share=False, basis=basis)
        if not scaling.is_same(old):
            s, t = scaling.convert_roots(old, state.information_root, state.covariance_root)
            lower, upper = float(np.linalg.norm(s, 2)) ** -2, float(np.linalg.norm(t, 2)) ** 2
            theta = scaling.scaled_theta(saved.theta)
            state = SiftState(theta, s, t, CovarianceBounds(lower, upper), state.updates)
        core = _sift(settings, state.theta, 1.0)
        core.restore(state)
        learner = cls(problem, scaling, core, saved.theta)
        learner.keep_inside_limits()
        return learner

    def predict(self, phi: Array) -> Array:
        """phi theta, in the user's units."""
        theta, p = self.theta, self._outputs
        predicted: Array = theta.reshape(p, -1).dot(phi[0]) if p > 1 else phi.dot(theta)
        return predicted

    def learn(self, phi: Array, y: Array) -> int:
        """Update on a scaled sample. Returns the number of directions that it excited."""
        window = self.window.pushed(phi, y)
        rank = self._update(window.regressor, window.measurement)
        self.window = window
        return rank

    def rewind(self, theta: Array, state: SiftState) -> None:
        """Return to an earlier state, with an empty window."""
        self.core.restore(state)
        self.window = Window.empty(self.window.length)
        self.theta, self.variance = theta, self.scaling.variance_of(self.core)

    def move_to(self, theta: Array) -> None:
        """Take another estimate, and keep P."""
        self.theta, self.core.theta = theta, self.scaling.scaled_theta(theta)
        self.keep_inside_limits()

    def _update(self, phi: Array, y: Array) -> int:
        core, scaling = self.core, self.scaling
        rank = core.update_checked(phi, y).rank
        if rank:
            self.theta, self.variance = scaling.theta(core.theta), scaling.variance_of(core)
            if self._limits.bounded:
                self.keep_inside_limits()
        return rank * scaling.copies

    def keep_inside_limits(self) -> None:
        """Move theta to the nearest point of the box."""
        if self._limits.crossed_by(self.theta):
            root = self.scaling.information_root(self.core.information_root)
            self.theta = self._limits.project(self.theta, root)
            # Next to overflow the core may refuse it. Its own theta is then projected anew
            # at each step, and what is published still keeps to the limits.
            with contextlib.suppress(SettingError):
                self.core.theta = self.scaling.scaled_theta(self.theta)


def _sift(settings: Settings, theta: Array, covariance: ArrayLike) -> SiftRls:
    lam, epsilon = settings.forgetting_factor, settings.epsilon
    return SiftRls(len(theta), lam, epsilon, theta, covariance, settings.q_max)
