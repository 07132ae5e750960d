"""What every estimator shares: the prior, the state, and the interface."""

import abc
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.blas import ddot
from scipy.linalg.lapack import dtrtri

from sift_ros.core.checks import MAX_PARAMETERS, Array, as_floats, check_integer, in_range
from sift_ros.core.errors import SettingError
from sift_ros.core.prior import check_covariance, check_estimate, upper_root


class Step(NamedTuple):
    """What one call of `update` saw."""

    innovation: Array
    """y - phi theta before the update, shape (p,)."""
    rank: int
    """The number of rows that were used: q for SIFt-RLS, p for a method with no filter."""


class RecursiveLeastSquares(abc.ABC):
    """An estimator of theta in y = phi theta. Every array that it hands out is a copy.

    Args:
        num_parameters: n.
        initial_estimate: Shape (n,); zeros by default. Shape (n, m) makes one estimator serve m
            outputs that share their regressor: measurements and innovations are then (p, m).
        initial_covariance: P0, as a scalar, n diagonal values or an n x n matrix.
    """

    def __init__(
        self,
        num_parameters: int,
        initial_estimate: ArrayLike | None = None,
        initial_covariance: ArrayLike = 1.0,
    ) -> None:
        n = self._n = check_integer("num_parameters", num_parameters, 1, MAX_PARAMETERS)
        estimate = np.zeros(n) if initial_estimate is None else initial_estimate
        self._outputs, self._ones = _outputs_of(estimate), np.ones(n)
        self._initial_theta = check_estimate("initial_estimate", estimate, (n, *self._outputs))
        self._initial_roots = self._roots_of("initial_covariance", initial_covariance)
        self.reset()

    @abc.abstractmethod
    def update(self, regressor: ArrayLike, measurement: ArrayLike) -> Step:
        """Use one sample: shapes (p, n) and (p,), or (n,) and a scalar.

        Raises:
            SampleError: A wrong shape, NaN, infinity or overflow. The state is as it was.
        """

    def update_checked(self, phi: Array, y: Array) -> Step:
        """`update` for float64 arrays of shapes (p, n) and (p,) that are known to be in range."""
        return self.update(phi, y)

    def reset(self, theta: ArrayLike | None = None, covariance: ArrayLike | None = None) -> None:
        """Start again from the initial estimate and covariance, or from those given."""
        estimate = self._initial_theta
        if theta is not None:
            estimate = check_estimate("theta", theta, estimate.shape)
        s, t = (
            self._initial_roots if covariance is None else self._roots_of("covariance", covariance)
        )
        self._s, self._t, self._theta = s.copy("F"), t.copy("F"), estimate

    @property
    def num_parameters(self) -> int:
        """n."""
        return self._n

    @property
    def theta(self) -> Array:
        """The estimate. Setting it leaves the covariance alone."""
        return self._theta.copy()

    @theta.setter
    def theta(self, value: ArrayLike) -> None:
        self._theta = check_estimate("theta", value, self._theta.shape)

    @property
    def covariance(self) -> Array:
        """P. It is the estimator's gain, not a calibrated error covariance."""
        return self._t @ self._t.T

    @property
    def covariance_root(self) -> Array:
        """A square matrix T with T T' = P."""
        return self._t.copy("F")

    @property
    def variance(self) -> Array:
        """The diagonal of P, in O(n^2)."""
        diagonal: Array = (self._t * self._t).dot(self._ones)
        return diagonal

    @property
    def total_variance(self) -> float:
        """The trace of P, which no eigenvalue exceeds."""
        return float(ddot(self._t, self._t))

    @property
    def information(self) -> Array:
        """R, the inverse of P."""
        return self._s.T @ self._s

    @property
    def information_root(self) -> Array:
        """A square matrix S with S'S = R."""
        return self._s.copy("F")

    def _roots_of(self, name: str, covariance: ArrayLike) -> tuple[Array, Array]:
        t = upper_root(name, check_covariance(name, covariance, self._n))
        s = dtrtri(t)[0]
        if not in_range(s):
            raise SettingError(f"{name} is too close to singular to invert")
        return s, t


def _outputs_of(estimate: ArrayLike) -> tuple[int, ...]:
    """(m,) for an estimate of shape (n, m), else ()."""
    shape = as_floats("initial_estimate", estimate, SettingError).shape
    return shape[1:] if len(shape) == 2 and shape[1] else ()
