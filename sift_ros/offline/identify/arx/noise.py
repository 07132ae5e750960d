"""What a model leaves unexplained: its colour, and whether it comes back through the inputs."""

import numpy as np
from scipy import signal

from sift_ros.core.checks import Array
from sift_ros.offline.identify.arx import fitting

_MAX_ORDER = 10
_FEEDBACK_LAGS = 10
_MAX_KURTOSIS = 6.0  # twice a normal distribution's
# A controller's output changes in more than this share of the samples.
_RESTLESS = 0.15


def whitening(errors: Array, run_length: int) -> Array:
    """For each column, a row of FIR coefficients that make it white: its autoregressive model."""
    order = max(1, min(_MAX_ORDER, run_length // 20))
    filters = []
    for column in errors.T:
        lags = np.lib.stride_tricks.sliding_window_view(column, order + 1)[:, ::-1]
        past = lags[:, 1:]
        filters.append([1, *-fitting.solve(past.T @ past, past.T @ lags[:, 0], 1e-6)])
    return np.array(filters)


def whitened(series: Array, run_length: int) -> Array:
    """Each column through its own whitening filter."""
    filters = whitening(series, run_length)
    columns = [signal.lfilter(fir, 1, each) for fir, each in zip(filters, series.T, strict=True)]
    return np.column_stack(columns)[filters.shape[1] :]


def systematic_share(errors: Array) -> Array:
    """For each column, the share of its mean square that carries on from sample to sample."""
    white = np.mean(np.diff(errors, axis=0) ** 2, axis=0) / 2
    return np.asarray(np.maximum(1 - white / (np.mean(errors**2, axis=0) + 1e-300), 0))


def is_coloured(errors: Array, run_length: int) -> bool:
    """Whether most of some column could be foreseen from its own past."""
    return bool((whitened(errors, run_length).var(axis=0) < 0.5 * errors.var(axis=0)).any())


def comes_in_bursts(errors: Array) -> bool:
    """Whether a few large errors dominate, as at a nonlinear plant's steps."""
    centred = errors - errors.mean(axis=0)
    return bool((np.mean(centred**4, axis=0) > _MAX_KURTOSIS * centred.var(axis=0) ** 2).any())


def is_fed_back(errors: Array, inputs: Array, run_length: int) -> bool:
    """Whether an input follows what the model cannot explain, as under a controller."""
    inputs = inputs[:, (np.diff(inputs, axis=0) != 0).mean(axis=0) > _RESTLESS]
    if not inputs.size:
        return False
    surprises, moves = (whitened(each - each.mean(axis=0), run_length) for each in (errors, inputs))
    # By their signs, so that the few large steps of a set point hide nothing.
    surprises, moves = np.sign(surprises), np.sign(moves - np.median(moves, axis=0))
    surprises, count = surprises - surprises.mean(axis=0), len(moves)
    lags = range(min(_FEEDBACK_LAGS, count))
    strongest = max(np.abs(surprises[: count - lag].T @ moves[lag:]).max() for lag in lags)
    return bool(strongest > max(6 * np.sqrt(count), 0.15 * count))
