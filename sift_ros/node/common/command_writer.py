"""Publishes commands on the topics and fields that their signals name."""

import time
from collections import deque
from collections.abc import Sequence

import numpy as np
from rclpy.duration import Duration
from rclpy.time import Time

from sift_ros.control import CommandLimits
from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.node.common.command_message import parse_template
from sift_ros.node.common.command_topic import CommandTopic
from sift_ros.node.common.commanding_node import CommandingNode
from sift_ros.node.common.machine_clock import MachineClock
from sift_ros.node.common.topic_input import resolve_topic
from sift_ros.pipeline import Settings
from sift_ros.pipeline.inputs.signals import Signal, parse_signal
from sift_ros.pipeline.models.arx.structure import commanded_inputs
from sift_ros.pipeline.monitoring.health import Finding

# A best-effort subscriber may miss the last command, and nothing would follow it.
_LAST_COPIES, _COPY_SECONDS, _ACKNOWLEDGE_SECONDS = 3, 0.01, 0.5
_HISTORY = 100
# What has been wrong for so long is no longer a matter of discovery, and goes to the console.
_PATIENCE_SECONDS = 2.0


def commanded_signals(settings: Settings) -> tuple[str, ...]:
    """Where each commanded input is sent. Raises SettingError."""
    inputs = commanded_inputs(settings)
    commands = settings.control_commands or inputs
    if len(commands) != len(inputs):
        raise SettingError(
            f"control.commands has {len(commands)} signals; give one for each of the "
            f"{len(inputs)} model.inputs that are commanded"
        )
    return commands


class CommandWriter:
    """The only way out for a command. None that passes is outside the limits, or not finite.

    Raises:
        SettingError: The signals or the templates cannot make messages.
    """

    def __init__(
        self,
        node: CommandingNode,
        signals: Sequence[str],
        limits: CommandLimits,
        templates: Sequence[str] | None = None,
    ) -> None:
        self._node, self._limits = node, limits
        self.commands = limits.safe
        """The latest that were written."""
        self.clock = MachineClock()
        """By which commands are stamped."""
        self._history: deque[tuple[int, Array]] = deque(maxlen=_HISTORY)
        self._wrong_since: dict[Finding, float] = {}
        by_topic: dict[str, dict[int, Signal]] = {}
        for index, signal in enumerate(map(parse_signal, signals)):
            by_topic.setdefault(resolve_topic(node, signal.topic), {})[index] = signal
        templates = templates or [""] * len(by_topic)
        if len(templates) != len(by_topic):
            raise SettingError(
                f"control.templates has {len(templates)} texts; give one for each command topic: "
                f"{', '.join(by_topic)}"
            )
        self._topics = {
            topic: CommandTopic(node, topic, each, parse_template(text), limits)
            for (topic, each), text in zip(by_topic.items(), templates, strict=True)
        }
        for each in self._topics.values():
            each.open()

    def unheard(self) -> str:
        """Which topic has no subscriber, in words, or nothing."""
        topics = (topic for topic, each in self._topics.items() if not each.is_heard)
        return next((f"nothing listens to {topic}" for topic in topics), "")

    def poll(self) -> None:
        """Follow the subscribers' types, and tell the console what stays wrong."""
        now, before = time.monotonic(), self._wrong_since
        found = (x for each in self._topics.values() for x in each.poll(self._node.estimator))
        self._wrong_since = {each: before.get(each, now) for each in found}
        for each, since in self._wrong_since.items():
            if now - since > _PATIENCE_SECONDS:
                self._wrong_since[each] = np.inf
                self._node.get_logger().warning(each.text)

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
        if self.clock.offset:
            now = Time(seconds=max(self.clock.at(now.nanoseconds * 1e-9), 0.0))
        for each in self._topics.values():
            each.publish(values, now.to_msg())

    def write_safe(self) -> None:
        """The safe command, at once."""
        self.write(self._limits.safe)

    def write_last(self) -> None:
        """The safe command, as surely delivered as can be: the process may end next."""
        for _ in range(_LAST_COPIES):
            self.write_safe()
            time.sleep(_COPY_SECONDS)
        for each in self._topics.values():
            if each.publisher:
                each.publisher.wait_for_all_acked(Duration(seconds=_ACKNOWLEDGE_SECONDS))

    def findings(self) -> list[Finding]:
        """Why the machine may not be doing as it is told, as of the last `poll`."""
        return list(self._wrong_since)

    def close(self) -> None:
        """Remove the publishers."""
        for each in self._topics.values():
            each.close()
