"""How far a found plant can be believed: its fit on a part it was not fitted to, and its spread."""

import dataclasses
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sift_ros.core.checks import Array
from sift_ros.offline.identify.arx import fitting
from sift_ros.offline.identify.arx.plant import Plant
from sift_ros.offline.identify.arx.responses import settling_samples, step_response
from sift_ros.offline.identify.arx.runs import Mask, Runs

HELD_OUT = 0.3
_SHIFTS = 12
_SMALL = 1e-4
_PAST = 10
_SLICES = 40


def held_out_part(runs: Runs, simulated: Array) -> Mask:
    """The last 30%, or else the latest stretch that leaves motion both in it and outside it.

    If there is none, as in the log of a single step, it is many thin slices.
    """
    count, signals, p = len(runs), runs.signals, runs.outputs.shape[1]
    moves = np.abs(np.diff(signals[:, p:], axis=0, prepend=signals[:1, p:])) * ~runs.first[:, None]
    moves = moves[:, moves.any(axis=0)]
    motion = np.where(np.isnan(simulated), runs.outputs, simulated)  # noise is no motion
    varied = motion[:, motion.var(axis=0) > 0]

    def balance(held: Mask) -> float:
        inside = moves[held].sum(axis=0) / moves.sum(axis=0)
        spread = varied[held].var(axis=0) / varied.var(axis=0)
        return float(
            min([1.0, *((1 - inside) / 0.3), *(spread / 0.25), inside.max(initial=0) / 0.1])
        )

    size = max(1, round(HELD_OUT * count))
    starts = np.linspace(count - size, 0, 8).round()
    masks: list[Mask] = [(np.arange(count) >= x) & (np.arange(count) < x + size) for x in starts]
    if balance(best := max(masks, key=balance)) >= 0.5 or count < 4 * _SLICES:
        return best
    return np.asarray(np.arange(count) * _SLICES / count % 1 >= 1 - HELD_OUT)


def step_uncertainty(plant: Plant, runs: Runs) -> Array:
    """For each output, the standard error of its step responses over their size.

    The errors, shifted in time, are another draw of the same noise. Each draw would have moved the
    weights by one Gauss-Newton step.
    """
    layout, p = plant.layout(), runs.outputs.shape[1]
    model = plant.matrices(layout)
    count = settling_samples(model, layout.delays, plant.integrators, runs.typical_length())
    response = step_response(model, layout.delays, count) * plant.scales[p:]
    squares = np.zeros(p)
    for part, simulator in plant.simulators(runs):
        run = simulator.run(part.weights)
        slopes = simulator.slopes(run)
        shifts = np.linspace(0, len(run.errors), _SHIFTS + 2)[1:-1].astype(int)
        draws = np.array([np.roll(run.errors, shift, axis=0).ravel() for shift in shifts])
        for step in fitting.solve(slopes @ slopes.T, slopes @ draws.T).T:
            moved = part._replace(weights=part.weights + _SMALL * step.reshape(part.weights.shape))
            parts = tuple(moved if each is part else each for each in plant.parts)
            other = dataclasses.replace(plant, parts=parts).matrices(layout)
            change = step_response(other, layout.delays, count) * plant.scales[p:] - response
            squares += (change**2).sum(axis=(0, 2)) / (_SMALL**2 * _SHIFTS)
    return np.asarray(np.sqrt(squares / np.maximum((response**2).sum(axis=(0, 2)), 1e-300)))


def significance(plant: Plant, runs: Runs) -> Array:
    """For each output, the evidence that the inputs act on it, over what chance could give.

    Two signals that each drift may fit well and have nothing to do with each other. So this asks,
    as Granger does, whether the inputs' effect helps to predict the output beyond its own past.
    """
    found = np.zeros(runs.outputs.shape[1])
    order = max(1, min(_PAST, runs.typical_length() // 20))
    for part, simulator in plant.simulators(runs):
        still = part.weights.copy()
        still[:, simulator.dynamic : still.shape[1] - part.shape.offset] = 0
        effects = simulator.forced(part.weights) - simulator.forced(still)
        if len(simulator.rows) <= 5 * order:
            continue
        numbers = np.cumsum(runs.first)[simulator.rows]
        within = numbers[order:] == numbers[:-order]
        chance = 2 * (part.shape.size / len(part.outputs) + order + 1) + 10
        for i, *signals in zip(part.outputs, simulator.measured.T, effects.T, strict=True):
            y, effect = (sliding_window_view(each, order + 1)[within] for each in signals)
            past = np.column_stack([y[:, :-1], np.ones(len(y))])
            alone, helped = (_unexplained(x, y[:, -1]) for x in (past, np.hstack([past, effect])))
            found[i] = len(y) * math.log(alone / helped) / chance
    return found


def _unexplained(columns: Array, y: Array) -> float:
    columns = columns / (np.linalg.norm(columns, axis=0) + 1e-300)
    errors = y - columns @ np.linalg.lstsq(columns, y, rcond=1e-10)[0]
    return float(errors @ errors) + 1e-300
