"""A two-wheeled cart, and the scenario that it is put through.

The wheel speeds v obey M dv/dt = u - D v. The body couples the wheels through M.
"""

import numpy as np
import scipy.linalg

from sift_ros.core.checks import Array

PERIOD = 0.01
"""Seconds for each step."""
PAYLOAD_STEP, HOLD_STEP, NEW_SET_POINT_STEP, STEPS = 500, 1500, 3500, 3700
PROCESS_NOISE, SENSOR_NOISE = 0.003, 0.001
"""Standard deviations, in units of speed."""

_STEPS_PER_SET_POINT = 25
_REFERENCE_POLE = 0.8


def _discretise(inertia: list[list[float]], friction: float) -> Array:
    """[A B] of v_k = A v_(k-1) + B u, with u constant over the step."""
    rates = np.linalg.solve(inertia, np.hstack([-friction * np.eye(2), np.eye(2)]))
    return np.array(scipy.linalg.expm(PERIOD * np.vstack([rates, np.zeros((2, 4))]))[:2])


EMPTY = _discretise([[0.05, 0.015], [0.015, 0.05]], friction=0.3)
LOADED = _discretise([[0.12, 0.06], [0.06, 0.10]], friction=0.5)


def true_model(step: int) -> Array:
    """[A B] at a step. The payload sits off centre."""
    return EMPTY if step < PAYLOAD_STEP else LOADED


def reference(seed: int = 0) -> Array:
    """The speeds wanted at steps 0 to STEPS: manoeuvres, a long hold, and one new set point."""
    rng = np.random.default_rng([seed, 0])
    set_points = np.repeat(rng.uniform(-1, 1, (STEPS, 2)), _STEPS_PER_SET_POINT, axis=0)
    set_points[HOLD_STEP:] = [0.5, 0.5]
    set_points[NEW_SET_POINT_STEP:] = [-0.4, 0.8]
    speeds = np.zeros((STEPS + 1, 2))
    for k in range(STEPS):
        speeds[k + 1] = _REFERENCE_POLE * speeds[k] + (1 - _REFERENCE_POLE) * set_points[k]
    return speeds


class Plant:
    """The cart, at rest and empty at first."""

    def __init__(self, seed: int = 0) -> None:
        self._rng = np.random.default_rng([seed, 1])
        self._speed = np.zeros(2)
        self.step = 0

    def advance(self, effort: Array) -> Array:
        """Apply an effort for one step. Returns the measured speeds."""
        process, sensor = self._rng.normal(size=(2, 2))
        state = np.concatenate([self._speed, effort])
        self._speed = true_model(self.step) @ state + PROCESS_NOISE * process
        self.step += 1
        measured: Array = self._speed + SENSOR_NOISE * sensor
        return measured
