"""A plant's simulation that goes on where it stopped."""

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.plant import PlantModel, Start
from sift_ros.pipeline.monitoring.slices import VALUES_IN_A_SLICE, Sliced

# Friction and rate limits are simulated in Python, which is this many times slower.
_SLOWER = 50


def measured_start(plant: PlantModel, commands: Array, outputs: Array) -> Start:
    """As if a run's first sample had been held before it."""
    return Start(np.tile(outputs[0], (max(plant.structure.output_lags, 1), 1)), commands[0])


def after(plant: PlantModel, start: Start, commands: Array, outputs: Array, memory: int) -> Start:
    """The start of what follows a simulation. It recalls `memory` commands for a rate limit."""
    reach = max(plant.structure.delays) + plant.structure.input_lags
    reach += memory * any(each.rate_limit for each in plant.actuators)
    past = np.concatenate([outputs[::-1][: len(start.outputs)], start.outputs])
    return Start(past[: len(start.outputs)], np.vstack([start.commands, commands])[-reach:])


def simulate(plant: PlantModel, commands: Array, start: Start, memory: int = 0) -> Sliced[Array]:
    """`plant.simulate`, in slices. A rate limit must reach any command in `memory` samples."""
    is_slow = any(each.friction or each.rate_limit for each in plant.actuators)
    size = VALUES_IN_A_SLICE // (_SLOWER if is_slow else 2) // len(plant.structure.outputs) + 1
    parts = []
    while len(commands) > size:
        parts.append(plant.simulate(commands[:size], start))
        start = after(plant, start, commands[:size], parts[-1], memory)
        commands = commands[size:]
        yield
    return np.concatenate([*parts, plant.simulate(commands, start)])
