"""Splits an output's equation into the terms on which the quick estimate has its factors."""

import numpy as np
from scipy.linalg import invpascal

from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.cancellation import cancelled_poles
from sift_ros.pipeline.models.arx.plant import PlantModel


def directions_of(model: PlantModel, output: int) -> tuple[Array, int]:
    """The parts of an output's row of theta that each have a factor, and that output's order.

    A pole that a zero all but cancels stays where it is, as the zero does. The rows hardly show it,
    and moved away it would become a slow mode that the machine does not have.
    """
    a, b = model.matrices.a[:, output], model.matrices.b[:, output]
    (lags, p), m, size = a.shape, b.shape[1], model.structure.regressor_size
    whole = int(np.flatnonzero(a.any(axis=1)).max(initial=-1)) + 1
    poles = cancelled_poles(model, output)
    weights, fixed = a[: whole - len(poles)].copy(), np.atleast_1d(np.poly(poles))
    if poles:
        weights[:, output] = -np.polydiv(np.append(1.0, -a[:whole, output]), fixed)[0][1:]
    # Row r holds the weights of the r-th difference. The highest one of the output itself is the
    # left side of the equation, and has no factor.
    order, parts = len(weights), []
    pascal = invpascal(order + 1, "lower", exact=False) * (-1.0) ** np.arange(order + 1)[:, None]
    differences = pascal[:-1, :-1]
    weights[:, output] += pascal[-1, 1:]
    for i in range(p * bool(order)):
        shares = np.linalg.solve(differences.T, weights[:, i])
        for share, difference in zip(shares, differences, strict=True):
            parts.append(np.zeros(size))
            if abs(share) >= 1e-13 * (i == output):  # else it is an integrator's, but for rounding
                parts[-1][i : whole * p : p] = share * np.convolve(difference, fixed)
    for j in range(m):
        parts.append(np.zeros(size))
        parts[-1][lags * p + j : lags * p + b.size : m] = b[:, j]
    return np.array([each for each in parts if each.any()]), whole
