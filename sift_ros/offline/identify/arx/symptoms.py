"""Signs that a model which fits a log is still not the plant's."""

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.identify.arx.plant import Plant
from sift_ros.offline.identify.arx.runs import Runs

_EXACT_FIT = 99.9
_RESTLESS, _STEPWISE, _NO_GAIN = 0.9, 0.25, 0.02
_MANY_SIZES = 3  # a coarse sensor steps by its one quantum
# The log is cut into this many pieces, and the gain is compared over moves of this share of one.
_PIECES, _MOVE = 10, 0.05
_MIN_SIDE, _MIN_CORRELATION = 2, 0.8
# Every piece on one side has this many times the gain of any on the other; and on average, this.
_APART, _APART_ON_AVERAGE = 1.1, 1.25


def inverted_controller(plant: Plant, runs: Runs, fit: Array) -> tuple[int, int] | None:
    """An output, and the input that a controller seems to compute from it.

    At a constant set point, a controller's own equation ties the two exactly, within one sample.
    Solved for the output, it has a negative direct term, or with integral action no steady gain.
    """
    layout = plant.layout()
    model, restless = plant.matrices(layout), _restlessness(runs.inputs) > _RESTLESS
    for (i, j), direct in np.ndenumerate(model.b[0]):
        matters = abs(direct) * runs.inputs[:, j].std() > 0.1 * runs.outputs[:, i].std()
        if layout.delays[j] or not (matters and restless[j]):
            continue
        settled = abs(direct * (1 - model.a[:, i, i].sum()))
        has_no_gain = abs(model.b[:, i, j].sum()) < _NO_GAIN * settled
        # Noise in the log hides the exactness, so any two of the three signs will do.
        if np.count_nonzero([direct < 0, has_no_gain, fit[i] > _EXACT_FIT]) >= 2:
            return i, j
    return None


def looks_swapped(runs: Runs) -> list[int]:
    """The outputs that stand still between large steps, as a command does, while no input does."""
    if (_restlessness(runs.inputs) < _RESTLESS).any():
        return []
    steps = np.abs(np.diff(runs.outputs, axis=0))
    return [
        i
        for i, each in enumerate(steps.T)
        if 0 < (each > 0).mean() < _STEPWISE
        and each.max() > runs.outputs[:, i].std()
        and len(np.unique(each.round(12))) > _MANY_SIZES
    ]


def _restlessness(signals: Array) -> Array:
    """The share of the samples in which each changes."""
    return np.asarray((np.diff(signals, axis=0) != 0).mean(axis=0))


def change_of_gain(measured: Array, simulated: Array) -> tuple[int, float] | None:
    """The sample near which one output's gain has changed for good, and the factor."""
    gains, starts = [], []
    for piece in np.array_split(np.arange(len(measured)), _PIECES):
        lag = max(1, round(_MOVE * len(piece)))
        real, model = (each[piece[lag:]] - each[piece[:-lag]] for each in (measured, simulated))
        real, model = real[np.isfinite(model)], model[np.isfinite(model)]
        if real @ model > _MIN_CORRELATION * np.linalg.norm(real) * np.linalg.norm(model):
            gains.append(real @ model / (model @ model))
            starts.append(int(piece[0]))
    changes = []
    for split in range(_MIN_SIDE, len(gains) - _MIN_SIDE + 1):
        # The piece in which the change falls belongs to neither side.
        before, after = np.array(gains[:split]), np.array(gains[split + 1 :])
        factor = float(after.mean() / before.mean())
        apart = max(after.min() / before.max(), before.min() / after.max())
        if (
            len(after) >= _MIN_SIDE
            and apart > _APART
            and max(factor, 1 / factor) > _APART_ON_AVERAGE
        ):
            changes.append((apart, starts[split], factor))
    return max(changes)[1:] if changes else None
