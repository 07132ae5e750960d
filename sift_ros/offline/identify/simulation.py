"""`sift simulate`: a model's free run on a log, at the log's own instants."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array
from sift_ros.offline.errors import InputError
from sift_ros.offline.logs.log import Log
from sift_ros.pipeline import PlantModel
from sift_ros.pipeline.inputs.timeline import Break
from sift_ros.pipeline.models.arx.response import modes_of
from sift_ros.pipeline.models.arx.start import start_of

_MAX_STEPS = 5_000_000
# A pause ends a run once it lasts so many of the model's periods, or of the log's usual intervals.
_PAUSE = 10
# A plant has forgotten its past after so many time constants.
_SETTLING = 5


class SimulatedLog(NamedTuple):
    """One row for each of the log's readings."""

    time: Array
    """On the log's own clock, in seconds."""
    outputs: Array
    first: NDArray[np.bool_]
    """Whether a row begins a run."""


def simulate(plant: PlantModel, log: Log, max_gap: float | None = None) -> SimulatedLog:
    """The log holds the outputs and then the inputs, or the inputs alone. Raises InputError.

    Each command holds until the next. Measured outputs serve only for how a run began.
    """
    inputs = len(plant.signals)
    measured, commands = log.values[:, :-inputs], log.values[:, -inputs:]
    has_clock = np.isfinite(log.time).all()
    time = log.time if has_clock else np.arange(len(log), dtype=np.float64) * plant.period
    first = np.array([each.after in (Break.JUMP_BACK, Break.RESTART) for each in log.readings()])
    first |= np.diff(time, prepend=np.inf) < -plant.period
    first[1:] |= np.diff(time) > (max_gap or _longest_pause(plant, time, measured.size > 0))
    edges = np.flatnonzero(first)[1:]
    runs = zip(*(np.split(each, edges) for each in (time, commands, measured)), strict=True)
    with np.errstate(all="ignore"):  # an unstable model overflows
        outputs = np.vstack([_run(plant, *each) for each in runs])
    return SimulatedLog(time + log.origin if has_clock else time, outputs, first)


def with_unmeasured_rows(log: Log, inputs: Log) -> Log:
    """The log; or, if its outputs are absent for long, the inputs' rows with NaN for those."""
    time, every = log.time + (log.origin - inputs.origin), inputs.time
    if len(inputs) <= len(log) or not all((np.diff(x) > 0).all() for x in (time, every)):
        return log
    rows = np.interp(time, every, np.arange(len(every))).round().astype(np.intp)
    apart = np.diff([0, *rows, len(every) - 1])
    if apart.max() <= _PAUSE * max(np.median(apart), 1):
        return log
    measured = np.full((len(inputs), log.values.shape[1] - inputs.values.shape[1]), np.nan)
    measured[rows] = log.values[:, : measured.shape[1]]
    return inputs.with_values(np.hstack([measured, inputs.values]))


def _longest_pause(plant: PlantModel, time: Array, is_measured: bool) -> float:
    """Without outputs a new run can only begin at rest, which is wrong until the plant settles."""
    intervals = np.diff(time)
    usual = float(np.median(intervals[intervals > 0])) if (intervals > 0).any() else 0.0
    modes = [] if is_measured else modes_of(plant.matrices.poles(), plant.period)
    constants = [x.time_constant for x in modes if x.time_constant < np.ptp(time)]
    return max(_PAUSE * max(plant.period, usual), _SETTLING * max(constants, default=0.0))


def _run(plant: PlantModel, time: Array, commands: Array, measured: Array) -> Array:
    place = np.maximum.accumulate(time - time[0]) / plant.period
    place = np.where(np.abs(place - place.round()) < 1e-3, place.round(), place)
    if place[-1] > _MAX_STEPS:
        raise InputError(
            f"a run of {np.ptp(time):g} s is more than {_MAX_STEPS:,} of the model's periods of "
            f"{plant.period:g} s; check --time-unit, or take a part with --start and --end"
        )
    grid = np.arange(math.ceil(place[-1]) + 1.0)
    held = _means(place, commands, len(grid))
    start, known = None, np.isfinite(measured).all(axis=1)
    if measured.size and known.any():
        near = np.isin(grid, place[known].round())[:, None]
        first = np.where(near, _between(grid, place[known], measured[known]), np.nan)
        start = start_of(plant, held, first)
    return _between(place, grid, plant.simulate(held, start))


def _means(place: Array, commands: Array, count: int) -> Array:
    """Of held commands over each period, which keeps their area as the pipeline's grid does."""
    edges = np.append(place, count)
    areas = np.cumsum(np.diff(edges)[:, None] * (commands - commands[0]), axis=0)
    areas = np.vstack([np.zeros(commands.shape[1]), areas])
    return np.asarray(np.diff(_between(np.arange(count + 1.0), edges, areas), axis=0) + commands[0])


def _between(wanted: Array, places: Array, values: Array) -> Array:
    return np.column_stack([np.interp(wanted, places, column) for column in values.T])
