"""One input topic: following its publishers' type and QoS, and noticing loss."""

import importlib
import re
import time
from collections.abc import Callable
from typing import Any

from ament_index_python import has_resource
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from sift_ros.core import SettingError
from sift_ros.msg import Sample
from sift_ros.node.common.entities import Receiver, Subscription
from sift_ros.node.common.inbox import Inbox
from sift_ros.node.common.silence import Silence
from sift_ros.node.common.wire import read_sample
from sift_ros.pipeline import Settings
from sift_ros.pipeline.inputs.signals import stamp_of
from sift_ros.pipeline.monitoring.health import Finding, Level

_LATCHED, _VOLATILE = DurabilityPolicy.TRANSIENT_LOCAL, DurabilityPolicy.VOLATILE
_BEST_EFFORT, _RELIABLE = ReliabilityPolicy.BEST_EFFORT, ReliabilityPolicy.RELIABLE


class TopicInput:
    """A subscription that follows the graph each time `poll` is called.

    Args:
        handle: Gets each message, its stamp or else its arrival time in seconds, and the
            number of messages lost just before it.
        message_type: If None, it is that of the publishers.
        held: Whether its messages set values for the samples of another topic.
        ordered: Whether there are other topics, among which its messages must keep their place.
        history: Whether to take what the transient-local publishers that it finds at its first
            `poll` have kept. That of a later publisher is always taken.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        settings: Settings,
        inbox: Inbox,
        handle: Callable[[Any, float, int], None],
        message_type: Any = None,
        *,
        held: bool = False,
        ordered: bool = False,
        history: bool = True,
    ) -> None:
        self._node, self._settings, self._inbox, self._handle = node, settings, inbox, handle
        self._topic, self._held, self._ordered = node.resolve_topic_name(topic), held, ordered
        self._type, self._follows_type = message_type, message_type is None
        self._clock = node.get_clock()
        self._silence = Silence(node, self._topic, settings.input_timeout)
        self._subscription: Subscription | None = None
        self._latch: Subscription | None = None
        self._publishers: set[bytes] | None = None
        self._problem = ""
        # Whether the present publishers have been heard, so that what they keep is old news.
        self._heard = not history
        # Messages are numbered as they should have arrived, so that any loss leaves a hole.
        self._expected = self._expected_at_poll = self._handled = 0
        self._sequence: int | None = None
        self._lost = 0
        self.received = 0
        """When the middleware got the latest message handled, as `time.time_ns`. 0 on Humble."""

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
        self._problem = ""
        found = self._node.get_publishers_info_by_topic(self._topic)
        self._note_publishers({bytes(each.endpoint_gid) for each in found})
        self._choose_type({each.topic_type for each in found})
        if self._type:
            self._match([each.qos_profile for each in found if each.topic_type == self._type_name])
        self._silence.look()
        self._expected_at_poll = self._expected

    def drain(self) -> None:
        """Take the messages that the executor has not come to yet."""
        if self._subscription:
            self._subscription.drain()

    def findings(self, *, must_flow: bool) -> list[Finding]:
        """What is wrong. Unless it `must_flow`, a topic may fall silent after its first message."""
        if self._problem:
            return [Finding(Level.ERROR, f"{self._topic} {self._problem}")]
        if self._expected and not must_flow:
            return []
        return self._silence.findings(has_publisher=bool(self._publishers))

    def close(self) -> None:
        """Stop listening."""
        self._close_latch()
        if self._subscription:
            self._subscription.close()
            self._subscription = None

    @property
    def _type_name(self) -> str:
        return type_name(self._type) if self._type else ""

    def _note_publishers(self, publishers: set[bytes]) -> None:
        before, self._publishers = self._publishers, publishers
        if publishers != before:
            self._sequence = None
        if not publishers or (before is not None and publishers.isdisjoint(before)):
            # A message since the last poll may be theirs, and a sample must not come twice.
            self._heard = not self._held and self._expected > self._expected_at_poll

    def _choose_type(self, offered: set[str]) -> None:
        if self._follows_type and offered and self._type_name not in offered:
            self.drain()
            self.close()
            self._type = next(filter(None, map(import_message, sorted(offered))), None)
            self._heard = self._heard and not self._expected
        for other in offered - {self._type_name}:
            self._problem = (
                f"has a publisher of {other}, but this node listens for {self._type_name}"
                if self._type
                else f"has the type {other}, which is not installed: source its package"
            )

    def _match(self, offers: list[QoSProfile]) -> None:
        """Ask for as much as all the publishers offer."""
        lossy = any(offer.reliability == _BEST_EFFORT for offer in offers)
        wanted = self._settings.reliability
        best_effort = lossy if wanted == "auto" else wanted == "best_effort"
        if lossy and not best_effort:
            self._problem = "has a best-effort publisher: set reliability to auto"
        reliability = _BEST_EFFORT if best_effort else _RELIABLE
        latched = [offer.durability == _LATCHED for offer in offers]
        durability = _LATCHED if latched and all(latched) else _VOLATILE

        qos = self._subscription.qos if self._subscription else None
        present = (qos.reliability, qos.durability) if qos else None
        if present != (reliability, durability):
            self.drain()
            if self._heard:  # a new transient-local subscription would get it all again
                durability = _VOLATILE
            if present != (reliability, durability):
                self.close()
                self._sequence, self._lost = None, 0
                self._subscription = self._subscribe(reliability, durability, self._on_message)
        # Beside a volatile publisher, a kept value takes a subscription of its own.
        if self._heard or not (self._held and any(latched) and not all(latched)):
            self._close_latch()
        elif self._subscription and not self._latch:
            self._latch = self._subscribe(reliability, _LATCHED, self._on_kept_message, depth=1)

    def _subscribe(
        self, reliability: Any, durability: Any, receive: Receiver, depth: int | None = None
    ) -> Subscription | None:
        depth = depth or self._settings.queue_depth
        qos = QoSProfile(depth=depth, reliability=reliability, durability=durability)
        # A model's signals may name any field, so they are read from the generated classes.
        decode = read_sample if self._type is Sample and not self._follows_type else None
        try:
            return Subscription(self._node, self._type, self._topic, qos, receive, decode)
        except RuntimeError as error:  # Fast DDS refuses until one of another type is quite gone
            self._problem = f"cannot be subscribed to yet: {error}"
            return None

    def _close_latch(self) -> None:
        if self._latch:
            self._latch.close()
            self._latch = None

    def _on_kept_message(self, message: Any, _: dict[str, Any]) -> None:
        if not self._heard:
            self._on_message(message, {})

    def _on_message(self, message: Any, info: dict[str, Any]) -> None:
        sequence = info.get("publication_sequence_number")
        if sequence and sequence - 1 == self._sequence:
            self._sequence = sequence
        else:
            self._expected += self._missing_before(sequence)
        self._expected += 1
        self._heard = self._silence.broken = True
        received = info.get("received_timestamp") or 0
        arrival = stamp_of(message) or self._arrival(received)
        self._inbox.put(
            self._deliver,
            message,
            arrival,
            self._expected,
            received,
            received=received if self._ordered else 0,
            held=self._held,
        )

    def _arrival(self, received: int) -> float:
        if self._clock.ros_time_is_active:
            return float(self._clock.now().nanoseconds * 1e-9)
        return (received or time.time_ns()) * 1e-9

    def _missing_before(self, sequence: int | None) -> int:
        """rclpy does not say who sent a message, so the numbers tell only with one publisher."""
        assert self._subscription
        previous, reported = self._sequence, self._lost
        self._lost = self._subscription.total_lost()
        self._sequence = sequence if len(self._publishers or ()) == 1 else None
        if not (sequence and previous):
            return max(self._lost - reported, 0)
        alone = self._node.count_publishers(self._topic) == 1
        return max(sequence - previous - 1, 0) if alone else 0

    def _deliver(self, message: Any, arrival: float, number: int, received: int) -> None:
        lost, self._handled, self.received = number - self._handled - 1, number, received
        self._handle(message, arrival, lost)


def type_name(kind: Any) -> str:
    """As the graph lists a message's class: `package/msg/Type`."""
    return f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}"


def resolve_topic(node: Node, topic: str) -> str:
    """A signal's topic in full, and remapped. Raises SettingError."""
    try:
        return str(node.resolve_topic_name(topic))
    except (RuntimeError, ValueError):
        raise SettingError(f"{topic} in the model is not a valid topic name") from None


def import_message(name: str) -> Any:
    """The class of `package/msg/Type`, or None. Only an installed interface is ever imported."""
    parts = re.fullmatch(r"([a-z][a-z0-9_]*)/msg/([A-Z][A-Za-z0-9]*)", name)
    if not parts or not has_resource("rosidl_interfaces", parts[1]):
        return None
    try:
        return getattr(importlib.import_module(f"{parts[1]}.msg"), parts[2], None)
    except ImportError:
        return None
