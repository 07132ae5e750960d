"""A candidate as the `PlantModel` that everything else uses, with its uncertainty."""

import dataclasses
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sift_ros.core.checks import Array
from sift_ros.offline.identify.arx.fitting import Candidate, white_slopes
from sift_ros.offline.identify.arx.runs import Mask, Runs
from sift_ros.offline.identify.arx.shape import binomials
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.models.arx.start import free_run
from sift_ros.pipeline.models.arx.structure import ArxStructure

_BLOCKS = 20
_QUANTILE = 2.1  # Student's, at 95% for so many blocks
_NUDGE = 1e-3  # of a standard error


def structure_of(candidate: Candidate, signals: ArxStructure) -> ArxStructure:
    """The smallest that holds it and has what the user has set."""
    shape, fixed = candidate.shape, candidate.run.data.fixed
    delays = fixed.delays or tuple(
        min(shape.used(j), default=1) for j in range(len(signals.inputs))
    )
    p = len(shape.rows)
    inputs = [x for x in shape.terms if p <= x.signal < p + len(delays)]
    reach = max((x.delay + x.degree + 1 - delays[x.signal - p] for x in inputs), default=1)
    lags = fixed.output_lags or shape.order, fixed.input_lags or reach
    return ArxStructure(signals.inputs, signals.outputs, *lags, delays, shape.offset)


def plant_of(
    candidate: Candidate, structure: ArxStructure, change: Array | None = None
) -> PlantModel:
    """`change` is added to its weights, and then to its parts."""
    run, shape, (p, m) = (
        candidate.run,
        candidate.shape,
        (len(structure.outputs), len(structure.inputs)),
    )
    values = np.concatenate([run.weights, list(run.parts.values())])
    weights, moved = np.split(values if change is None else values + change, [len(run.weights)])
    a, b = np.zeros((structure.output_lags, p, p)), np.zeros((structure.input_lags, p, m))
    a[: shape.order], offset = shape.lag_matrices(weights), np.zeros((p, 1))
    for (i, signal, degree, delay), weight in zip(shape.terms, weights, strict=True):
        if signal == p + m:
            offset[i] += weight
        elif signal >= p:
            first = delay - structure.delays[signal - p]
            b[first : first + degree + 1, i, signal - p] += weight * binomials(degree)
        if not degree:
            offset[i] -= weight * run.centres[signal]
    parts = dict(zip(run.parts, moved.tolist(), strict=True))
    theta = np.hstack([*a, *b, offset[:, : structure.offset]]).ravel()
    actuators = tuple(run.data.actuator(parts, j) for j in range(m))
    return PlantModel(structure, theta, run.data.period, actuators)


def free_run_of(candidate: Candidate, structure: ArxStructure, runs: Runs, first: Mask) -> Array:
    """Its plant's on these runs, which starts anew at each `first` sample."""
    plant, data = plant_of(candidate, structure), dataclasses.replace(candidate.run.data, runs=runs)
    return free_run(plant, data.columns(plant.signals), runs.outputs, first)


class FittedPlant:
    """A plant, and how far chance may have moved anything that follows from it.

    Of two estimates of that the larger counts: the one that takes the noise model at its word, and
    Huber's sandwich over blocks of the log, which does not.
    """

    def __init__(self, candidate: Candidate, structure: ArxStructure) -> None:
        self.plant, self.shape = plant_of(candidate, structure), candidate.shape
        self.poles = self.shape.poles(candidate.run.weights)
        slopes, white = white_slopes(candidate), candidate.white.ravel()
        gram = slopes @ slopes.T
        sizes = np.sqrt(gram.diagonal()) + 1e-150
        values, axes = np.linalg.eigh(gram / sizes / sizes[:, None])
        # Each of these changes is one standard error long, and independent of the others.
        changes = (axes / np.sqrt(np.maximum(values, 1e-12))).T / sizes * (sizes > 1e-140)
        self.nudged = [plant_of(candidate, structure, _NUDGE * each) for each in changes]
        blocks = np.array_split(changes @ slopes * white, _BLOCKS, axis=1)
        self._scores = np.array([each.sum(axis=1) for each in blocks])

    def error_of(self, quantity: Callable[[PlantModel], ArrayLike]) -> Array:
        """The half-width of its 95% interval, in its shape. If it is complex, the radius."""
        value: NDArray[np.inexact] = np.asarray(quantity(self.plant))
        with np.errstate(all="ignore"):
            moves = np.array([np.subtract(quantity(each), value) / _NUDGE for each in self.nudged])
            moves = moves.reshape(len(self.nudged), value.size)
            errors = [np.linalg.norm(each, axis=0) for each in (moves, self._scores @ moves)]
        larger = np.nan_to_num(np.maximum(*errors), nan=np.inf, posinf=np.inf)
        return np.asarray(_QUANTILE * larger.reshape(value.shape))
