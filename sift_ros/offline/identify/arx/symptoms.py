"""Signs that a model which fits a log is still not the plant's."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from sift_ros.core.checks import Array
from sift_ros.offline.identify.arx.free_run import solve
from sift_ros.offline.identify.arx.runs import Runs, is_restless
from sift_ros.pipeline.error_bound.feedback import feedback_only_inputs
from sift_ros.pipeline.models.arx.plant import PlantModel

# An unstable pole is sought with so many lags. It must lie so many standard errors outside the unit
# circle, and grow by e to this power within a run.
_LAGS, _SAMPLES_FOR_A_WEIGHT, _CERTAIN = 20, 10, 5.0
_NO_GAIN = 0.02  # of a direct effect
_STEPWISE, _MANY_SIZES = 0.25, 3  # a command's share of samples with steps; a sensor has one size
_MIN_OWN_MOTION = 0.1  # of an input, by amplitude
_ONE_TONE = 0.98  # of an input's power
# The log is cut into this many pieces, and the gain is compared over moves of this share of one.
_PIECES, _MOVE = 10, 0.05
_MIN_SIDE, _MIN_CORRELATION = 2, 0.8
# Every piece on one side has this many times the gain of any on the other; and on average, this.
_APART, _APART_ON_AVERAGE = 1.1, 1.25


def unstable_pole(runs: Runs, i: int) -> float | None:
    """The growth in one sample of a mode of output i that only a controller keeps in check.

    No free run can show that. But least squares on many lags finds such a plant even under feedback
    (Forssell and Ljung, Closed-loop identification revisited, 1999).
    """
    signals = np.column_stack([runs.outputs[:, i], runs.inputs])
    length = runs.typical_length()
    lags = min(_LAGS, length // 2, len(runs) // (_SAMPLES_FOR_A_WEIGHT * signals.shape[1]))
    if lags < 2 or (np.mean(np.diff(runs.inputs, axis=0) != 0, axis=0) < _STEPWISE).all():
        return None
    numbers = np.cumsum(runs.first)
    windows = sliding_window_view(signals, lags + 1, axis=0)[numbers[lags:] == numbers[:-lags]]
    windows = windows - windows.mean(axis=0)
    past, now = windows[:, :, -2::-1].reshape(len(windows), -1), windows[:, 0, -1]
    gram = past.T @ past
    weights = solve(gram, past.T @ now[:, None])[:, 0]
    polynomial = np.append(1, -weights[:lags])
    # No controller can hold a mode that turns in a few samples.
    pole = max((x for x in np.roots(polynomial) if x.real > abs(x.imag)), key=abs, default=0)
    if (abs(pole) - 1) * length < _CERTAIN:
        return None
    slopes = pole ** np.arange(lags - 1, -1, -1) / np.polyval(np.polyder(polynomial), pole)
    outwards = np.pad((slopes * abs(pole) / pole).real, (0, len(gram) - lags))
    error = np.linalg.norm(past @ solve(gram, outwards[:, None])[:, 0] * (now - past @ weights))
    return float(np.log(abs(pole))) if abs(pole) - 1 > _CERTAIN * error else None


def controlled_inputs(plant: PlantModel, runs: Runs) -> list[int]:
    """Those that do nothing but answer the outputs, as in a loop at a constant set point.

    A plant without inertia ties the two as closely. But a controller's equation, solved for the
    output, has a negative direct term, or with integral action no steady gain.
    """
    longest = max(runs.spans(), key=lambda run: run.stop - run.start)
    a, b = plant.matrices.a, plant.matrices.b
    found = []
    for j in feedback_only_inputs(runs.inputs[longest], runs.outputs[longest], at_once=False):
        i = int(np.argmax(np.abs(b[0, :, j]) / (runs.outputs.std(axis=0) + 1e-300)))
        direct, settled = b[0, i, j], abs(b[0, i, j] * (1 - a[:, i, i].sum()))
        if plant.structure.delays[j] or direct < 0 or abs(b[:, i, j].sum()) < _NO_GAIN * settled:
            found.append(j)
    return found


def looks_swapped(runs: Runs) -> list[int]:
    """The outputs that stand still between large steps, as a command does, while no input does."""
    if not all(map(is_restless, runs.inputs.T)):
        return []
    steps = np.abs(np.diff(runs.outputs, axis=0))
    return [
        i
        for i, each in enumerate(steps.T)
        if 0 < (each > 0).mean() < _STEPWISE
        and each.max() > runs.outputs[:, i].std()
        and len(np.unique(each.round(12))) > _MANY_SIZES
    ]


def is_one_tone(values: Array) -> bool:
    """Whether it is a single sine wave."""
    power = signal.periodogram(values, window="hann")[1]
    peak = int(power.argmax())
    return bool(peak > 3 and power[peak - 2 : peak + 3].sum() > _ONE_TONE * power.sum())


def moved_together(inputs: Array) -> list[int]:
    """The inputs that are all but a sum of the others, as they are or with some delay."""
    count, m = inputs.shape
    smooth = ndimage.uniform_filter1d(inputs, 5, axis=0)  # their noise is not motion of their own
    smooth = (smooth - smooth.mean(axis=0)) / np.maximum(smooth.std(axis=0), 1e-300)
    found, reach = set(), min(count // 20, 100)
    for j, own in enumerate(smooth.T if m > 1 else ()):
        others, shifted = [k for k in range(m) if k != j], []
        for k in others:
            match = signal.correlate(own, smooth[:, k])[count - 1 - reach : count + reach]
            shifted.append(np.roll(smooth[:, k], np.abs(match).argmax() - reach))
        inner = slice(reach, count - reach)
        for columns in smooth[:, others], np.transpose(shifted):
            basis = np.column_stack([columns, np.ones(count)])[inner]
            shares = np.linalg.lstsq(basis, own[inner], rcond=1e-6)[0]
            if (own[inner] - basis @ shares).std() < _MIN_OWN_MOTION * own[inner].std():
                found |= {j, *(k for k, x in zip(others, shares, strict=False) if abs(x) > 0.1)}
    return sorted(found)


def change_of_gain(measured: Array, simulated: Array) -> tuple[int, float] | None:
    """The sample near which one output's gain has changed for good, and the factor."""
    gains = []
    lag = max(1, round(_MOVE * len(measured) / _PIECES))
    for piece in np.array_split(np.arange(len(measured)), _PIECES):
        real, model = (each[piece[lag:]] - each[piece[:-lag]] for each in (measured, simulated))
        if real @ model > _MIN_CORRELATION * np.linalg.norm(real) * np.linalg.norm(model):
            gains.append(real @ model / (model @ model))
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
            changes.append((apart, factor))
    if not changes:
        return None
    real, model = (each[lag:] - each[:-lag] for each in (measured, simulated))
    excess = np.cumsum((real - np.mean(gains) * model) * model)
    return int(np.abs(excess - np.linspace(0, excess[-1], len(excess))).argmax()), max(changes)[1]
