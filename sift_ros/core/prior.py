"""Checks of an estimate and of a covariance that a user supplies."""

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core.checks import MAX_MAGNITUDE, Array, as_floats, check_range
from sift_ros.core.errors import SettingError

# Relative to the diagonal. Allows for a matrix that was computed, or printed with nine digits.
_SYMMETRY_TOLERANCE = 1e-8


def check_estimate(name: str, estimate: ArrayLike, shape: tuple[int, ...]) -> Array:
    """A finite copy of `estimate`, which must have the given shape."""
    theta = as_floats(name, estimate, SettingError)
    if theta.shape != shape:
        raise SettingError(f"{name} has shape {theta.shape}; expected {shape}")
    check_range(name, theta, SettingError)
    return theta.copy()


def check_covariance(name: str, covariance: ArrayLike, n: int) -> Array:
    """The n x n matrix meant by a scalar, n diagonal values, or n x n values (flat or square)."""
    values = as_floats(name, covariance, SettingError)
    if values.shape not in ((), (1,), (n,), (n * n,), (n, n)):
        raise SettingError(
            f"{name} has shape {values.shape}; expected one value, {n} diagonal values "
            f"or {n} x {n} values"
        )
    check_range(name, values, SettingError)
    matrix = values.reshape(n, n) if values.size == n * n else np.eye(n) * values
    diagonal = matrix.diagonal()
    if diagonal.min() < 1 / MAX_MAGNITUDE:
        raise SettingError(
            f"{name} is not positive definite: its diagonal holds {diagonal.min():g}, "
            "and must be at least 1e-100"
        )
    deviation = np.sqrt(diagonal)
    asymmetry = np.abs(matrix - matrix.T) / np.outer(deviation, deviation)
    if asymmetry.max() > _SYMMETRY_TOLERANCE:
        i, j = divmod(int(asymmetry.argmax()), n)
        raise SettingError(
            f"{name} is not symmetric: [{i}, {j}] is {matrix[i, j]:g} "
            f"and [{j}, {i}] is {matrix[j, i]:g}"
        )
    symmetric: Array = (matrix + matrix.T) / 2
    upper_root(name, symmetric)
    return symmetric


def upper_root(name: str, matrix: Array) -> Array:
    """The upper triangular T with T T' = `matrix`, which must be positive definite."""
    try:
        # Cholesky's factor is lower triangular; reversing the order of the axes makes it upper.
        root = np.linalg.cholesky(matrix[::-1, ::-1])[::-1, ::-1]
    except np.linalg.LinAlgError:
        smallest = np.linalg.eigvalsh(matrix)[0]
        raise SettingError(
            f"{name} is not positive definite: its smallest eigenvalue is {smallest:g}"
        ) from None
    return np.array(root, dtype=np.float64, order="F")
