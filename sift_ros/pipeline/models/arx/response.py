"""What an ARX model does: its free run, and its modes in seconds and Hz."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgelsy, dtbtrs

from sift_ros.core.checks import Array, in_range


class Mode(NamedTuple):
    """A real pole, or a pair of complex ones."""

    time_constant: float
    """Seconds in which it decays by e. Negative if it grows, and infinite if it stays."""
    frequency: float | None
    """The natural frequency in Hz, if it oscillates."""
    damping: float | None


def modes_of(poles: NDArray[np.complex128], period: float) -> list[Mode]:
    """The modes of discrete-time poles, in their order. A pole at 0 is a mere delay."""
    modes = []
    for pole in poles[(poles.imag >= 0) & (np.abs(poles) > 1e-12)]:
        s = complex(np.log(pole)) / period
        swing = (abs(s) / (2 * math.pi), -s.real / abs(s)) if pole.imag else (None, None)
        modes.append(Mode(-1 / s.real if s.real else math.inf, *swing))
    return modes


def free_run_errors(a: Array, forcing: Array, measured: Array) -> Array:
    """measured - y, for y[k] = A_1 y[k-1] + ... + forcing[k] from the best initial state.

    `a` has shape (na, p, p), and the others (N, p). The errors are infinite if y overflows.
    """
    lags, p, _ = a.shape
    size, states = measured.size, min(lags * p, measured.size)
    if not lags:
        return measured - forcing
    # The recursion is one banded triangular system. An initial state is the same as some extra
    # forcing in the first na samples, so the responses to those are solved for alongside.
    band = np.zeros((len(measured), p, (lags + 1) * p))
    for column in range(p):
        band[:, column, p - column : (lags + 1) * p - column] = -a[:, :, column].ravel()
    right = np.eye(size, states + 1, order="F")
    right[:, states] = forcing.ravel()
    responses = dtbtrs(band.reshape(size, -1).T, right, "L", "N", "U", 1)[0]
    if not in_range(responses):
        return np.full_like(measured, np.inf)
    free, errors = responses[:, :states], measured.ravel() - responses[:, states]
    weighted, target = free, errors
    if p > 1:  # each output counts by its own spread, whatever its unit
        spread = measured.std(axis=0)
        weights = np.tile(1 / np.where(spread > 0, spread, spread.max() or 1.0), len(measured))
        weighted, target = free * weights[:, None], errors * weights
    sizes = np.abs(weighted).max(axis=0)
    pivots, work = np.zeros(states, np.int32), 64 * (states + 1)
    start = dgelsy(weighted / sizes, target, pivots, 1e-14, work)[1][:states] / sizes
    return np.asarray(errors - free.dot(start)).reshape(measured.shape)
