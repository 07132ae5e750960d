"""Signal paths, such as /joint_states.velocity[wheel_left_joint], and reading them from messages.

The messages may come from rclpy or from the rosbags library: only their attributes are used.
"""

import array
import dataclasses
import numbers
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sift_ros.core import SampleError, SettingError

_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_TOPIC = re.compile(rf"(?:~/|/)?{_NAME}(?:/{_NAME})*")
_STEP = re.compile(r"\.([A-Za-z][A-Za-z0-9_]*)(?:\[([^\[\]]+)\])?")
_ARRAYS = (list, tuple, array.array, np.ndarray)


class PathError(SampleError):
    """The path does not fit the message's type, so no message on this topic will ever do."""


class AbsentNameError(SampleError):
    """This message does not list the name. Another publisher on the same topic may."""


class Signal(NamedTuple):
    """A number inside the messages of one topic."""

    path: str
    topic: str
    steps: tuple[tuple[str, int | str | None], ...]
    """Each field, with its index or name if it is an array."""

    def read(self, message: object) -> float:
        """The value in one message. It may be NaN or infinite."""
        value: Any = message
        for field, key in self.steps:
            parent = value
            value = getattr(parent, field, None) if _is_message(parent) else None
            if value is None:
                raise PathError(f"{self.path}: there is no field {field!r}; {_choices(parent)}")
            if key is not None:
                value = self._element(parent, field, value, key)
        if isinstance(value, numbers.Real | np.bool_):
            return float(value)
        raise PathError(f"{self.path} is not a number; {_choices(value)}")

    def _element(self, parent: object, field: str, values: Any, key: int | str) -> object:
        if not isinstance(values, _ARRAYS):
            raise PathError(f"{self.path}: {field} is not an array")
        if isinstance(key, str):
            names = getattr(parent, "name", None)
            if not isinstance(names, list):
                raise PathError(f"{self.path}: the message has no `name` array; use an index")
            if key not in names:
                listed = ", ".join(map(str, names)) or "none"
                raise AbsentNameError(f"{self.path}: no such name; the names are {listed}")
            key = names.index(key)
        if key >= len(values):
            raise SampleError(f"{self.path}: {field} has {len(values)} elements")
        return values[key]


def parse_signal(path: str) -> Signal:
    """A topic, then fields, each with an optional [index] or [name]."""
    topic = _TOPIC.match(path)
    position, steps = topic.end() if topic else 0, []
    while topic and (step := _STEP.match(path, position)):
        key = step[2] and step[2].strip(" '\"")
        steps.append((step[1], int(key) if key and re.fullmatch("[0-9]{1,9}", key) else key))
        position = step.end()
    if not topic or not steps or position < len(path):
        raise SettingError(
            f"{path!r} is not a signal (at character {position + 1}); write a topic and then "
            "fields, as in /cmd_vel.twist.linear.x or /joint_states.velocity[left_wheel]"
        )
    return Signal(path, topic[0], tuple(steps))


def signal_paths(prefix: str, value: Any, max_elements: int = 12) -> Iterator[str]:
    """The path of every number in a message, but for its header and for long unnamed arrays."""
    if isinstance(value, numbers.Real | np.bool_):
        yield prefix
    names = getattr(value, "name", None)
    for field in _fields(value):
        child = getattr(value, field)
        if not isinstance(child, _ARRAYS):
            if field != "header":
                yield from signal_paths(f"{prefix}.{field}", child)
        elif isinstance(names, list) and len(names) == len(child):
            for name, element in zip(names, child, strict=True):
                yield from signal_paths(f"{prefix}.{field}[{name}]", element)
        elif len(child) <= max_elements and not field.endswith("covariance"):
            for index, element in enumerate(child):
                yield from signal_paths(f"{prefix}.{field}[{index}]", element)


def stamp_of(message: Any) -> float | None:
    """The header's stamp in seconds, or None if there is none or it is zero."""
    try:
        stamp = message.header.stamp
        return float(stamp.sec + 1e-9 * stamp.nanosec) or None
    except AttributeError:
        return None


def _is_message(value: object) -> bool:
    return hasattr(value, "get_fields_and_field_types") or hasattr(value, "__dataclass_fields__")


def _fields(value: Any) -> list[str]:
    if hasattr(value, "get_fields_and_field_types"):
        return list(value.get_fields_and_field_types())
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    # rosbags gives constants and the type's name a default, and real fields none.
    return [field.name for field in fields if field.default is dataclasses.MISSING]


def _choices(value: object) -> str:
    if isinstance(value, _ARRAYS):
        return "it is an array, so add [index] or [name]"
    fields = _fields(value)
    return f"the fields are {', '.join(fields)}" if fields else f"it is a {type(value).__name__}"
