"""The subspace decomposition of a positive-definite matrix (section 3 of the paper)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core.checks import Array, as_floats, check_range
from sift_ros.core.errors import SettingError
from sift_ros.core.prior import check_covariance, upper_root


class Decomposition(NamedTuple):
    """Two positive-semidefinite matrices that add up to A."""

    parallel: Array
    """Acts on the subspace as A does, and has its dimension as rank."""
    orthogonal: Array
    """Has the subspace as its null space."""


def subspace_decomposition(matrix: ArrayLike, basis: ArrayLike) -> Decomposition:
    """Split A into A V (V' A V)^-1 V' A and the rest.

    Args:
        matrix: A, symmetric and positive definite, shape (n, n).
        basis: V, whose independent columns span the subspace, shape (n, p) or (n,).

    >>> parts = subspace_decomposition([[2.0, 1.0], [1.0, 2.0]], [1.0, 0.0])
    >>> parts.parallel.round(6).tolist()
    [[2.0, 1.0], [1.0, 0.5]]
    """
    square = as_floats("matrix", matrix, SettingError)
    if square.ndim != 2 or square.shape[0] != square.shape[1] or not square.size:
        raise SettingError(f"matrix has shape {square.shape}; expected (n, n)")
    n = len(square)
    root = upper_root("matrix", check_covariance("matrix", square, n)).T
    vectors = _check_basis(basis, n)
    # With A = S'S, rotate S so that its first p rows are all that acts on the subspace.
    # Both parts are then Gram matrices: nothing is subtracted, so neither can turn indefinite.
    p = vectors.shape[1]
    rotated = np.linalg.qr(root @ vectors, mode="complete")[0].T @ root if p else root
    return Decomposition(rotated[:p].T @ rotated[:p], rotated[p:].T @ rotated[p:])


def _check_basis(basis: ArrayLike, n: int) -> Array:
    vectors = as_floats("basis", basis, SettingError)
    if vectors.ndim not in (1, 2) or len(vectors) != n:
        raise SettingError(f"basis has shape {vectors.shape}; expected ({n}, p) or ({n},)")
    if vectors.ndim == 1:
        vectors = vectors[:, None]
    if vectors.size:
        check_range("basis", vectors, SettingError)
        sizes = np.abs(vectors).max(axis=0)
        if not sizes.all() or np.linalg.matrix_rank(vectors / sizes) < vectors.shape[1]:
            raise SettingError("the columns of basis are not linearly independent")
    return vectors
