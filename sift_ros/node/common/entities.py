"""Publishers and subscriptions that are safe to use, and to destroy, under any executor.

None of them has a QoS event callback, not even rclpy's default one. With such a callback
EventsExecutor and Fast DDS take two locks in opposite orders (rmw_fastrtps 890), and the event can
outlive what it belongs to (rclpy 1644): the node would hang or crash. Losses are asked for instead.
"""

import contextlib
import inspect
from collections.abc import Callable
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

try:
    from rclpy import event_handler as events
except ImportError:  # Humble
    from rclpy import qos_event as events

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

Receiver = Callable[[Any, dict[str, Any]], None]
"""Gets a message, and the middleware's facts about it."""


def create_publisher(node: Node, kind: Any, topic: str, qos: QoSProfile | int) -> Any:
    """As `node.create_publisher`."""
    no_events = events.PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(kind, topic, qos, event_callbacks=no_events)


class Subscription:
    """Passes messages to `receive`, and none once it is closed.

    Args:
        decode: Makes a message of its bytes, in rclpy's place.
    """

    def __init__(
        self,
        node: Node,
        kind: Any,
        topic: str,
        qos: QoSProfile,
        receive: Receiver,
        decode: Callable[[bytes], Any] | None = None,
    ) -> None:
        self.qos, self._node, self._open = qos, node, True

        # rclpy adds the facts if the signature has two arguments. The stock executor then passes
        # two, Jazzy's EventsExecutor passes one pair, and Humble passes the message alone.
        def callback(first: Any, info: dict[str, Any] | None = None) -> None:
            if not self._open:  # EventsExecutor had queued it before `close`
                return
            if type(first) is tuple:
                first, info = first
            receive(decode(first) if decode else first, info or {})

        callback.__signature__ = inspect.signature(receive)  # type: ignore[attr-defined]
        no_events = events.SubscriptionEventCallbacks(use_default_callbacks=False)
        self._subscription = node.create_subscription(
            kind, topic, callback, qos, event_callbacks=no_events, raw=bool(decode)
        )
        self._loss_event: Any = None
        event = getattr(rclpy_implementation, "EventHandle", None) or rclpy_implementation.QoSEvent
        with contextlib.suppress(events.UnsupportedEventTypeError), self._subscription.handle:
            self._loss_event = event(
                self._subscription.handle,
                events.QoSSubscriptionEventType.RCL_SUBSCRIPTION_MESSAGE_LOST,
            )

    def total_lost(self) -> int:
        """Messages that the middleware knows to have missed so far."""
        status = self._loss_event and self._loss_event.take_event()
        return int(status.total_count) if status else 0

    def drain(self) -> None:
        """Receive what waits in the middleware's queue, without the executor."""
        subscription = self._subscription
        with subscription.handle:
            for _ in range(self.qos.depth):
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
                if taken is None:
                    break
                subscription.callback(*taken)

    def close(self) -> None:
        """Stop listening."""
        self._open, self._loss_event = False, None
        self._node.destroy_subscription(self._subscription)
