"""The part of a residual that the commands cause, though no column of the bound describes it.

A disturbance does not know when the commands step. So whatever a residual moves more while the
model moves than while it is quiet is the model's fault: backlash, say, or a limit that two inputs
share. That holds only for commands that do not answer the outputs.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from sift_ros.core.checks import Array

# Changes are taken over these shares of a move. The quiet samples are this share of all.
_LAGS, _QUIET = (0.25, 0.08), 1 / 3
# Shifted in time, a residual shows what chance gives. It must be passed by so many deviations.
_SHIFTS, _DEVIATIONS = 24, 3.0


def misfit(
    simulated: Array, residual: Array, ages: NDArray[np.intp], move: int, integrators: Sequence[int]
) -> Array:
    """For each output, as a share of its moves. 0 where it may be chance.

    Args:
        simulated: Shape (N, p), as is `residual`.
        ages: Each sample's place in its run.
        move: The samples that a move lasts.
    """
    lags = {max(round(share * move), 1) for share in _LAGS}
    share = np.max([_over(lag, simulated, residual, ages, integrators) for lag in lags], axis=0)
    # It is at most the residual, less what is as quick as noise, which may grow in motion too.
    most = ndimage.gaussian_filter1d(residual, max(min(lags) / 3, 1), axis=0).std(
        axis=0
    ) / np.maximum(simulated.std(axis=0), 1e-300)
    return np.asarray(np.minimum(share, most).clip(max=1))


def _over(
    lag: int, simulated: Array, residual: Array, ages: NDArray[np.intp], integrators: Sequence[int]
) -> Array:
    both = ndimage.uniform_filter1d(np.array([simulated, residual]), lag // 3 + 1, axis=1)
    for order in range(max(integrators) + 1):
        both -= np.roll(both, lag, axis=1) * np.greater_equal(integrators, order)
    moves, errors = np.square(both[:, ages > (max(integrators) + 1.5) * lag])
    if len(moves) < _SHIFTS * lag:
        return np.zeros(len(integrators))
    lively = ndimage.maximum_filter1d((moves / (moves.mean(axis=0) + 1e-300)).sum(axis=1), lag)
    ranks, error_ranks = (
        x.argsort(axis=0).argsort(axis=0) / len(x) - 0.5 for x in (lively, errors)
    )
    shifts = np.linspace(0, len(errors), _SHIFTS + 1, endpoint=False).astype(int)
    together, *by_chance = (np.roll(ranks, each) @ error_ranks for each in shifts)
    is_caused = together > _DEVIATIONS * np.sqrt(np.mean(np.square(by_chance), axis=0))
    more_error, more_motion = (x.mean(0) - x[ranks < _QUIET - 0.5].mean(0) for x in (errors, moves))
    return np.asarray(is_caused * np.sqrt(more_error.clip(0) / np.maximum(more_motion, 1e-300)))
