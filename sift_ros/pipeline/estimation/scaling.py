"""Between the user's units and the scaled ones in which the core works.

With c the regressor's scales and s the measurement's, row i of y = phi theta becomes

    y_i / s_i = sum_j  phi_ij / (s_i c_j) * (c_j theta_j)

A model's regressor is I (x) z. If all outputs also have the same scaled z and the same prior,
P keeps the form I (x) P_z, and one estimator of the size of z serves them all: it is "shared".
"""

import numpy as np

from sift_ros.core import SampleError
from sift_ros.core.checks import Array, check_range
from sift_ros.pipeline.estimation.problem import Problem


class Scaling:
    """The conversion for one set of scales.

    Args:
        columns: c, shape (n,).
        rows: s, shape (p,), or () for any number of rows.
        outputs: p for a model, else 0.
        shared: Whether the core has the size of z.
    """

    def __init__(self, columns: Array, rows: Array, outputs: int, *, shared: bool) -> None:
        self.columns, self.rows, self._outputs = columns, rows, outputs
        self.copies = outputs if shared else 1
        """How many times the core's P repeats along the diagonal of the whole."""
        self._divisor = rows[..., None] * (columns.reshape(outputs, -1) if outputs else columns)
        self._squares = columns.reshape(self.copies, -1) ** 2
        self._plain = not rows.ndim and rows == 1 and (columns == 1).all()  # nothing to convert

    @classmethod
    def choose(cls, problem: Problem, covariance: Array | None, *, share: bool = True) -> "Scaling":
        """The shared form if the scales and a covariance in the user's units allow it."""
        outputs = len(problem.structure.outputs) if problem.structure else 0
        arguments = problem.regressor_scale, problem.measurement_scale, outputs
        general = cls(*arguments, shared=False)
        if not share or outputs < 2 or not _same(general._divisor, general._divisor[0]):
            return general
        shared = cls(*arguments, shared=True)
        if covariance is None or _same(
            covariance, shared.covariance(shared.scaled_covariance(covariance))
        ):
            return shared
        return general

    def sample(self, regressor: Array, measurement: Array) -> tuple[Array, Array]:
        """A checked sample as the core takes it. With a model, `regressor` is z as one row."""
        if self._plain:
            return regressor, measurement
        if self.rows.ndim and len(measurement) != len(self.rows):
            raise SampleError(
                f"the sample has {len(measurement)} rows, but measurement_scale has "
                f"{len(self.rows)} values"
            )
        phi = regressor / (self._divisor[0] if self.copies > 1 else self._divisor)
        y = measurement / self.rows
        check_range("the scaled regressor", phi, SampleError)
        check_range("the scaled measurement", y, SampleError)
        if self.copies > 1:
            return phi, y[None]
        if self._outputs > 1:
            phi = (np.eye(self._outputs)[:, :, None] * phi).reshape(self._outputs, -1)
        return phi, y

    def scaled_theta(self, theta: Array) -> Array:
        """The user's theta as the core holds it."""
        scaled = theta * self.columns
        return scaled.reshape(self.copies, -1).T if self.copies > 1 else scaled

    def scaled_covariance(self, covariance: Array) -> Array:
        """The user's P as the core holds it."""
        size = len(self.columns) // self.copies
        scaled: Array = covariance[:size, :size] * np.outer(*[self.columns[:size]] * 2)
        return scaled

    def theta(self, scaled: Array) -> Array:
        """The core's theta in the user's units."""
        return scaled if self._plain else scaled.T.ravel() / self.columns

    def variance(self, scaled: Array) -> Array:
        """The diagonal of the core's P in the user's units."""
        return scaled if self._plain else (scaled / self._squares).ravel()

    def covariance(self, scaled: Array) -> Array:
        """The core's P in the user's units, n x n."""
        whole = np.kron(np.eye(self.copies), scaled) if self.copies > 1 else scaled
        return np.asarray(whole / np.outer(self.columns, self.columns), dtype=np.float64)

    def information_root(self, scaled: Array) -> Array:
        """The core's S in the user's units. If shared, it serves each output up to a factor."""
        return scaled * self.columns[: len(scaled)]


def _same(a: Array, b: Array) -> bool:
    return np.allclose(a, b, rtol=1e-14, atol=0)
