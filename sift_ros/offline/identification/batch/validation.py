"""How far a found plant can be believed: its fit on a part it was not fitted to, and its spread."""

import dataclasses

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.identification.batch import fitting, noise
from sift_ros.offline.identification.batch.plant import Plant
from sift_ros.offline.identification.batch.responses import settling_samples, step_response
from sift_ros.offline.identification.batch.runs import Mask, Runs

HELD_OUT = 0.3
_SHIFTS = 12
_SMALL = 1e-4


def held_out_part(runs: Runs) -> Mask:
    """The last 30%, or else the latest stretch that leaves motion both in it and outside it."""
    count, signals, p = len(runs), runs.signals, runs.outputs.shape[1]
    moves = (np.diff(signals[:, p:], axis=0, prepend=signals[:1, p:]) * ~runs.first[:, None]) ** 2
    moves = moves[:, moves.any(axis=0)]
    varied = runs.outputs[:, np.ptp(runs.outputs, axis=0) > 0]

    def balance(held: Mask) -> float:
        inside = moves[held].sum(axis=0) / moves.sum(axis=0)
        spread = varied[held].var(axis=0) / varied.var(axis=0)
        return float(
            min([1.0, *((1 - inside) / 0.3), *(spread / 0.25), inside.max(initial=0) / 0.1])
        )

    size = max(1, round(HELD_OUT * count))
    starts = np.linspace(count - size, 0, 8).round()
    masks: list[Mask] = [(np.arange(count) >= x) & (np.arange(count) < x + size) for x in starts]
    return max(masks, key=balance)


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
    """For each output, how many standard errors the inputs' effect stands above chance.

    Two signals that each drift may fit well and have nothing to do with each other. Their
    whitened changes do not.
    """
    p, length = runs.outputs.shape[1], runs.typical_length()
    found = np.zeros(p)
    for part, simulator in plant.simulators(runs):
        errors = simulator.measured - simulator.run(part.weights).values
        still = part.weights.copy()
        still[:, simulator.dynamic : still.shape[1] - part.shape.offset] = 0
        effects = simulator.forced(part.weights) - simulator.forced(still)
        filters = noise.whitening(errors, length)
        for i, fir, error, effect in zip(part.outputs, filters, errors.T, effects.T, strict=True):
            rest, own = (np.convolve(each, fir, "valid") for each in (error, effect))
            rest, own = rest - rest.mean(), own - own.mean()
            found[i] = own @ (own + rest) / max(float(np.linalg.norm(own) * rest.std()), 1e-300)
    return found
