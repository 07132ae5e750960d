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
    """Takes one estimator's ~/latest_model. Its ~/model, repeated at `rate` in Hz, shows it alive.

    From a node that offers no ~/latest_model, it takes each ~/model that has been trusted.
    """

    def __init__(
        self, node: Node, estimator: str, rate: float, controller: PredictiveController
    ) -> None:
        self._node, self._controller = node, controller
        self._topic = node.resolve_topic_name(f"{estimator}/model")
        self._latest_topic = node.resolve_topic_name(f"{estimator}/latest_model")
        self._patience = max(_MISSED_MESSAGES / rate, _MIN_PATIENCE_SECONDS)
        self._heard: float | None = None
        self._silence = f"nothing has come on {self._topic}, so the model does not adapt"
        self._refusal = ""
        self._subscriptions = [
            Subscription(node, Model, self._topic, LATCHED, self._on_model),
            Subscription(node, Model, self._latest_topic, LATCHED, self._on_latest),
        ]
        self._timer = steady_timer(node, _LOOK_SECONDS, self._look)

    def findings(self) -> list[Finding]:
        """Why the controller is not on the estimator's model."""
        return [Finding(Level.WARN, text) for text in (self._silence, self._refusal) if text]

    def close(self) -> None:
        """Stop listening."""
        self._node.destroy_timer(self._timer)
        for each in self._subscriptions:
            each.close()

    def _on_model(self, message: Model, _: dict[str, Any]) -> None:
        self._heard, self._silence = time.monotonic(), ""
        is_proven = message.was_trusted or Trust.TRUSTED in message.output_trust
        if is_proven and not self._node.count_publishers(self._latest_topic):
            self._take(message, self._topic)

    def _on_latest(self, message: Model, _: dict[str, Any]) -> None:
        self._heard, self._silence = time.monotonic(), ""
        self._take(message, self._latest_topic)

    def _take(self, message: Model, topic: str) -> None:
        try:
            model, held = plant_of(message), self._controller.model
            if model.structure == held.structure:  # a message lacks two parts
                if model.actuators != tuple(
                    dataclasses.replace(x, schedule=None, least_command=None)
                    for x in held.actuators
                ):
                    raise SettingError("its actuators are not the parameter file's")
                model = dataclasses.replace(model, actuators=held.actuators)
            self._controller.take_model(model, [Trust(each) for each in message.output_trust])
        except ValueError as error:  # a SettingError is one too
            if self._refusal != (refusal := f"refused the model on {topic}: {error}"):
                self._refusal = self._warned(refusal)
        else:
            self._refusal = ""

    def _look(self) -> None:
        if self._heard is None:
            return
        self._subscriptions[0].drain()
        silent = time.monotonic() - self._heard > self._patience
        if silent or not self._node.count_publishers(self._topic):
            self._heard = None
            self._silence = self._warned(f"the estimator has stopped publishing {self._topic}")

    def _warned(self, text: str) -> str:
        self._node.get_logger().warning(f"{text}; going on with the last model")
        return text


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
