"""Publishes commands on the topics and fields that their signals name."""

import array
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.duration import Duration
from rclpy.node import Node
from std_msgs.msg import Float64, Float64MultiArray

from sift_ros.control import CommandLimits
from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.node.common.entities import create_publisher
from sift_ros.node.common.topic_input import resolve_topic, type_name
from sift_ros.pipeline.inputs.signals import Signal, parse_signal
from sift_ros.pipeline.monitoring.health import Finding, Level

# The fields tell the type, so it is known before anybody else is on the topic.
_TWIST = [f".{part}.{axis}" for part in ("linear", "angular") for axis in "xyz"]
_TYPES = {
    **dict.fromkeys(_TWIST, Twist),
    **{f".twist{fields}": TwistStamped for fields in _TWIST},
    ".data": Float64,
    ".data[]": Float64MultiArray,
}
# A best-effort subscriber may miss the last command, and nothing would follow it.
_LAST_COPIES, _COPY_SECONDS, _ACKNOWLEDGE_SECONDS = 3, 0.01, 0.5
_HISTORY = 100


class CommandWriter:
    """The only way out for a command. None that passes is outside the limits, or not finite.

    Raises:
        SettingError: A signal is no field of a Twist, TwistStamped, Float64 or Float64MultiArray.
    """

    def __init__(self, node: Node, signals: Sequence[str], limits: CommandLimits) -> None:
        self._node, self._limits = node, limits
        self.commands = limits.safe
        """The latest that were written."""
        self._history: deque[tuple[int, Array]] = deque(maxlen=_HISTORY)
        by_topic: dict[str, dict[int, Signal]] = {}
        for index, signal in enumerate(map(parse_signal, signals)):
            by_topic.setdefault(resolve_topic(node, signal.topic), {})[index] = signal
        self._topics = {topic: _CommandMessage(each) for topic, each in by_topic.items()}
        self._publishers = {
            topic: create_publisher(node, each.kind, topic, 10)
            for topic, each in self._topics.items()
        }

    @property
    def is_heard(self) -> bool:
        """Whether each topic has a subscriber."""
        return all(each.get_subscription_count() for each in self._publishers.values())

    def in_force_at(self, nanoseconds: int) -> Array:
        """The last commands written before a recent `time.time_ns`. For 0, the latest."""
        earlier = (each for written, each in reversed(self._history) if written <= nanoseconds)
        return next(earlier, self.commands)

    def require_apart_from(self, signals: Sequence[str]) -> None:
        """Raises SettingError if one of these signals would read the commands back."""
        for signal in map(parse_signal, signals):
            if resolve_topic(self._node, signal.topic) in self._topics:
                raise SettingError(
                    f"{signal.path} is on a topic that this node writes, so it would take its "
                    "own commands for it; give it another topic"
                )

    def write(self, commands: Array) -> None:
        """One message on each topic."""
        limits = self._limits
        finite = np.isfinite(commands).all()
        self.commands = np.clip(commands, limits.lower, limits.upper) if finite else limits.safe
        self._history.append((time.time_ns(), self.commands))
        values, now = self.commands.tolist(), self._node.get_clock().now()
        for topic, publisher in self._publishers.items():
            publisher.publish(self._topics[topic].filled(values, now))

    def write_safe(self) -> None:
        """The safe command, at once."""
        self.write(self._limits.safe)

    def write_last(self) -> None:
        """The safe command, as surely delivered as can be: the process may end next."""
        for _ in range(_LAST_COPIES):
            self.write_safe()
            time.sleep(_COPY_SECONDS)
        for publisher in self._publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=_ACKNOWLEDGE_SECONDS))

    def findings(self) -> list[Finding]:
        """Why the machine may not be doing as it is told."""
        found = []
        for topic, publisher in self._publishers.items():
            ours = type_name(self._topics[topic].kind)
            others = {each.topic_type for each in self._node.get_subscriptions_info_by_topic(topic)}
            for other in sorted(others - {ours}):
                text = f"{topic} has a subscriber of {other}, but its signals are fields of {ours}"
                found.append(Finding(Level.ERROR, text))
            if not publisher.get_subscription_count():
                found.append(Finding(Level.WARN, f"nothing listens to {topic}"))
            if self._node.count_publishers(topic) > 1:
                found.append(Finding(Level.WARN, f"another node also publishes {topic}"))
        return found

    def close(self) -> None:
        """Remove the publishers."""
        for publisher in self._publishers.values():
            self._node.destroy_publisher(publisher)


class _CommandMessage:
    """That of one topic, from its signals by their place among the commands."""

    def __init__(self, signals: dict[int, Signal]) -> None:
        first, *others = signals.values()
        self.kind, self._signals = _type_of(first), signals
        for place, other in enumerate(others):
            if _type_of(other) is not self.kind:
                raise SettingError(f"{first.path} and {other.path} need different message types")
            if other.steps in [each.steps for each in (first, *others[:place])]:
                raise SettingError(f"{other.path} is among the commands twice")
        self._message: Any = self.kind()
        if self.kind is Float64MultiArray:
            # An element left at 0 would be a command too: to a position controller, a leap.
            for gap in sorted(set(range(len(signals))) - {s.steps[0][1] for s in signals.values()}):
                raise SettingError(
                    f"{first.topic}.data[{gap}] is not among the commands; name every element of "
                    "the array, since each is sent"
                )
            self._message.data = array.array("d", [0.0] * len(signals))

    def filled(self, commands: Sequence[float], now: Any) -> Any:
        if self.kind is TwistStamped:  # diff_drive_controller times a command out by its stamp
            self._message.header.stamp = now.to_msg()
        for index, signal in self._signals.items():
            *way, (field, element) = signal.steps
            parent = self._message
            for step, _ in way:
                parent = getattr(parent, step)
            if element is None:
                setattr(parent, field, commands[index])
            else:
                getattr(parent, field)[element] = commands[index]
        return self._message


def _type_of(signal: Signal) -> Any:
    fields = "".join(
        f".{field}{'' if key is None else '[]' if isinstance(key, int) else '[name]'}"
        for field, key in signal.steps
    )
    if fields not in _TYPES:
        raise SettingError(
            f"{signal.path} cannot be commanded; write TOPIC.linear.x for a Twist, "
            "TOPIC.twist.linear.x for a TwistStamped, TOPIC.data for a Float64 or TOPIC.data[0] "
            "for a Float64MultiArray"
        )
    return _TYPES[fields]
