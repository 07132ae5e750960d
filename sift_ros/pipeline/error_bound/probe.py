"""The steps on which a plant's error is stated: of the inputs' usual size and length."""

import math

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.plant import PlantModel

# A step response has settled within this share of its peak, which takes a lag 3 time constants.
# The horizon is 4 of them.
_SETTLED, _HORIZON = 0.05, 4 / 3
# One that has not settled in this share of the samples is an integrator's, for all that they show.
_RAMP = 0.85
# A move lasts twice as long as a command stays correlated with itself by this much. A controller's
# jitter makes that short, so a log is taken to have at most so many moves.
_STILL_ALIKE, _MOST_MOVES = 0.25, 50
# Values beyond the others are not usual if an input spends only this share of its time there.
_RARE = 0.02
_SHORTEST, _MOST_LEVEL_SAMPLES = 6, 2000
# A step is held for as long as the commands usually are, within these multiples of the horizon.
_SHORTEST_HOLD, _LONGEST_HOLD = 0.5, 3
# The order of the eight levels, from the fourth and back to it. It has small and large steps, and
# stays on one side for long enough to show the gain.
BASE, _ORDER = 3, (5, 7, 4, 0, 2, 6, 1, 3)


def horizon_of(plant: PlantModel, sizes: Array, samples: int) -> int | None:
    """The samples in which steps of these sizes settle. None if `samples` do not show that."""
    slowest = np.abs(plant.matrices.poles()).max(initial=0.0)
    reach = max(plant.structure.delays, default=0) + plant.structure.input_lags
    lasts = -8 / math.log(max(slowest, 0.1)) if slowest < 1 else math.inf
    with np.errstate(all="ignore"):
        steps = plant.step_response(max(round(min(lasts + reach, samples)), 1)) * sizes
        left = np.abs(steps - steps[-1]).sum(axis=2) > _SETTLED * np.abs(steps).sum(axis=2).max(0)
    settling = np.flatnonzero(left.any(axis=1)).max(initial=0)
    if settling > _RAMP * samples or not np.isfinite(steps).all():
        return None
    return max(math.ceil(_HORIZON * settling), reach + _SHORTEST)


def move_length(commands: Array, dead_time: int = 0) -> int:
    """The samples that a log's moves last, with a dead time. A bound speaks of no longer ones.

    A loop depends on that much of the response, and a log shows little of what follows.
    """
    count, moves = len(commands), commands - commands.mean(axis=0)
    alike = np.fft.irfft(np.abs(np.fft.rfft(moves, 2 * count, axis=0)) ** 2, axis=0)[:count]
    lasts = int((alike <= _STILL_ALIKE * alike[0]).argmax(axis=0).max())
    return dead_time + max(2 * lasts, count // _MOST_MOVES, _SHORTEST)


def levels_of(commands: Array) -> Array:
    """Eight rising values that each input has had, each for an eighth of its time: shape (8, m).

    An input that mostly rests has its other values in the outer two all the same.
    """
    ordered = np.sort(commands[:: -(-len(commands) // _MOST_LEVEL_SAMPLES)], axis=0)
    levels = ordered[((np.arange(len(_ORDER)) + 0.5) * len(ordered) / len(_ORDER)).astype(int)]
    for own, values in zip(levels.T, ordered.T, strict=True):
        for end, beyond in (0, values[values < own[1]]), (-1, values[values > own[-2]][::-1]):
            if len(beyond) > (_RARE * len(values) if own[1] < own[-2] else 0):
                own[end] = beyond[len(beyond) // 4]
    return np.asarray(levels)


def probe_of(commands: Array, levels: Array, horizon: int) -> Array:
    """Steps that take each input in turn through its levels, from `levels[BASE]`."""
    inputs = levels.shape[1]
    held = np.tile(levels[BASE], (inputs, len(_ORDER), 1))
    held[range(inputs), :, range(inputs)] = levels[list(_ORDER)].T
    # For random steps, this is the time between two. Other commands change as much in that time.
    lag = min(-(-horizon // 8), len(commands) - 1)
    changes = np.square(commands[lag:] - commands[:-lag]).mean(axis=0)
    dwells = 2 * lag * commands.var(axis=0) / (changes + 1e-300) - lag
    holds = np.ceil(dwells.clip(_SHORTEST_HOLD * horizon, _LONGEST_HOLD * horizon)).astype(int)
    return np.repeat(held.reshape(-1, inputs), np.repeat(holds, len(_ORDER)), axis=0)
