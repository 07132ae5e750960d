"""What a residual holds beside the model's error: load steps, and noise that may drift or hum."""

import itertools

import numpy as np

from sift_ros.core.checks import Array

# Each term is the sum of the lags between two of these. Far lags share a term, so that a few terms
# reach back over a whole step response.
_EDGES = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
_ROWS_FOR_A_TERM = 12
# A load step shifts the level by this many times the lower quartile of such shifts, which is 3.5
# deviations of noise.
_LOAD_STEP = 11.0


def between_load_steps(residual: Array, horizon: int) -> list[slice]:
    """The parts of a residual that are left without the `horizon` rows around each rare shift.

    Whitening would spread what a few steps cost over the whole run.
    """
    half, parts, begin = horizon // 2, [], 0
    if half and len(residual) > 4 * horizon:
        sums = np.cumsum(residual)
        shifts = sums[2 * half :] - 2 * sums[half:-half] + sums[: -2 * half]
        # Behind an integrator a load is a ramp, and its step is a change of slope.
        kinks = np.pad(shifts[half:] - shifts[:-half], (half // 2, half - half // 2), "edge")
        usual = [np.sort(np.abs(each))[len(each) // 4] for each in (shifts, 2 * kinks)]
        shifts = np.abs(shifts if usual[0] <= usual[1] else 2 * kinks)
        limit, steps = _LOAD_STEP * min(usual), []
        while shifts[peak := int(shifts.argmax())] > limit:
            steps.append(peak + half)
            shifts[max(peak - horizon, 0) : peak + horizon] = 0
        for step in sorted(steps):
            parts.append(slice(begin, max(step - half, 0)))
            begin = step + half
    parts.append(slice(begin, len(residual)))
    return [each for each in parts if each.stop - each.start > horizon] or [slice(0, len(residual))]


def past_of(runs: list[Array]) -> Array:
    """The model's terms for the runs of one signal, laid end to end: shape (terms, rows)."""
    count = sum(map(len, runs)) // _ROWS_FOR_A_TERM
    edges, parts = _EDGES[: count + 1], []
    for run in runs:
        sums = np.concatenate([np.zeros(_EDGES[-1] + 1), np.cumsum(run)])
        until = np.array([sums[_EDGES[-1] - lag :][: len(run)] for lag in edges])
        parts.append(until[:-1] - until[1:])
    return np.hstack(parts)


def whitening_filter(past: Array, signal: Array, floor: float) -> Array:
    """The taps that leave of a signal what its past does not foretell.

    `floor` is the deviation of white noise that it is taken to have in any case.
    """
    ridge = len(signal) * floor**2 * np.eye(len(past))
    weights = np.linalg.solve(past @ past.T + ridge, past @ signal)
    widths = [last - first for first, last in itertools.pairwise(_EDGES[: len(past) + 1])]
    return np.concatenate([[1.0], -np.repeat(weights, np.array(widths, dtype=int))])


def filtered(taps: Array, signals: Array) -> Array:
    """Each of the signals, shape (K, rows), through the taps from rest."""
    rows = signals.shape[1]
    size = -(-(rows + len(taps)) // 64) * 64
    return np.fft.irfft(np.fft.rfft(signals, size) * np.fft.rfft(taps, size), size)[:, :rows]
