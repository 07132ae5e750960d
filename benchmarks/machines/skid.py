"""A skid-steer base that no ARX model fits exactly, on two floors and a slope.

Its speed and turn rate are coupled lags behind a dead time, dead zones and limits on acceleration.
"""

import functools
import math

import numpy as np

from benchmarks.machines.plants import Log

RATE, DEAD_TIME, SUBSTEPS = 50, 0.08, 4
FULL, DEAD_ZONE, MOST_ACCELERATION = np.array([[0.5, 1.0], [0.01, 0.03], [1.5, 4.0]])
# The steady gains, and the rates at which the speeds approach them.
CARPET = np.array([[[0.85, 0.02], [0.06, 0.55]], [[1 / 0.35, 0.15], [0.4, 1 / 0.5]]])
TILE = np.array([[[0.97, 0.02], [0.06, 0.8]], [[1 / 0.25, 0.15], [0.4, 1 / 0.3]]])
SLOPE = np.array([-0.1, 0.0])


def respond(u: np.ndarray, tile: float = math.inf, slope: float = math.inf) -> np.ndarray:
    """The speeds without noise. The tiles and the slope begin at these seconds."""
    drives = np.pad(u - u.clip(-DEAD_ZONE, DEAD_ZONE), ((round(DEAD_TIME * RATE), 0), (0, 0)))
    y = np.zeros((len(u) + 1, 2))
    for k, drive in enumerate(drives[: len(u)]):
        gains, rates = TILE if k >= tile * RATE else CARPET
        goal, speeds = gains @ drive + SLOPE * (k >= slope * RATE), y[k]
        for _ in range(SUBSTEPS):
            wanted = rates @ (goal - speeds)
            speeds = speeds + np.minimum(
                np.maximum(wanted, -MOST_ACCELERATION), MOST_ACCELERATION
            ) / (SUBSTEPS * RATE)
        y[k + 1] = speeds
    return y[:-1]


def record(seed: int, seconds: int, steady: float = math.inf, **changes: float) -> Log:
    """Steps that last 1 to 2.5 s, with 1% noise. From `steady` on, it drives straight."""
    rng, time = np.random.default_rng(seed), np.arange(seconds * RATE) / RATE
    holds = rng.integers(RATE, 5 * RATE // 2, (2, seconds))
    u = FULL * np.transpose([np.repeat(rng.uniform(-1, 1, seconds), x)[: len(time)] for x in holds])
    u[time >= steady] = 0.3, 0.0
    return Log(time, respond(u, **changes) + 0.01 * FULL * rng.standard_normal(u.shape), u)


@functools.cache
def _fresh(tile: bool) -> tuple[np.ndarray, np.ndarray]:
    u = record(99_999, 40).inputs
    return u, respond(u, tile=0 if tile else math.inf)


def error(model, *, tile: bool) -> float:
    """Of a PlantModel on fresh steps, in percent of the spread of the worse output."""
    stride = round(model.period * RATE)
    u, true = (each[::stride] for each in _fresh(tile))
    return float(100 * ((model.simulate(u) - true).std(axis=0) / true.std(axis=0)).max())
