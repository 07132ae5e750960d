"""An arm's URDF, from the topic on which robot_state_publisher keeps it."""

import time
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

from sift_ros.core import SettingError
from sift_ros.node.common.entities import LATCHED, Subscription
from sift_ros.pipeline.config.robot_description import TOPIC

# For discovery. A lifecycle manager is waiting for its answer meanwhile.
_PATIENCE_SECONDS = 3.0
_LOG_SECONDS = 10.0
_CURE = "start robot_state_publisher, or set model.arm.urdf"


class Description:
    """Listens from the time that it is made, and keeps the latest."""

    def __init__(self, node: Node) -> None:
        self._node, self._topic = node, node.resolve_topic_name(TOPIC)
        self._xml: str | None = None
        self._next_log = time.monotonic() + _PATIENCE_SECONDS
        self._subscription = Subscription(node, String, TOPIC, LATCHED, self._on_message)

    def is_missing(self) -> bool:
        """Whether it has yet to come. If that lasts, the log says so at intervals."""
        if self._xml is None and time.monotonic() > self._next_log:
            self._next_log = time.monotonic() + _LOG_SECONDS
            self._node.get_logger().warning(f"waiting for {self._topic}: {_CURE}")
        return self._xml is None

    def take(self) -> str:
        """The XML, waiting a little for it without the executor. Raises SettingError."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        self._subscription.drain()
        while self._xml is None:
            if time.monotonic() > deadline:
                raise SettingError(f"nothing has come on {self._topic}: {_CURE}")
            time.sleep(0.02)
            self._subscription.drain()
        return self._xml

    def _on_message(self, message: String, _: dict[str, Any]) -> None:
        self._xml = message.data
