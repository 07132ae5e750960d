"""The plant and the controller in a loop without ROS, with any source of the model."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.examples.cart import plant
from sift_ros.examples.cart.controller import Controller
from sift_ros.pipeline import Pipeline, Quality, Trust

ModelSource = Callable[[int, Array, Array], Array | Quality | None]
"""From a step, its z = [y_(k-1), u] and its y_k, to theta, or to a verdict if one is due."""

ADAPTED = slice(plant.HOLD_STEP - 400, plant.HOLD_STEP)
AFTER_HOLD = slice(plant.NEW_SET_POINT_STEP, plant.STEPS)


class Run(NamedTuple):
    """One row for each step."""

    wanted: Array
    measured: Array

    def rms_error(self, steps: slice) -> float:
        """Of the measured speeds from the wanted ones."""
        return float(np.sqrt(np.mean((self.measured - self.wanted)[steps] ** 2)))


def as_the_node(pipeline: Pipeline) -> ModelSource:
    """Gives the pipeline's verdict when the node would publish it."""
    steps = max(1, round(1 / (pipeline.estimator.settings.diagnostics_rate * plant.PERIOD)))

    def source(step: int, z: Array, y: Array) -> Quality | None:
        trust = pipeline.monitor.trust
        pipeline.feed_row([*y, *z[len(y) :]], step * plant.PERIOD)
        return pipeline.quality if pipeline.monitor.trust is not trust or not step % steps else None

    return source


def simulate(source: ModelSource, seed: int = 0) -> Run:
    """Run the whole scenario."""
    cart, controller, wanted = plant.Plant(seed), Controller(plant.EMPTY), plant.reference(seed)
    y, measured = np.zeros(2), []
    for k in range(plant.STEPS):
        effort = controller.command(y, wanted[k], wanted[k + 1], k * plant.PERIOD)
        z, y = np.concatenate([y, effort]), cart.advance(effort)
        news, stamp = source(k + 1, z, y), (k + 1) * plant.PERIOD
        if isinstance(news, Quality):
            theta = () if news.trusted_theta is None else news.trusted_theta
            controller.take_quality(news.trust is Trust.TRUSTED, theta, stamp)
        elif news is not None:
            controller.take_estimate(news, k + 1, stamp)
        measured.append(y)
    return Run(wanted[1:], np.array(measured))
