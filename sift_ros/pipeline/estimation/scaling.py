"""Between the user's units and the scaled ones in which the core works.

With c the regressor's scales and s the measurement's, row i of y = phi theta becomes

    y_i / s_i = sum_j  phi_ij / (s_i c_j) * (c_j theta_j)

A model's regressor is I (x) z. If all outputs also have the same scaled z and the same prior,
P keeps the form I (x) P_z, and one estimator of the size of z serves them all: it is "shared".

With a bandwidth, phi is first replaced by phi D', and so theta by D'^-1 theta. The model chooses
the basis D so that the core's P is well conditioned, which the user's P is not at a high rate.
"""

import math
from operator import truediv

import numpy as np

from sift_ros.core import RecursiveLeastSquares, SampleError
from sift_ros.core.checks import MAX_MAGNITUDE, Array, check_range, in_range
from sift_ros.pipeline.estimation.problem import Problem


class Scaling:
    """The conversion for one set of scales.

    Args:
        columns: c, shape (n,).
        rows: s, shape (p,), or () for any number of rows.
        outputs: p if the regressor is I (x) z, else 0.
        shared: Whether the core has the size of z.
        basis: D, of the size of z if there is one.
    """

    def __init__(
        self, columns: Array, rows: Array, outputs: int, *, shared: bool, basis: Array | None = None
    ) -> None:
        self.columns, self.rows, self.basis, self._outputs = columns, rows, basis, outputs
        self.copies = outputs if shared else 1
        """How many times the core's P repeats along the diagonal of the whole."""
        self._divisor = rows[..., None] * (columns.reshape(outputs, -1) if outputs else columns)
        self._squares = columns.reshape(self.copies, -1) ** 2
        self._inverse = (
            None if basis is None else np.asarray(np.linalg.inv(basis), dtype=np.float64)
        )
        if basis is not None:
            # A row for each of the user's parameters: its weights on the core's.
            inverses = np.eye(len(columns) // self.copies) / columns.reshape(self.copies, -1, 1)
            self._weights = _mix(basis, inverses.reshape(len(columns), -1))
            self._ones = np.ones(self._weights.shape[1])
        self._spread = np.eye(outputs)[:, :, None] if outputs > 1 and not shared else None
        self._of_z = self._divisor[0].tolist() if outputs and self._spread is None else []
        self._safe = MAX_MAGNITUDE * min(float(rows.min()), 1.0)  # in range, however it is scaled
        self._unweighted = bool((rows == 1).all())
        # With nothing to convert, arrays pass as they are.
        self._plain = bool(basis is None and outputs < 2 and (self._divisor == 1).all())
        self._plain &= self._unweighted and bool(outputs or not rows.ndim)

    @classmethod
    def choose(
        cls,
        problem: Problem,
        covariance: Array | None,
        *,
        share: bool = True,
        basis: Array | None = None,
    ) -> "Scaling":
        """The shared form if the scales and a covariance in the user's units allow it."""
        arguments = problem.regressor_scale, problem.measurement_scale, problem.blocks
        general = cls(*arguments, shared=False, basis=basis)
        if not share or problem.blocks < 2 or not _same(general._divisor, general._divisor[0]):
            return general
        plain = cls(*arguments, shared=True)
        if covariance is None or _same(
            covariance, plain.covariance(plain.scaled_covariance(covariance))
        ):
            return cls(*arguments, shared=True, basis=basis)
        return general

    @property
    def has_outputs(self) -> bool:
        """Whether the regressor is I (x) z."""
        return bool(self._outputs)

    def sample(self, regressor: Array, measurement: Array) -> tuple[Array, Array]:
        """A checked sample as the core takes it. With a model, `regressor` is z as one row."""
        if self.basis is not None:
            regressor = regressor.dot(self.basis.T)
        return self.sizes(regressor, measurement)

    def sizes(self, regressor: Array, measurement: Array) -> tuple[Array, Array]:
        """The same, without the basis."""
        if self._plain:
            return regressor, measurement
        if self.rows.ndim and len(measurement) != len(self.rows):
            raise SampleError(
                f"the sample has {len(measurement)} rows, but measurement_scale has "
                f"{len(self.rows)} values"
            )
        phi = regressor / (self._divisor[0] if self.copies > 1 else self._divisor)
        y = measurement if self._unweighted else measurement / self.rows
        if not (in_range(phi) and in_range(y)):
            check_range("the scaled regressor", phi, SampleError)
            check_range("the scaled measurement", y, SampleError)
        if self.copies > 1:
            return phi, y[None]
        if self._spread is not None:
            phi = (self._spread * phi).reshape(self._outputs, -1)
        return phi, y

    def size_rows(self, regressor: Array, measurement: Array) -> list[list[float]]:
        """The regressor of `sizes` as lists. For a row z, that takes a third of the time."""
        if self._of_z:
            z = list(map(truediv, regressor.tolist()[0], self._of_z))
            if math.hypot(*z, *measurement.tolist()) <= self._safe:
                return [z]
        rows: list[list[float]] = self.sizes(regressor, measurement)[0].tolist()
        return rows

    def regressors(self, regressors: Array) -> Array:
        """Regressors of shape (..., rows, columns) over their scales; z over the first output's."""
        return np.asarray(regressors / (self._divisor[0] if self._outputs else self._divisor))

    def scaled_theta(self, theta: Array) -> Array:
        """The user's theta as the core holds it."""
        scaled = _mix(self._inverse, theta) * self.columns
        return scaled.reshape(self.copies, -1).T if self.copies > 1 else scaled

    def scaled_covariance(self, covariance: Array) -> Array:
        """The user's P as the core holds it."""
        size = len(self.columns) // self.copies
        mixed = _mix(self._inverse, _mix(self._inverse, covariance[:size, :size]).T)
        scaled: Array = (mixed + mixed.T) / 2 * np.outer(*[self.columns[:size]] * 2)
        return scaled

    def theta(self, scaled: Array) -> Array:
        """The core's theta in the user's units."""
        if self.basis is not None and self.copies == 1:
            return np.asarray(self._weights.dot(scaled))
        return scaled if self._plain else _mix(self.basis, scaled.T.ravel() / self.columns)

    def variance(self, scaled: Array) -> Array:
        """The diagonal of the core's P in the user's units, if there is no basis."""
        return scaled if self._plain else (scaled / self._squares).ravel()

    def variance_of(self, core: RecursiveLeastSquares) -> Array:
        """The diagonal of P in the user's units."""
        if self.basis is None:
            return self.variance(core.variance)
        root = self._weights.dot(core.covariance_root)
        variance: Array = (root * root).dot(self._ones)
        return variance

    def covariance(self, scaled: Array) -> Array:
        """The core's P in the user's units, n x n."""
        whole = np.kron(np.eye(self.copies), scaled) if self.copies > 1 else scaled
        plain = np.asarray(whole / np.outer(self.columns, self.columns), dtype=np.float64)
        mixed = _mix(self.basis, _mix(self.basis, plain).T)
        return (mixed + mixed.T) / 2

    def information_root(self, scaled: Array) -> Array:
        """The core's S in the user's units. If shared, it serves each output up to a factor."""
        inverse = None if self._inverse is None else self._inverse.T
        return _mix(inverse, (scaled * self.columns[: len(scaled)]).T).T

    def convert_roots(self, other: "Scaling", s: Array, t: Array) -> tuple[Array, Array]:
        """Another scaling's S and T in this one. Neither is squared, so no digit is lost."""
        if other.copies > self.copies:
            s, t = (np.asarray(np.kron(np.eye(other.copies), root), np.float64) for root in (s, t))
        size = s.shape[0]
        mixed = _mix(self._inverse, _mix(other.basis, np.eye(size)))
        change = np.asarray(mixed * self.columns[:size, None] / other.columns[:size], np.float64)
        return np.asarray(np.linalg.solve(change.T, s.T).T, dtype=np.float64), change @ t

    def is_same(self, other: "Scaling") -> bool:
        """Whether the core's theta and P mean the same in the other scaling."""
        same_form = self.copies == other.copies and self.basis is other.basis
        return same_form and np.array_equal(self.columns, other.columns)

    def can_share_with(self, other: "Scaling") -> bool:
        """Whether a P that is shared in the other scaling is shared in this one too."""
        ratios = (self.columns / other.columns).reshape(other.copies, -1)
        return other.copies > 1 and _same(ratios, ratios[0])


def _mix(matrix: Array | None, values: Array) -> Array:
    """(I (x) matrix') values, for a vector or for each column of a matrix."""
    if matrix is None:
        return values
    if values.ndim == 1:
        return np.asarray(values.reshape(-1, len(matrix)).dot(matrix).ravel())
    return (matrix.T @ values.reshape(-1, len(matrix), values.shape[1])).reshape(values.shape)


def _same(a: Array, b: Array) -> bool:
    return np.allclose(a, b, rtol=1e-14, atol=0)
