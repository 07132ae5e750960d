"""Publishes ~/state."""

import array
import math
from collections.abc import Sequence

from rclpy.node import Node

from sift_ros.control import PredictiveController
from sift_ros.msg import ControllerState
from sift_ros.node.common.entities import create_publisher


class StatePublisher:
    """It costs nothing while nobody listens."""

    def __init__(self, node: Node, controller: PredictiveController) -> None:
        self._node, self._controller = node, controller
        self._publisher = create_publisher(node, ControllerState, "~/state", 100)

    def publish(self, values: Sequence[float] = ()) -> None:
        """`values` are the outputs and then their references, if the controller has had them."""
        if not self._publisher.get_subscription_count():
            return
        status, structure = self._controller.status, self._controller.model.structure
        count = len(structure.outputs)
        values = values or [math.nan] * 2 * count
        message = ControllerState(
            output_names=list(structure.outputs),
            references=array.array("d", values[count:]),
            outputs=array.array("d", values[:count]),
            input_names=list(self._controller.commanded),
            commands=array.array("d", status.commands),
            load=array.array("d", status.load),
            limits_in_force=list(status.limits_in_force),
            response_time=status.response_time,
            stop_reason=status.stop_reason,
        )
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)

    def close(self) -> None:
        """Remove the publisher."""
        self._node.destroy_publisher(self._publisher)
