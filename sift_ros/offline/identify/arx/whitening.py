"""The model of noise and disturbances, fitted to what the free run leaves over.

An autoregression takes coloured noise, a hum and the onset of a load. It is too short to see a
drift, so the slowest cosines of the log have variances of their own, by octaves.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from sift_ros.core.checks import Array

_MAX_ORDER, _SAMPLES_FOR_A_LAG = 40, 20
_OCTAVES = (0, 4, 8, 16, 32)


class Whitener(NamedTuple):
    """Turns one output's residual into independent errors of unit variance."""

    matrix: Array
    """Lower triangular. Row k serves the sample k of a run, and the last row all later ones."""
    floor: float
    """The white noise that is thought to be added to the residual."""
    drift: Array = np.ones(0)
    """The deviations of the slowest cosines, after the autoregression."""

    @classmethod
    def of(cls, residual: Array, floor: float, edges: NDArray[np.intp]) -> "Whitener":
        """By the Yule-Walker equations. Akaike's criterion chooses the order and the octaves."""
        count = len(residual)
        most = min(_MAX_ORDER, count // _SAMPLES_FOR_A_LAG)
        # Without a taper, the ends of each run would count as steps of the disturbance.
        taper = _taper(tuple(edges.tolist()), 2 * most)
        tapered = residual * taper
        covariance = np.correlate(np.append(tapered, np.zeros(most)), tapered) / (taper @ taper)
        covariance[0] += floor**2
        root = np.linalg.cholesky(linalg.toeplitz(covariance))
        size = 1 + int(np.argmin(count * np.log(root.diagonal()) + np.arange(most + 1)))
        fast = cls(linalg.lapack.dtrtri(root[:size, :size], lower=1)[0], floor)
        if most < _OCTAVES[1]:
            return fast
        widths = np.diff(_OCTAVES)
        squares = (_cosines(count) @ fast.apply(residual[None], edges)[0]) ** 2
        excess = np.maximum(np.add.reduceat(squares, _OCTAVES[:-1]) / widths, 1)
        excess[widths * (excess - 1 - np.log(excess)) < 2] = 1
        return fast._replace(drift=np.trim_zeros(np.repeat(np.sqrt(excess) - 1, widths), "b") + 1)

    def apply(self, signals: Array, edges: NDArray[np.intp]) -> Array:
        """Of shape (K, N). `edges` are the samples at which the runs begin, and then N."""
        order = len(self.matrix) - 1
        white = signals * self.matrix[0, 0]
        if order:
            white = np.convolve(signals.ravel(), self.matrix[-1, ::-1])[:-order]
            white, heads = white.reshape(signals.shape), edges[:-1, None] + np.arange(order)
            inside = heads < edges[1:, None]
            early = signals.take(heads, axis=1, mode="clip") @ self.matrix[:-1, :-1].T
            white[:, heads[inside]] = early[:, inside]
        if len(self.drift):
            cosines = _cosines(signals.shape[1])[: len(self.drift)]
            white -= white @ cosines.T * (1 - 1 / self.drift) @ cosines
        return np.asarray(white)

    def deviance(self, white: Array, runs: int) -> float:
        """Minus twice the log likelihood of a whitened residual, plus Akaike's penalty."""
        logs, count = np.log(self.matrix.diagonal()), len(white)
        variance = white @ white / count + self.floor**2 * self.matrix[-1] @ self.matrix[-1]
        scale = count * logs[-1] + runs * np.sum(logs - logs[-1]) - np.log(self.drift).sum()
        fitted = len(logs) + len(set(self.drift.tolist()) - {1.0})
        return float(count * math.log(variance) - 2 * scale + 2 * fitted)


@functools.lru_cache(1)
def _taper(edges: tuple[int, ...], width: int) -> Array:
    ages = [np.arange(0.5, length) for length in np.diff(edges)]
    inside = np.concatenate([np.minimum(age, age[::-1]) for age in ages])
    return np.asarray(np.sin(np.pi / 2 * np.minimum(inside / max(width, 1), 1)) ** 2)


@functools.lru_cache(1)
def _cosines(count: int) -> Array:
    """Orthonormal rows."""
    rows = np.cos(np.outer(np.arange(_OCTAVES[-1]), np.pi * (np.arange(count) + 0.5) / count))
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))
