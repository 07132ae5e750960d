"""One input topic: finding its type, matching its publishers' QoS, and noticing loss."""

import importlib
import inspect
import re
import time
from collections.abc import Callable
from typing import Any

from ament_index_python import has_resource
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from sift_ros.node.inbox import Inbox
from sift_ros.pipeline import Settings
from sift_ros.pipeline.inputs.signals import stamp_of
from sift_ros.pipeline.monitoring.health import Finding, Level

try:
    from rclpy.event_handler import SubscriptionEventCallbacks, UnsupportedEventTypeError
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks, UnsupportedEventTypeError


class TopicInput:
    """A subscription that follows the graph each time `poll` is called.

    Args:
        handle: Gets each message, its stamp or else its arrival time in seconds, and the
            number of messages lost just before it.
        message_type: If None, it is that of the first publisher to appear.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        settings: Settings,
        inbox: Inbox,
        handle: Callable[[Any, float, int], None],
        message_type: Any = None,
    ) -> None:
        self._node, self._settings, self._inbox, self._handle = node, settings, inbox, handle
        self._topic, self._type = node.resolve_topic_name(topic), message_type
        self._clock = node.get_clock()
        self._subscription: Any = None
        self._best_effort = False
        self._publishers: list[Any] = []
        self._problem = ""
        self._last_arrival, self._has_arrived = time.monotonic(), False
        # Messages are numbered as they should have arrived, so that any loss leaves a hole.
        self._expected = self._handled = 0
        self._sequence: int | None = None

    @property
    def listening(self) -> bool:
        """Whether the subscription exists."""
        return self._subscription is not None

    @property
    def has_publisher(self) -> bool:
        """Whether it listens, and knew of a publisher at the last `poll`."""
        return self.listening and bool(self._publishers)

    def poll(self) -> None:
        """Subscribe, or subscribe anew, as the publishers require."""
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        if [p.endpoint_gid for p in publishers] != [p.endpoint_gid for p in self._publishers]:
            self._sequence = None
        self._publishers = publishers
        offered = any(
            p.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for p in publishers
        )
        wanted = self._settings.reliability
        best_effort = offered if wanted == "auto" else wanted == "best_effort"
        self._problem = ""
        if offered and not best_effort:
            self._problem = "has a best-effort publisher: set reliability to auto"
        self._check_type({p.topic_type for p in publishers})
        if self._type and (not self.listening or best_effort != self._best_effort):
            self._subscribe(best_effort)

    def findings(self, *, must_flow: bool) -> list[Finding]:
        """What is wrong. Unless it `must_flow`, a topic may fall silent after its first message."""
        if self._problem:
            return [Finding(Level.ERROR, f"{self._topic} {self._problem}")]
        silence = time.monotonic() - self._last_arrival
        if silence < self._settings.input_timeout or (self._has_arrived and not must_flow):
            return []
        advice = "its publisher is silent" if self._publishers else "it has no publisher"
        return [Finding(Level.WARN, f"no input on {self._topic} for {silence:.0f} s: {advice}")]

    def close(self) -> None:
        """Stop listening."""
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def _check_type(self, offered: set[str]) -> None:
        if self._type is None and offered:
            name = min(offered)
            self._type = _import_message(name)
            if self._type is None:
                self._problem = f"has the type {name}, which is not installed: source its package"
                return
        if self._type:
            ours = f"{self._type.__module__.split('.')[0]}/msg/{self._type.__name__}"
            for other in offered - {ours}:
                self._problem = f"has a publisher of {other}, but this node listens for {ours}"

    def _subscribe(self, best_effort: bool) -> None:
        self._drain()
        self.close()
        policy = ReliabilityPolicy.BEST_EFFORT if best_effort else ReliabilityPolicy.RELIABLE
        qos = QoSProfile(depth=self._settings.queue_depth, reliability=policy)
        arguments = self._type, self._topic, _with_info(self._on_message), qos
        try:
            # `poll` reports a QoS mismatch, so rclpy's own warning would only mislead.
            events = SubscriptionEventCallbacks(
                message_lost=self._on_lost, use_default_callbacks=False
            )
            self._subscription = self._node.create_subscription(*arguments, event_callbacks=events)
        except UnsupportedEventTypeError:
            self._subscription = self._node.create_subscription(*arguments)
        self._best_effort, self._sequence = best_effort, None

    def _drain(self) -> None:
        """Take what still waits in a subscription that is about to be replaced."""
        if self._subscription is not None:
            with self._subscription.handle:
                for _ in range(self._settings.queue_depth):
                    taken = self._subscription.handle.take_message(self._type, False)
                    if taken is None:
                        break
                    self._on_message(*taken)

    def _on_message(self, message: Any, info: dict[str, Any]) -> None:
        if not self.listening:  # EventsExecutor had queued it before `close`
            return
        # rclpy does not say who sent a message, so the numbers tell only with one publisher.
        sequence, previous = info.get("publication_sequence_number"), self._sequence
        self._sequence = sequence if len(self._publishers) == 1 else None
        missing = sequence - previous - 1 if sequence and previous else 0
        if missing > 0 and self._node.count_publishers(self._topic) == 1:
            self._expected += missing
        self._expected += 1
        self._last_arrival, self._has_arrived = time.monotonic(), True
        # Reading the clock is slow, and a message with a stamp does not need it.
        arrival = stamp_of(message) or self._clock.now().nanoseconds * 1e-9
        self._inbox.put(self._deliver, message, arrival, self._expected)

    def _on_lost(self, event: Any) -> None:
        if self._sequence is None:
            self._expected += event.total_count_change

    def _deliver(self, message: Any, arrival: float, number: int) -> None:
        lost, self._handled = number - self._handled - 1, number
        self._handle(message, arrival, lost)


def _with_info(callback: Callable[[Any, dict[str, Any]], None]) -> Callable[..., None]:
    """A subscription callback that gets the middleware's facts about each message too.

    rclpy asks for them if the signature has two arguments. The stock executor then passes two,
    Jazzy's EventsExecutor passes one pair, and Humble passes the message alone.
    """

    def adapter(*arguments: Any) -> None:
        received = arguments if len(arguments) == 2 else arguments[0]
        message, info = received if isinstance(received, tuple) else (received, {})
        callback(message, info)

    adapter.__signature__ = inspect.signature(callback)  # type: ignore[attr-defined]
    return adapter


def _import_message(name: str) -> Any:
    """The class of `package/msg/Type`, or None. Only an installed interface is ever imported."""
    parts = re.fullmatch(r"([a-z][a-z0-9_]*)/msg/([A-Z][A-Za-z0-9]*)", name)
    if not parts or not has_resource("rosidl_interfaces", parts[1]):
        return None
    try:
        return getattr(importlib.import_module(f"{parts[1]}.msg"), parts[2], None)
    except ImportError:
        return None
