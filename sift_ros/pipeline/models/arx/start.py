"""How a run began, from its first few samples alone, so that the rest can judge a model."""

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.plant import PlantModel, Start
from sift_ros.pipeline.models.arx.recursion import recur

FEW, _FOR_EACH_LAG = 10, 3
# What a fitted number must gain in twice the log likelihood: chance does so once in 200 times.
_EVIDENCE = 8.0


def start_samples(model: PlantModel, length: int) -> int:
    """How many samples of a run this long `start_of` looks at. Never over half of them."""
    return min(max(FEW, _FOR_EACH_LAG * model.structure.output_lags), (length + 1) // 2)


def measured_start(plant: PlantModel, commands: Array, outputs: Array) -> Start:
    """As if a run's first sample had been held before it."""
    return Start(np.tile(outputs[0], (max(plant.structure.output_lags, 1), 1)), commands[0])


def start_of(model: PlantModel, commands: Array, outputs: Array) -> Start:
    """The simplest start that a run's first samples do not reject: at rest, settled, or moving.

    `commands` has shape (N, m) and `outputs` (N, p). Samples that are not finite are passed over.

    >>> from sift_ros.pipeline.models.arx.structure import ArxStructure
    >>> lag = PlantModel(ArxStructure(("u",), ("y",), 1, 1, 1), np.array([0.5, 1.0]), period=0.1)
    >>> start = start_of(lag, np.full((40, 1), 3.0), np.full((40, 1), 6.0))
    >>> lag.simulate(np.full((2, 1), 3.0), start).ravel().tolist()
    [6.0, 6.0]
    """
    count, rest = start_samples(model, len(outputs)), model.at_rest()
    commands, outputs = commands[:count], outputs[:count]
    known = np.isfinite(outputs).all(axis=1)
    if not known.any():
        return rest
    measured, (lags, p, _) = outputs[known], model.matrices.a.shape
    floor = 1e-9 * np.abs(measured).max(axis=0) + 1e-150

    def errors(start: Start) -> Array:
        return np.asarray(measured - model.simulate(commands, start)[known])

    def cost(start: Start, fitted: int) -> float:
        squares = np.mean(errors(start) ** 2, axis=0) + floor**2
        value = len(measured) * np.log(squares).sum() + _EVIDENCE * fitted
        return float(np.nan_to_num(value, nan=np.inf))

    # The outputs before the run are a polynomial in time: a level, then a slope, and so on.
    terms = min(lags, (len(measured) + 1) // 2)
    powers = np.vander(-np.arange(float(len(rest.outputs))), terms, increasing=True)
    shapes = np.einsum("lt,ij->tilj", powers, np.eye(p)).reshape(terms * p, len(powers), p)
    free = [recur(model.matrices.a, np.zeros((count, p)), each)[known] for each in shapes]
    noise = np.diff(measured, axis=0, prepend=measured[:1]).std(axis=0) + floor
    columns = np.reshape(free, (terms * p, *measured.shape)) / noise

    starts = [(rest, 0), (model.settled(commands[0]), 0)]
    for held in rest.commands, commands[0], model.commands_for(measured[0]):
        level = Start(np.tile(measured[0], (len(powers), 1)), held)
        target = np.nan_to_num(errors(level) / noise).ravel()
        for size in range(p, terms * p + 1, p):
            basis = columns[:size].reshape(size, -1)
            norms = np.linalg.norm(basis, axis=1) + 1e-300
            shares = np.linalg.lstsq(basis.T / norms, target, rcond=1e-10)[0] / norms
            past = level.outputs + np.tensordot(shares, shapes[:size], 1)
            starts.append((Start(past, held), size))
    return min(starts, key=lambda each: cost(*each))[0]


def free_run(model: PlantModel, commands: Array, outputs: Array, first: NDArray[np.bool_]) -> Array:
    """The simulation of each run from its `start_of`, in the shape of `outputs`.

    `first` says whether a sample begins a run.
    """
    edges = np.flatnonzero(first[1:]) + 1
    runs = zip(np.split(commands, edges), np.split(outputs, edges), strict=True)
    return np.vstack([model.simulate(u, start_of(model, u, y)) for u, y in runs])
