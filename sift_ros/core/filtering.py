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
    regressor: Array, innovation: Array, epsilon: float, likely_drops: bool = False
) -> tuple[Array, Array, float]:
    """Drop the directions whose singular value is under sqrt(epsilon).

    Returns the q rows that remain of the regressor and of the innovation, and beta, the square of
    the largest singular value. The rows are the paper's up to a rotation, which changes no result.
    Nor does `likely_drops`, which saves the quick test for a regressor that keeps all its rows.
    """
    columns = regressor.T
    if len(regressor) == 1:
        beta = ddot(columns, columns)
        if beta >= epsilon or math.sqrt(beta) >= math.sqrt(epsilon):
            return regressor, innovation, beta
        return regressor[:0], innovation[:0], beta
    p, n = regressor.shape
    if p <= n and p <= _MAX_GRAM_ROWS and not likely_drops:
        squares, _, failed = dsyev(dgemm(1.0, columns, columns, 0.0, None, 1), 0)
        beta = squares.item(-1)
        if squares.item(0) >= epsilon + _GRAM_ACCURACY * beta and not failed:
            return regressor, innovation, beta
    _, sigma, ut = svd(columns)
    values, threshold = sigma.tolist(), math.sqrt(epsilon)
    q, beta = len(values), values[0] ** 2
    if p == q <= _MAX_GRAM_ROWS and values[-1] ** 2 >= epsilon + _GRAM_ACCURACY * beta:
        return regressor, innovation, beta
    while q and values[q - 1] < threshold:
        q -= 1
    kept = ut[:q]
    return kept.dot(regressor), kept.dot(innovation), beta


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """The compact singular value decomposition U, sigma, V', largest value first."""
    u, sigma, vt, failed = dgesdd(matrix, 1, 0)
    if failed:
        u, sigma, vt, failed = dgesvd(matrix, 1, 0)
        if failed:
            raise SampleError("the singular value decomposition did not converge")
    return u, sigma, vt
