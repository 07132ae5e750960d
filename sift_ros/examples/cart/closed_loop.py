"""The plant and the controller in a loop without ROS, with any source of the model."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.examples.cart import plant
from sift_ros.examples.cart.controller import Controller

ModelSource = Callable[[int, Array, Array], Array]
"""From a step, its z = [y_(k-1), u] and its y_k, to theta."""

ADAPTED = slice(plant.HOLD_STEP - 400, plant.HOLD_STEP)
AFTER_HOLD = slice(plant.NEW_SET_POINT_STEP, plant.STEPS)


class Run(NamedTuple):
    """One row for each step."""

    wanted: Array
    measured: Array

    def rms_error(self, steps: slice) -> float:
        """Of the measured speeds from the wanted ones."""
        return float(np.sqrt(np.mean((self.measured - self.wanted)[steps] ** 2)))


def simulate(source: ModelSource, seed: int = 0) -> Run:
    """Run the whole scenario."""
    cart, controller, wanted = plant.Plant(seed), Controller(plant.EMPTY), plant.reference(seed)
    y, measured = np.zeros(2), []
    for k in range(plant.STEPS):
        effort = controller.command(y, wanted[k], wanted[k + 1], k * plant.PERIOD)
        z, y = np.concatenate([y, effort]), cart.advance(effort)
        theta = source(k + 1, z, y)
        controller.take_estimate(theta, k + 1, (k + 1) * plant.PERIOD)
        measured.append(y)
    return Run(wanted[1:], np.array(measured))
