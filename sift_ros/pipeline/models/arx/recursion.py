"""The recursion y[k] = A_1 y[k-1] + ... + A_na y[k-na] + forcing[k], with and without friction."""

from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtbtrs

from sift_ros.core.checks import Array


class Brake(NamedTuple):
    """Friction, as the recursion meets it."""

    output: int
    derivative: int
    drag: Array
    """What sliding forwards takes from each output in one sample, shape (p,)."""


def recur(a: Array, forcing: Array, past: Array | None = None) -> Array:
    """y in the shape of `forcing`: (N, p), or (N, p, K) for K runs at once.

    `a` has shape (na, p, p). `past` has the outputs before the run, newest first: (na, p).
    """
    lags, p, _ = a.shape
    if not lags or not forcing.size:
        return forcing.copy()
    right = np.array(forcing.reshape(len(forcing) * p, -1), order="F")
    if past is not None:
        for k in range(min(lags, len(forcing))):
            right[k * p : (k + 1) * p] += np.einsum("lij,lj->i", a[k:], past[: lags - k])[:, None]
    # The recursion is one banded triangular system.
    band = np.zeros((len(forcing), p, (lags + 1) * p))
    for column in range(p):
        band[:, column, p - column : (lags + 1) * p - column] = -a[:, :, column].ravel()
    solution = dtbtrs(band.reshape(len(right), -1).T, right, "L", "N", "U", 1)[0]
    return np.asarray(solution.reshape(forcing.shape))


def recur_with_friction(
    a: Array, forcing: Array, past: Array, brakes: Sequence[Brake]
) -> tuple[Array, Array]:
    """y, and each brake's share of its full drag in [-1, 1]: shapes (N, p) and (N, brakes).

    Each step is implicit: friction takes what would stop its output, or else all that it can.
    """
    lags, p, _ = a.shape
    rows = a.transpose(1, 0, 2).reshape(p, -1).tolist()
    recent = past[: max(lags, 1)].ravel().tolist()
    drags = [(each.output, each.derivative, each.drag.tolist()) for each in brakes]
    outputs, shares = [], []
    for forced in forcing.tolist():
        y = [f + sum(map(mul, row, recent)) for f, row in zip(forced, rows, strict=True)]
        for i, derivative, drag in drags:
            speed = y[i] - recent[i] if derivative else y[i]
            share = min(max(speed / abs(drag[i]), -1.0), 1.0) if drag[i] else 0.0
            y = [value - share * each for value, each in zip(y, drag, strict=True)]
            shares.append(share)
        recent = y + recent[:-p]
        outputs.append(y)
    return np.reshape(outputs, forcing.shape), np.reshape(shares, (len(forcing), len(brakes)))
