"""Hands the controller what the estimator publishes, and notices when that ends."""

import dataclasses
import math
import time
from typing import Any

import numpy as np
from rclpy.node import Node

from sift_ros.control import PredictiveController
from sift_ros.core import SettingError
from sift_ros.msg import Model
from sift_ros.node.common.entities import LATCHED, Subscription
from sift_ros.node.common.running import steady_timer
from sift_ros.pipeline import ArxStructure, Trust
from sift_ros.pipeline.models.arx.actuator import Actuator, Curve, Friction
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.monitoring.health import Finding, Level

# An active estimator repeats its model at its diagnostics_rate, also while time is paused.
_MISSED_MESSAGES, _MIN_PATIENCE_SECONDS, _LOOK_SECONDS = 3, 3.0, 0.25


class ModelFollower:
    """Listens to one estimator's ~/model, which it repeats at `rate` in Hz."""

    def __init__(
        self, node: Node, estimator: str, rate: float, controller: PredictiveController
    ) -> None:
        self._node, self._controller = node, controller
        self._topic = node.resolve_topic_name(f"{estimator}/model")
        self._patience = max(_MISSED_MESSAGES / rate, _MIN_PATIENCE_SECONDS)
        self._heard: float | None = None
        self._reset_count: int | None = None
        self._problem = f"nothing has come on {self._topic}, so the model does not adapt"
        self._subscription = Subscription(node, Model, self._topic, LATCHED, self._on_model)
        self._timer = steady_timer(node, _LOOK_SECONDS, self._look)

    def findings(self) -> list[Finding]:
        """Why the controller is not on the estimator's model."""
        return [Finding(Level.WARN, self._problem)] if self._problem else []

    def close(self) -> None:
        """Stop listening."""
        self._node.destroy_timer(self._timer)
        self._subscription.close()

    def _on_model(self, message: Model, _: dict[str, Any]) -> None:
        self._heard = time.monotonic()
        if self._reset_count not in (None, message.reset_count):
            self._controller.lose_estimator("the estimator was reset")
        self._reset_count = message.reset_count
        try:
            self._take(plant_of(message), message)
        except ValueError as error:  # a SettingError is one too
            self._lose(f"refused the model on {self._topic}: {error}")
        else:
            self._problem = ""

    def _take(self, model: PlantModel, message: Model) -> None:
        held, trust = self._controller.model, [Trust(each) for each in message.output_trust]
        if model.structure == held.structure:
            if model.actuators != held.actuators:
                raise SettingError("its actuators are not the parameter file's")
            # After a reset or a restart it offers the file's model, and the last is the better one.
            is_learned = message.was_trusted or Trust.TRUSTED in trust
            if not is_learned and not np.array_equal(model.theta, held.theta):
                self._controller.lose_estimator("the estimator has no trusted model")
                return
        self._controller.take_model(model, trust, message.error_bound)

    def _look(self) -> None:
        if self._heard is None:
            return
        self._subscription.drain()
        silent = time.monotonic() - self._heard > self._patience
        if silent or not self._node.count_publishers(self._topic):
            self._heard = None
            self._lose(f"the estimator has stopped publishing {self._topic}")

    def _lose(self, reason: str) -> None:
        self._controller.lose_estimator(reason)
        if reason != self._problem:
            self._problem = reason
            self._node.get_logger().warning(f"{reason}; going on cautiously with the last model")


def plant_of(message: Model) -> PlantModel:
    """The model that a message describes. Raises SettingError."""
    structure = ArxStructure(
        tuple(message.inputs),
        tuple(message.outputs),
        message.output_lags,
        message.input_lags,
        tuple(message.delays),
    )
    theta = np.array(message.theta)
    if len(theta) != structure.num_parameters:
        structure = dataclasses.replace(structure, offset=True)
    if len(theta) != structure.num_parameters or len(message.actuators) > len(message.inputs):
        raise SettingError("its theta or its actuators do not fit its signals and lags")
    return PlantModel(structure, theta, message.period, tuple(map(_actuator, message.actuators)))


def _actuator(message: Any) -> Actuator:
    zone = message.dead_zone_lower, message.dead_zone_upper
    span = message.saturation_lower, message.saturation_upper
    curve = Curve(tuple(message.curve_commands), tuple(message.curve_effects))
    friction = Friction(
        message.friction,
        message.friction_output,
        message.friction_derivative,
        message.friction_standstill,
    )
    return Actuator(
        zone if any(zone) else None,
        span if any(map(math.isfinite, span)) else None,
        message.rate_limit if math.isfinite(message.rate_limit) else None,
        curve if curve.commands else None,
        friction if friction.coulomb else None,
    )
