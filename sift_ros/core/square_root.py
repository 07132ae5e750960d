"""The steps of recursive least squares on square roots: R = S'S and P = T T', with T = S^-1.

Forming R or P would square the condition number, and forgetting would subtract from them.
These forms only rotate and scale.

At small n the time goes into calls, not arithmetic. Hence BLAS and LAPACK are called directly,
on Fortran-ordered arrays, with positional arguments:

    dgemm(alpha, A, B, beta, C, transpose_A, transpose_B, in_place)  ->  alpha A B + beta C
    dger(alpha, x, y, 1, 1, A)  ->  A + alpha x y'
    dtrsm(alpha, L, B, from_right, lower, transpose, unit_diagonal, in_place)  ->  alpha B L^-1
"""

import functools
from typing import Any

import numpy as np
from scipy.linalg.blas import ddot, dgemm, dgemv, dger, dnrm2, dscal, dtrsm
from scipy.linalg.lapack import dgeqrf, dlange, dorgqr, dormqr, dpotrf, dtrtri, dtrtrs

from sift_ros.core.checks import MAX_SQUARE, Array, in_range
from sift_ros.core.errors import WindupError

# A low-rank correction loses digits in step with how much it stretches or shrinks a direction.
_MAX_STRETCH = 1e3
# LAPACK's blocked routines want this many columns of work space.
_BLOCK = 32
_TINY = 1e-150


def forget_in_subspace(s: Array, f: Array, root_lambda: float) -> Array:
    """A square root of R after SIFting in the row space of F, whose rows are independent.

    It is (I - (1 - sqrt(lambda)) Q Q') S, with Q an orthonormal basis of the columns of S F'.
    """
    q, n = f.shape
    if q == n:
        return s * root_lambda
    columns = dgemm(1.0, s, f.T)
    sifted: Array
    if root_lambda * _MAX_STRETCH < 1:
        # Slower, but free of cancellation: turn Q onto the first q axes and shrink those.
        sifted = dormqr("L", "T", *dgeqrf(columns)[:2], s, _BLOCK * n)[0]
        sifted[:q] *= root_lambda
    else:
        basis = _orthonormalise(columns)
        sifted = dgemm(root_lambda - 1, basis, dgemm(1.0, basis, s, 0.0, None, 1), 1.0, s)
    return sifted


def absorb(s: Array, theta: Array, f: Array, e: Array) -> tuple[Array, Array, Array]:
    """Add F'F to R = S'S in O(n^3). S may have more rows than columns.

    Returns the new S and T, both upper triangular, and theta + P F' e.
    """
    q, n = f.shape
    columns = n + e.size // q
    # The QR of [F e; S 0] is [S+ z; 0 *], and the step is S+^-1 z. F goes on top, because
    # Householder's method keeps small rows accurate only below large ones.
    stacked = np.zeros((q + len(s), columns), float, "F")
    stacked[:q, :n] = f
    stacked[q:, :n] = s
    right = n if e.ndim == 1 else slice(n, None)
    stacked[:q, right] = e
    packed = dgeqrf(stacked, _BLOCK * columns, 1)[0]
    new_s = packed[:n, :n].copy("F")
    new_s *= _upper_ones(n)
    new_t, singular = dtrtri(new_s)
    if singular or not in_range(new_t):
        raise WindupError("the covariance would overflow")
    return new_s, new_t, _advance(theta, new_t, packed[:n, right])


def sift_row(
    s: Array, theta: Array, f: Array, e: float, root_lambda: float
) -> tuple[Array, Array, Array] | None:
    """`forget_in_subspace` and `absorb` for one row f, shape (n,), in two thirds of the calls.

    Returns None for anything out of the ordinary, which is left to those two.
    """
    column, n = s.dot(f), len(f)
    square = ddot(column, column)
    if not 1 < n <= _BLOCK or root_lambda * _MAX_STRETCH < 1 or not _TINY < square < MAX_SQUARE:
        return None
    top, body, corner, last, upper = _row_layout(n)
    stacked = np.zeros((n + 1, n + 1), float, "F")
    stacked[top], stacked[0, n] = f, e
    stacked[body] = dger((root_lambda - 1) / square, column, column.dot(s), 1, 1, s)
    packed = dgeqrf(stacked, n + 1, 1)[0]
    new_s = packed[corner].copy("F")
    new_s *= upper
    new_t, singular = dtrtri(new_s)
    if singular or not ddot(new_t, new_t) <= MAX_SQUARE:
        return None
    moved = dgemv(1.0, new_t, packed[last], 1.0, theta)
    return (new_s, new_t, moved) if ddot(moved, moved) <= MAX_SQUARE else None


def sift_low_rank(
    s: Array, t: Array, theta: Array, f: Array, e: Array, root_lambda: float
) -> tuple[Array, Array, Array] | None:
    """SIFt and update in O(q n^2). Returns as `absorb` does, but overwrites S and T if it succeeds.

    With Q as in `forget_in_subspace`, G = F Tbar and I + G G' = L L':

        Sbar = (I + (sqrt(lambda) - 1) Q Q') S      S+ = (I + G' (L' + I)^-1 G) Sbar
        Tbar = T (I + (1/sqrt(lambda) - 1) Q Q')    T+ = Tbar (I - G' L'^-1 (L + I)^-1 G)

    Returns None if the step is so violent that only the direct path would be accurate.
    """
    if root_lambda * _MAX_STRETCH < 1:
        return None
    shrink, grow = root_lambda - 1, 1 / root_lambda - 1
    q, n = f.shape
    identity = _identity(q)

    # All corrections lie in the span of B = [Q G'], so S and T are each written only once.
    both = np.zeros((n, 2 * q), order="F")
    basis, g = both[:, :q], both[:, q:]
    _orthonormalise(dgemm(1.0, s, f.T, 0.0, basis, 0, 0, 1))
    dgemm(1.0, t, f.T, 0.0, g, 1, 0, 1)
    if not dlange("F", g) <= _MAX_STRETCH * root_lambda:
        return None
    overlap = dgemm(1.0, basis, g, 0.0, None, 1)  # Q' G' is this over sqrt(lambda)
    dgemm(grow, basis, overlap, 1.0, g, 0, 0, 1)
    root = dpotrf(dgemm(1.0, g, g, 1.0, identity, 1), 1)[0]
    shifted = root + identity

    # S+ = S + B Z'
    z = dgemm(1.0, s, both, 0.0, None, 1)
    z_basis, z_g = z[:, :q], z[:, q:]
    z_basis *= shrink
    dgemm(1 / root_lambda, z_basis, overlap, 1.0, z_g, 0, 0, 1)
    dtrsm(1.0, shifted, z_g, 1, 1, 0, 0, 1)

    # T+ = T + Y B', and on the way the step, Tbar G' (L L')^-1 e
    y = dgemm(1.0, t, both)
    y_basis, y_g = y[:, :q], y[:, q:]
    y_basis *= grow
    dgemm(1 / root_lambda, y_basis, overlap, 1.0, y_g, 0, 0, 1)
    dtrsm(1.0, root, y_g, 1, 1, 1, 0, 1)
    theta = _advance(theta, y_g, dtrtrs(root, e, 1)[0])
    dtrsm(-1.0, shifted, y_g, 1, 1, 0, 0, 1)

    return dgemm(1.0, both, z, 1.0, s, 0, 1, 1), dgemm(1.0, y, both, 1.0, t, 0, 1, 1), theta


def inverse_error(s: Array, t: Array) -> float:
    """An O(n^2) estimate of how far S T is from the identity."""
    probe = np.cos(np.arange(len(s)) ** 2.0)
    return float(np.abs(s.dot(t.dot(probe)) - probe).max())


def _orthonormalise(columns: Array) -> Array:
    """In place."""
    q = columns.shape[1]
    if q == 1 and (norm := dnrm2(columns)) > _TINY:
        dscal(1 / norm, columns)
    else:
        dorgqr(columns, dgeqrf(columns, _BLOCK * q, 1)[1], _BLOCK * q, 1)
    return columns


def _advance(theta: Array, gain: Array, z: Array) -> Array:
    """theta + gain z, as a new array."""
    moved: Array = (dgemv if theta.ndim == 1 else dgemm)(1.0, gain, z, 1.0, theta)
    if not in_range(moved):
        raise WindupError("the estimate would overflow")
    return moved


@functools.lru_cache(maxsize=4)
def _upper_ones(n: int) -> Array:
    return np.asfortranarray(np.triu(np.ones((n, n))))


@functools.lru_cache(maxsize=4)
def _row_layout(n: int) -> tuple[Any, ...]:
    """Where f and S go in [f e; S 0], where S+ and z come out, and the mask of S+."""
    return np.s_[0, :n], np.s_[1:, :n], np.s_[:n, :n], np.s_[:, n], _upper_ones(n)


@functools.lru_cache(maxsize=32)
def _identity(q: int) -> Array:
    return np.eye(q, order="F")
