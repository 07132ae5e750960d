"""A plant's simulation that goes on where it stopped."""

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.plant import PlantModel, Start
from sift_ros.pipeline.monitoring.slices import VALUES_IN_A_SLICE, Sliced

# Friction and rate limits are simulated in Python, which is this many times slower.
_SLOWER = 50


def advance(
    plant: PlantModel, commands: Array, start: Start, memory: int = 0
) -> tuple[Array, Start]:
    """The outputs, and the start of what follows, which recalls `memory` further commands."""
    outputs = plant.simulate(commands, start)
    reach = max(plant.structure.delays, default=0) + plant.structure.input_lags + memory
    past = np.vstack([outputs[::-1][: len(start.outputs)], start.outputs])[: len(start.outputs)]
    return outputs, Start(past, np.vstack([start.commands, commands])[-reach:])


def simulate(plant: PlantModel, commands: Array, start: Start, memory: int = 0) -> Sliced[Array]:
    """`plant.simulate`, in slices. A rate limit must reach any command in `memory` samples."""
    is_slow = any(each.friction or each.rate_limit for each in plant.actuators)
    size = VALUES_IN_A_SLICE // (_SLOWER if is_slow else 2) // len(plant.structure.outputs) + 1
    parts = []
    while len(commands) > size:
        outputs, start = advance(plant, commands[:size], start, memory)
        parts.append(outputs)
        commands = commands[size:]
        yield
    return np.vstack([*parts, plant.simulate(commands, start)])
