"""One command topic: following its subscriber's type."""

from collections.abc import Mapping, Sequence
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node
from std_msgs.msg import Float64, Float64MultiArray

from sift_ros.control import CommandLimits
from sift_ros.core import SettingError
from sift_ros.node.common.command_message import CommandMessage
from sift_ros.node.common.entities import create_publisher
from sift_ros.node.common.topic_input import import_message, type_name
from sift_ros.pipeline.inputs.signals import Signal
from sift_ros.pipeline.monitoring.health import Finding, Level

# Until a subscriber says otherwise, these fields tell the type. So a tool that waits for a
# publisher's type can listen too.
_TWIST = [f".{part}.{axis}" for part in ("linear", "angular") for axis in "xyz"]
_USUAL = {
    **dict.fromkeys(_TWIST, Twist),
    **{f".twist{fields}": TwistStamped for fields in _TWIST},
    ".data": Float64,
    ".data[]": Float64MultiArray,
}


class CommandTopic:
    """From its signals by their place among the commands. Raises SettingError."""

    def __init__(
        self,
        node: Node,
        topic: str,
        signals: Mapping[int, Signal],
        template: Mapping[str, Any],
        limits: CommandLimits,
    ) -> None:
        self._node, self.topic, self._parts = node, topic, (signals, template, limits)
        self.publisher: Any = None
        self._message: CommandMessage | None = None
        self._misfits: dict[str, str] = {}
        """For each type that has been tried, why it is not written."""
        first, *others = signals.values()
        for place, other in enumerate(others):
            if other.steps in [each.steps for each in (first, *others[:place])]:
                raise SettingError(f"{other.path} is among the commands twice")
        usual = {_usual_type(each): each.path for each in signals.values()}
        if len(usual) > 1 and None not in usual:
            raise SettingError(f"{' and '.join(usual.values())} need different message types")
        if None not in usual:
            self._message = CommandMessage(_usual_type(first), *self._parts)

    @property
    def is_heard(self) -> bool:
        """Whether a subscriber gets what is published."""
        return bool(self.publisher and self.publisher.get_subscription_count())

    def poll(self, bystander: str) -> list[Finding]:
        """Take a subscriber's type, but not that of the node so named. Returns what is wrong."""
        wanted = {
            each.topic_type
            for each in self._node.get_subscriptions_info_by_topic(self.topic)
            if f"{each.node_namespace.rstrip('/')}/{each.node_name}" != bystander
        }
        for name in sorted(wanted - {self._type_name, *self._misfits}):
            self._try(name)
        found = [
            Finding(Level.ERROR, f"{self.topic} has a subscriber of {name}, but {cause}")
            for name, cause in self._misfits.items()
            if name in wanted
        ]
        if not self.open() or self._type_name not in wanted:
            found.append(Finding(Level.WARN, f"nothing listens to {self.topic}"))
        if self._node.count_publishers(self.topic) > 1:
            found.append(Finding(Level.WARN, f"another node also publishes {self.topic}"))
        return found

    def open(self) -> bool:
        """Make the publisher, if the type is known. Returns whether there is one."""
        if self._message and not self.publisher:
            try:
                self.publisher = create_publisher(self._node, self._message.kind, self.topic, 10)
            except RuntimeError:  # Fast DDS refuses until one of another type is quite gone
                return False
        return bool(self.publisher)

    def publish(self, commands: Sequence[float], stamp: Any) -> None:
        """Nothing is sent while the type is unknown."""
        if self._message and self.publisher:
            self.publisher.publish(self._message.filled(commands, stamp))

    def close(self) -> None:
        """Remove the publisher."""
        publisher, self.publisher = self.publisher, None
        if publisher:
            self._node.destroy_publisher(publisher)

    @property
    def _type_name(self) -> str:
        return type_name(self._message.kind) if self._message else ""

    def _try(self, name: str) -> None:
        """A type that has been given up is not taken again, or two subscribers would take turns."""
        try:
            if not (kind := import_message(name)):
                raise SettingError("that type is not installed: source its package")
            message = CommandMessage(kind, *self._parts)
        except SettingError as error:
            self._misfits[name] = str(error)
            return
        if self._message:
            self._misfits[self._type_name] = f"another takes {name}, which is what is sent"
        self.close()
        self._message = message


def _usual_type(signal: Signal) -> Any:
    fields = "".join(
        f".{field}{'' if key is None else '[]' if isinstance(key, int) else '[name]'}"
        for field, key in signal.steps
    )
    return _USUAL.get(fields)
