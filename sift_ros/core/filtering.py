"""Information filtering: keeping only the directions that a regressor really excites."""

import math

from scipy.linalg.blas import ddot, dgemm
from scipy.linalg.lapack import dgesdd, dgesvd, dsyev

from sift_ros.core.checks import Array
from sift_ros.core.errors import SampleError

# Up to this many rows, the eigenvalues of phi phi' cost a fraction of an SVD.
_MAX_GRAM_ROWS = 8
# Those eigenvalues are trusted only to this fraction of the largest.
_GRAM_ACCURACY = 1e-10


def filter_information(
    regressor: Array, innovation: Array, epsilon: float
) -> tuple[Array, Array, float]:
    """Drop the directions whose singular value is under sqrt(epsilon).

    Returns the q rows that remain of the regressor and of the innovation, and beta, the square of
    the largest singular value. The rows are the paper's up to a rotation, which changes no result.
    """
    p, n = regressor.shape
    columns = regressor.T
    if p == 1:
        beta = ddot(columns, columns)
        if math.sqrt(beta) >= math.sqrt(epsilon):
            return regressor, innovation, beta
        return regressor[:0], innovation[:0], beta
    if p <= n and p <= _MAX_GRAM_ROWS:
        squares, _, failed = dsyev(dgemm(1.0, columns, columns, 0.0, None, 1), 0)
        beta = squares.item(-1)
        if squares.item(0) >= epsilon + _GRAM_ACCURACY * beta and not failed:
            return regressor, innovation, beta
    _, sigma, ut = svd(columns)
    values, threshold = sigma.tolist(), math.sqrt(epsilon)
    kept = ut[: sum(value >= threshold for value in values)]
    return kept.dot(regressor), kept.dot(innovation), values[0] ** 2


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The compact singular value decomposition U, sigma, V', largest value first."""
    u, sigma, vt, failed = dgesdd(matrix, 1, 0)
    if failed:
        u, sigma, vt, failed = dgesvd(matrix, 1, 0)
        if failed:
            raise SampleError("the singular value decomposition did not converge")
    return u, sigma, vt
