"""SIFt-RLS: Lai and Bernstein, "SIFt-RLS: Subspace of Information Forgetting Recursive Least
Squares", arXiv:2404.10844."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core import square_root
from sift_ros.core.checks import (
    Array,
    check_epsilon,
    check_forgetting_factor,
    check_integer,
    check_sample,
)
from sift_ros.core.errors import SettingError
from sift_ros.core.filtering import filter_information
from sift_ros.core.least_squares import RecursiveLeastSquares, Step
from sift_ros.core.prior import check_estimate

# The low-rank path updates S and its inverse side by side, and rounding lets them drift apart.
# Every so many updates that is measured, and if need be one direct step makes them agree again.
_DRIFT_CHECK_PERIOD = 16
_DRIFT_TOLERANCE = 1e-10
_new_step = tuple.__new__  # Step's own constructor would be a twentieth of a small step


class CovarianceBounds(NamedTuple):
    """No eigenvalue of P lies outside [lower, upper]."""

    lower: float
    upper: float


class SiftState(NamedTuple):
    """All that a SiftRls has learned. Restoring it continues a run bit for bit."""

    theta: Array
    information_root: Array
    """S, with R = S'S."""
    covariance_root: Array
    """T, the inverse of S, with P = T T'."""
    bounds: CovarianceBounds
    updates: int
    """The number of samples that carried information."""


def automatic_q_max(num_parameters: int) -> int:
    """The rank up to which the low-rank path is the faster one; see benchmarks/update_paths.py."""
    return max(0, min(num_parameters - 23, num_parameters // 6 + 14))


class SiftRls(RecursiveLeastSquares):
    """Recursive least squares that forgets only in the directions that the regressor excites.

    Args:
        num_parameters: n.
        forgetting_factor: lambda in (0, 1]. An excited direction remembers about 1 / (1 - lambda)
            samples.
        epsilon: Singular values of the regressor under its square root are dropped. Keep that
            root above the regressor's noise.
        initial_estimate: See RecursiveLeastSquares.
        initial_covariance: See RecursiveLeastSquares.
        q_max: Steps of at most this rank take O(q n^2), the others O(n^3). It changes only the
            speed. By default it is chosen from n.

    >>> rls = SiftRls(2, forgetting_factor=0.9)
    >>> for _ in range(500):  # only the first parameter is excited
    ...     step = rls.update([1.0, 0.0], 3.0)
    >>> rls.theta.round(6).tolist(), rls.variance.round(6).tolist(), step.rank
    ([3.0, 0.0], [0.1, 1.0], 1)
    """

    _lower: float
    _upper: float
    _updates: int
    _dropped = False  # whether the filter changed the last regressor

    def __init__(
        self,
        num_parameters: int,
        forgetting_factor: float = 0.95,
        epsilon: float = 1e-4,
        initial_estimate: ArrayLike | None = None,
        initial_covariance: ArrayLike = 1.0,
        q_max: int | None = None,
    ) -> None:
        self.forgetting_factor = forgetting_factor
        self.epsilon = epsilon
        super().__init__(num_parameters, initial_estimate, initial_covariance)
        self._q_max = (
            automatic_q_max(self._n) if q_max is None else check_integer("q_max", q_max, 0)
        )

    def update(self, regressor: ArrayLike, measurement: ArrayLike) -> Step:
        phi, y = check_sample(regressor, measurement, self._n, self._outputs)
        return self.update_checked(phi, y)

    def update_checked(self, phi: Array, y: Array) -> Step:
        innovation = y - phi.dot(self._theta)
        f, e, beta = filter_information(phi, innovation, self._epsilon, self._dropped)
        q, self._dropped = len(f), f is not phi
        if q:
            s, theta, root_lambda, result = self._s, self._theta, self._root_lambda, None
            if q <= self._q_max and not self._has_drifted():
                result = square_root.sift_low_rank(s, self._t, theta, f, e, root_lambda)
            elif q == 1 and not self._outputs:
                result = square_root.sift_row(s, theta, f[0], e.item(), root_lambda)
            if result is None:
                sifted = square_root.forget_in_subspace(s, f, root_lambda)
                result = square_root.absorb(sifted, theta, f, e)
            self._s, self._t, self._theta = result
            self._updates += 1

        # Theorem 3 is proved one step at a time, so under changing settings it holds with the
        # extremes of (1 - lambda) / epsilon and (1 - lambda) / beta over the steps taken.
        forgotten = 1 - self._lambda
        if forgotten > self._upper * self._epsilon:
            self._upper = forgotten / self._epsilon
        if forgotten < self._lower * beta:
            self._lower = forgotten / beta
        return _new_step(Step, (innovation, q))

    def reset(self, theta: ArrayLike | None = None, covariance: ArrayLike | None = None) -> None:
        super().reset(theta, covariance)
        # Each extreme comes from the root in which it is the largest, and so accurate.
        self._lower = float(np.linalg.norm(self._s, 2)) ** -2
        self._upper = float(np.linalg.norm(self._t, 2)) ** 2
        self._updates = 0

    @property
    def forgetting_factor(self) -> float:
        """lambda. It may be changed between steps."""
        return self._lambda

    @forgetting_factor.setter
    def forgetting_factor(self, value: float) -> None:
        self._lambda = check_forgetting_factor(value)
        self._root_lambda = math.sqrt(self._lambda)

    @property
    def epsilon(self) -> float:
        """The square of the smallest singular value that counts. It may be changed too."""
        return self._epsilon

    @epsilon.setter
    def epsilon(self, value: float) -> None:
        self._epsilon = check_epsilon(value)

    @property
    def q_max(self) -> int:
        """The highest rank that takes the O(q n^2) path."""
        return self._q_max

    @property
    def covariance_bounds(self) -> CovarianceBounds:
        """Theorem 3's bounds since the last reset, with the largest regressor seen as beta."""
        return CovarianceBounds(self._lower, max(self._upper, (1 - self._lambda) / self._epsilon))

    def snapshot(self) -> SiftState:
        """A copy of the state."""
        bounds = self.covariance_bounds
        return SiftState(self.theta, self._s.copy("F"), self._t.copy("F"), bounds, self._updates)

    def restore(self, state: SiftState) -> None:
        """Go on from a snapshot."""
        square = (self._n, self._n)
        theta = check_estimate("theta", state.theta, self._theta.shape)
        s = np.asfortranarray(check_estimate("information_root", state.information_root, square))
        t = np.asfortranarray(check_estimate("covariance_root", state.covariance_root, square))
        # Relative to the size of the terms, since an ill-conditioned pair cancels inexactly.
        slack = 1e-6 * np.linalg.norm(np.abs(s) @ np.abs(t), np.inf)
        if np.abs(s @ t - np.eye(self._n)).max() > slack:
            raise SettingError("covariance_root is not the inverse of information_root")
        lower, upper = state.bounds
        if not 0 <= lower <= upper * (1 + 1e-9) < math.inf:
            raise SettingError(f"the bounds [{lower}, {upper}] are not a finite interval")
        self._updates = check_integer("updates", state.updates, 0)
        self._theta, self._s, self._t, self._lower, self._upper = theta, s, t, lower, upper

    def _has_drifted(self) -> bool:
        return (
            self._updates % _DRIFT_CHECK_PERIOD == _DRIFT_CHECK_PERIOD - 1
            and square_root.inverse_error(self._s, self._t) > _DRIFT_TOLERANCE
        )
