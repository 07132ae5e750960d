"""The methods that the paper compares SIFt-RLS with.

Each forgets in its own way, R -> Rbar, and then takes the same step: R <- Rbar + phi' phi and
theta <- theta + P phi' (y - phi theta). They use the same square-root arithmetic as SiftRls, so
what a comparison shows is the method and not its rounding. One that winds up past the range of
float64 raises WindupError.
"""

import abc
import math

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core import square_root
from sift_ros.core.checks import (
    Array,
    as_floats,
    check_epsilon,
    check_forgetting_factor,
    check_sample,
)
from sift_ros.core.errors import SettingError
from sift_ros.core.filtering import svd
from sift_ros.core.least_squares import RecursiveLeastSquares, Step


class _Baseline(RecursiveLeastSquares):
    def update(self, regressor: ArrayLike, measurement: ArrayLike) -> Step:
        phi, y = check_sample(regressor, measurement, self._n, self._outputs)
        innovation = y - phi.dot(self._theta)
        forgotten = self._forget(phi)
        self._s, self._t, self._theta = square_root.absorb(forgotten, self._theta, phi, innovation)
        return Step(innovation, len(phi))

    @abc.abstractmethod
    def _forget(self, phi: Array) -> Array:
        """A matrix Sbar with Sbar' Sbar = Rbar."""


class NoForgetting(_Baseline):
    """Rbar = R: ordinary recursive least squares.

    >>> rls = NoForgetting(1)
    >>> steps = [rls.update([1.0], 3.0) for _ in range(9)]
    >>> rls.theta.round(3).tolist()
    [2.7]
    """

    def _forget(self, phi: Array) -> Array:
        return self._s


class ExponentialForgetting(_Baseline):
    """Rbar = lambda R.

    >>> rls = ExponentialForgetting(2, forgetting_factor=0.5)
    >>> steps = [rls.update([1.0, 0.0], 3.0) for _ in range(10)]
    >>> round(float(rls.variance[1]))  # what is not excited winds up
    1024
    """

    def __init__(
        self,
        num_parameters: int,
        forgetting_factor: float = 0.95,
        initial_estimate: ArrayLike | None = None,
        initial_covariance: ArrayLike = 1.0,
    ) -> None:
        self._root_lambda = math.sqrt(check_forgetting_factor(forgetting_factor))
        super().__init__(num_parameters, initial_estimate, initial_covariance)

    def _forget(self, phi: Array) -> Array:
        return self._root_lambda * self._s


class DirectionalForgetting(ExponentialForgetting):
    """Bittanti, Bolzern and Campi (1990): Rbar = R - (1 - lambda) f' f / (f P f') for a row f.

    The method is defined for one row, so the rows of a sample are taken one after another.

    >>> rls = DirectionalForgetting(1, 0.5)
    >>> steps = [rls.update([1.0], 3.0) for _ in range(9)]
    >>> rls.theta.round(3).tolist()
    [2.997]
    """

    def update(self, regressor: ArrayLike, measurement: ArrayLike) -> Step:
        phi, y = check_sample(regressor, measurement, self._n, self._outputs)
        before = self._s, self._t, self._theta
        try:
            for row, value in zip(phi, y, strict=True):
                super().update(row, value)
        except ValueError:
            self._s, self._t, self._theta = before
            raise
        return Step(y - phi.dot(before[2]), len(phi))

    def _forget(self, phi: Array) -> Array:
        # With g the unit vector along T' f', the term that is subtracted is S' g g' S.
        g = phi[0].dot(self._t)
        largest = np.abs(g).max()
        if not largest:
            return self._s
        g /= largest
        g /= np.linalg.norm(g)
        forgotten: Array = self._s - (1 - self._root_lambda) * np.outer(g, g.dot(self._s))
        return forgotten


class _ThresholdBaseline(ExponentialForgetting):
    def __init__(
        self,
        num_parameters: int,
        forgetting_factor: float = 0.95,
        epsilon: float = 1e-4,
        initial_estimate: ArrayLike | None = None,
        initial_covariance: ArrayLike = 1.0,
    ) -> None:
        self._epsilon = check_epsilon(epsilon)
        super().__init__(num_parameters, forgetting_factor, initial_estimate, initial_covariance)


class VariableDirectionForgetting(_ThresholdBaseline):
    """Goel, Bruce and Bernstein (2020): Rbar = L R L, with P = U D U' and L = U diag(d) U'.

    d_i is sqrt(lambda) if the norm of column i of phi U exceeds epsilon, and 1 otherwise.

    >>> rls = VariableDirectionForgetting(1, 0.5)
    >>> steps = [rls.update([1.0], 3.0) for _ in range(9)]
    >>> rls.theta.round(3).tolist()
    [2.997]
    """

    def _forget(self, phi: Array) -> Array:
        u = svd(self._t)[0]
        excited = np.linalg.norm(phi @ u, axis=0) > self._epsilon
        forgotten: Array = (self._s @ u * np.where(excited, self._root_lambda, 1.0)) @ u.T
        return forgotten


class ObliqueProjection(_ThresholdBaseline):
    """Zhu et al. (2021): Rbar = R - (1 - lambda) R phi' (phi R phi')^+ phi R.

    Rbar = R if the norm of phi is under epsilon. This is SIFting with no information filter:
    once one direction passes the threshold, it forgets in all, however weakly they are excited.

    >>> rls = ObliqueProjection(1, 0.5)
    >>> steps = [rls.update([1.0], 3.0) for _ in range(9)]
    >>> rls.theta.round(3).tolist()
    [2.997]
    """

    def _forget(self, phi: Array) -> Array:
        _, sigma, vt = svd(phi)
        if sigma[0] < self._epsilon:
            return self._s
        numerical_zero = sigma[0] * max(phi.shape) * np.finfo(np.float64).eps
        row_space = vt[sigma > numerical_zero]
        return square_root.forget_in_subspace(self._s, row_space, self._root_lambda)


class MultipleForgetting(_Baseline):
    """Vahidi et al. (2005), Fraccaroli et al. (2015): Rbar_ij = R_ij min(lambda_i, lambda_j).

    The paper's "a priori" variant sets `forgetting_factors` anew whenever the excitation changes.

    >>> rls = MultipleForgetting(1, [0.5])
    >>> steps = [rls.update([1.0], 3.0) for _ in range(9)]
    >>> rls.theta.round(3).tolist()
    [2.997]
    """

    def __init__(
        self,
        num_parameters: int,
        forgetting_factors: ArrayLike,
        initial_estimate: ArrayLike | None = None,
        initial_covariance: ArrayLike = 1.0,
    ) -> None:
        super().__init__(num_parameters, initial_estimate, initial_covariance)
        self.forgetting_factors = forgetting_factors

    @property
    def forgetting_factors(self) -> Array:
        """One lambda for each parameter."""
        return self._factors.copy()

    @forgetting_factors.setter
    def forgetting_factors(self, values: ArrayLike) -> None:
        factors = as_floats("forgetting_factors", values, SettingError)
        if factors.shape != (self._n,):
            raise SettingError(
                f"forgetting_factors has shape {factors.shape}; expected ({self._n},)"
            )
        self._factors = np.array([check_forgetting_factor(factor) for factor in factors.tolist()])
        # min(lambda_i, lambda_j) is the sum of the rises from level to level that both reach.
        levels = np.unique(self._factors)
        rises = np.diff(levels, prepend=0.0)
        self._layers = np.sqrt(rises)[:, None] * (self._factors >= levels[:, None])

    def _forget(self, phi: Array) -> Array:
        return np.concatenate([self._s * layer for layer in self._layers])
