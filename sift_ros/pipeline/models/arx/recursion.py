"""The recursion y[k] = A_1 y[k-1] + ... + A_na y[k-na] + forcing[k], with and without friction."""

import itertools
import math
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
    return solve_band(band_of(a, len(forcing)), right).reshape(forcing.shape)


def band_of(a: Array, count: int) -> Array:
    """The recursion over `count` samples as one banded triangular system, in LAPACK's form.

    `a` has shape (na, p, p), or (count, na, p, p) if it differs from sample to sample.
    """
    lags, p = a.shape[-3:-1]
    band = np.zeros((count, p, (lags + 1) * p))
    for lag, column in itertools.product(range(1, min(lags + 1, count)), range(p)):
        weights = a[..., lag - 1, :, column]
        rows = slice(lag * p - column, (lag + 1) * p - column)
        band[:-lag, column, rows] = -(weights[lag:] if a.ndim == 4 else weights)
    return band.reshape(count * p, -1).T


def solve_band(band: Array, forcing: Array) -> Array:
    """y for each column of `forcing`, shape (N p, K), which may be overwritten."""
    return np.asarray(dtbtrs(band, forcing, "L", "N", "U", 1)[0])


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
    outputs: list[float] = []
    shares: list[float] = []
    if p == len(brakes) == 1:  # the same without inner loops, in a quarter of the time
        (row,), ((_, derivative, (drag,)),) = rows, drags
        size = abs(drag) or math.inf
        for forced in forcing.ravel().tolist():
            free = sum(map(mul, row, recent), forced)
            share = (free - recent[0] if derivative else free) / size
            share = 1.0 if share > 1 else -1.0 if share < -1 else share
            recent.insert(0, free - share * drag)
            del recent[-1]
            outputs.append(recent[0])
            shares.append(share)
    else:
        for forced in forcing.tolist():
            y = [sum(map(mul, row, recent), forced[i]) for i, row in enumerate(rows)]
            for i, derivative, drag in drags:
                share = (y[i] - recent[i] if derivative else y[i]) / (abs(drag[i]) or math.inf)
                share = 1.0 if share > 1 else -1.0 if share < -1 else share
                for k, each in enumerate(drag):
                    y[k] -= share * each
                shares.append(share)
            recent = y + recent[:-p]
            outputs += y
    return np.reshape(outputs, forcing.shape), np.reshape(shares, (len(forcing), len(brakes)))
