"""The quadratic program behind each plan."""

import numpy as np
from scipy.optimize import nnls

from sift_ros.core import SiftError
from sift_ros.core.checks import Array

# A solution may break a constraint by this share of the largest violation that it had to mend.
_TOLERANCE = 1e-6


class SolverError(SiftError):
    """No plan was found."""


def least_distance(rows: Array, bounds: Array) -> Array:
    """The shortest z with rows @ z >= bounds. Each row has unit length.

    Its dual is a non-negative least-squares problem, which an active-set method solves exactly
    (Lawson and Hanson, Solving Least Squares Problems, chapter 23).
    """
    worst = bounds.max()
    if not np.isfinite(bounds).all():
        raise SolverError("the prediction is not finite")
    if worst <= 0:
        return np.zeros(rows.shape[1])
    dual = np.vstack([rows.T, bounds / worst])
    target = np.zeros(len(dual))
    target[-1] = 1.0
    try:
        weights = nnls(dual, target, maxiter=10 * len(rows))[0]
    except (RuntimeError, np.linalg.LinAlgError) as error:
        raise SolverError(str(error)) from None
    residual = dual @ weights - target
    if not residual[-1] < 0:
        raise SolverError("the limits cannot be met")
    z = residual[:-1] * (-worst / residual[-1])
    if not (bounds - rows @ z).max() <= _TOLERANCE * max(worst, np.abs(z).max()):
        raise SolverError("the plan breaks the limits")
    return np.asarray(z)
