"""Signal paths, such as /joint_states.velocity[wheel_left_joint], and reading them from messages.

The messages may come from rclpy or from the rosbags library: only their attributes are used.
"""

import array
import dataclasses
import math
import numbers
import re
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from sift_ros.core import SampleError, SettingError

MAX_PATH_LENGTH = 1000

_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_TOPIC = re.compile(rf"(?:~/|/)?{_NAME}(?:/{_NAME})*")
_STEP = re.compile(r"\.([A-Za-z][A-Za-z0-9_]*)(?:\[([^\[\]]+)\])?")
_ARRAYS = (list, tuple, array.array, np.ndarray)
# A message names the elements of its arrays in a list beside them, or each element names itself.
_NAME_LISTS = ("name", "joint_names", "interface_names", "names", "dof_names")
_OWN_NAMES = ("child_frame_id", "name")
_ANGLES = ("roll", "pitch", "yaw")
_UNFILLED = "is empty, so its publisher does not fill it"
_INDEX = re.compile("[0-9]{1,9}")

_Names = Callable[[Any, Any, Any], Sequence[str]]
"""The names of an array's elements, from the message, the last element picked, and the array."""


class PathError(SampleError):
    """The path does not fit the message's type, so no message on this topic will ever do."""


class AbsentNameError(SampleError):
    """This message does not list the name. Another publisher on the same topic may."""


class _Path(NamedTuple):
    path: str
    topic: str
    steps: tuple[tuple[str, int | str | None], ...]
    """Each field, with its index or name if it is an array."""


@dataclasses.dataclass(slots=True)
class _Pick:
    """The way to an array, and the element to take from it."""

    field: str
    array: Callable[[Any], Any]
    key: int | str
    names: _Names | None
    last_name: str | None = None


class Signal(_Path):
    """A number inside the messages of one topic. Use one Signal for one stream of messages."""

    warning = ""
    """Says so once an index has pointed at elements of different names."""

    # A path is checked once for each type of message, so that reading is only look-ups.
    _type: type | None = None
    _picks: Sequence[_Pick] = ()
    _last_fields: Callable[[Any], Any] | None = None
    _stamps: Sequence[tuple[int, Callable[[Any], Any]]] = ()  # by the picks before each
    _angle = ""
    _last_angle = 0.0

    def read(self, message: object) -> float:
        """The value in one message. It may be NaN or infinite."""
        if type(message) is not self._type:
            self._check(message)
        value: Any = message
        for pick in self._picks:
            value = self._element(pick, message, value)
        if self._last_fields:
            value = self._last_fields(value)
        return self.unwrapped(self._angle_of(value)) if self._angle else float(value)

    def stamp(self, message: object) -> float | None:
        """In seconds, the stamp nearest to the value in a message that has been read.

        A transform in /tf has its own. Where a stamp is zero, the next one further out is taken.
        """
        for depth, stamp_in in self._stamps:
            value = message
            for pick in self._picks[:depth]:
                value = self._element(pick, message, value)
            if seconds := _seconds(stamp_in(value)):
                return seconds
        return None

    def unwrapped(self, value: float) -> float:
        """An angle, with the whole turns that bring it nearest to the one before, or else to 0."""
        if self._angle:
            value += math.tau * round((self._last_angle - value) / math.tau)
            self._last_angle = value
        return value

    def clear(self) -> None:
        """Start afresh, as after a jump back in time: the next angle is within half a turn of 0."""
        self._last_angle = 0.0
        for pick in self._picks:
            pick.last_name = None

    def _check(self, message: object) -> None:
        """Follow the path through one message, and remember the way."""
        value: Any = message
        picks: list[_Pick] = []
        start, fields = message, list[str]()  # the last element picked, and the way from there
        names: _Names | None = None
        angle, stamps = "", list[tuple[int, Callable[[Any], Any]]]()
        for place, (field, key) in enumerate(self.steps, start=1):
            parent = value
            if stamp := _stamp_field(parent):
                stamps.insert(0, (len(picks), attrgetter(".".join([*fields, stamp]))))
            if (
                field in _ANGLES
                and key is None
                and place == len(self.steps)
                and _is_quaternion(parent)
            ):
                angle, value = field, 0.0
                break
            value = getattr(parent, field, None) if _is_message(parent) else None
            if value is None:
                raise PathError(f"{self.path}: there is no field {field!r}; {_choices(parent)}")
            if listed := name_list(parent):
                names = _from_list(".".join([*fields, listed]), of_message=not picks)
            fields.append(field)
            if key is not None:
                picks.append(self._pick(fields, key, value, names))
                start = value = self._element(picks[-1], message, start)
                # A trajectory's joint_names are not for its points, but for the arrays in those.
                names, fields = names if len(picks) == 1 and not picks[0].names else None, []
        if not isinstance(value, numbers.Real | np.bool_):
            raise PathError(f"{self.path} is not a number; {_choices(value)}")
        self._type, self._picks, self._angle, self._stamps = type(message), picks, angle, stamps
        self._last_fields = attrgetter(".".join(fields)) if fields else None

    def _pick(self, fields: list[str], key: int | str, values: Any, names: _Names | None) -> _Pick:
        field = fields[-1]
        if not isinstance(values, _ARRAYS):
            raise PathError(f"{self.path}: {field} is not an array")
        if own := _own_name(values):
            names = _from_elements(own)
        elif not _takes_listed_names(values):
            names = None
        if isinstance(key, str) and names is None:
            if not len(values):
                raise AbsentNameError(f"{self.path}: no such name; {field} is empty")
            if not _INDEX.fullmatch(key):
                raise PathError(f"{self.path}: the elements of {field} have no names; use an index")
            key = int(key)
        return _Pick(field, attrgetter(".".join(fields)), key, names)

    def _element(self, pick: _Pick, message: object, parent: object) -> Any:
        values, key = pick.array(parent), pick.key
        names = pick.names(message, parent, values) if pick.names else ()
        if isinstance(key, str):
            try:
                key = names.index(key)
            except ValueError:
                listed = ", ".join(names) or "none"
                raise AbsentNameError(
                    f"{self.path}: no such name; the names are {listed}"
                ) from None
        elif key < len(names) and names[key] != pick.last_name:
            if pick.last_name is not None and not self.warning:
                self.warning = (
                    f"{self.path} mixes {pick.last_name} and {names[key]}, since the name at "
                    f"[{key}] changes; select by name, as in {pick.field}[{pick.last_name}]"
                )
            pick.last_name = names[key]
        if key >= len(values):
            cause = f"has {len(values)} elements" if len(values) else _UNFILLED
            raise SampleError(f"{self.path}: {pick.field} {cause}")
        return values[key]

    def _angle_of(self, quaternion: Any) -> float:
        x, y, z, w = quaternion.x, quaternion.y, quaternion.z, quaternion.w
        squared_norm = x * x + y * y + z * z + w * w
        if not 0 < squared_norm < math.inf:
            raise SampleError(f"{self.path}: ({x:g}, {y:g}, {z:g}, {w:g}) is not an orientation")
        # R = Rz(yaw) Ry(pitch) Rx(roll), as in REP 103. No formula needs a norm of 1.
        if self._angle == "yaw":
            return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
        if self._angle == "roll":
            return math.atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z)
        return math.asin(max(-1.0, min(1.0, 2 * (w * y - x * z) / squared_norm)))


def parse_signal(path: str) -> Signal:
    """A topic, then fields, each with an optional [index] or [name]. ['1'] is a name."""
    if len(path) > MAX_PATH_LENGTH:
        raise SettingError(f"{path[:40]!r}... is longer than {MAX_PATH_LENGTH} characters")
    topic = _TOPIC.match(path)
    position, steps = topic.end() if topic else 0, []
    while topic and (step := _STEP.match(path, position)):
        key = step[2] and step[2].strip()
        steps.append(
            (step[1], int(key) if key and _INDEX.fullmatch(key) else key and key.strip(" '\""))
        )
        position = step.end()
    if not topic or not steps or position < len(path):
        raise SettingError(
            f"{path!r} is not a signal (at character {position + 1}); write a topic and then "
            "fields, as in /cmd_vel.twist.linear.x or /joint_states.velocity[left_wheel]"
        )
    return Signal(path, topic[0], tuple(steps))


def signal_paths(
    prefix: str, value: Any, max_elements: int = 12, names: Sequence[str] = ()
) -> Iterator[str]:
    """The path of every number in a message, but for its header and its covariances.

    Of a longer array whose elements have no names, only the first and the last are given.

    Args:
        names: Those that an enclosing message lists.
    """
    if isinstance(value, numbers.Real | np.bool_):
        yield prefix
    if listed := name_list(value):
        names = getattr(value, listed)
    for field in _fields(value):
        child = getattr(value, field)
        if not isinstance(child, _ARRAYS):
            if field != "header":
                yield from signal_paths(f"{prefix}.{field}", child, max_elements, names)
        elif len(child) and not field.endswith("covariance"):
            own = _own_name(child)
            keys = [getattr(each, own) for each in child] if own else names
            if len(keys) == len(child) and (own or _takes_listed_names(child)):
                for index, element in enumerate(child):
                    path = f"{prefix}.{field}[{_key(keys, index)}]"
                    yield from signal_paths(path, element, max_elements)
            else:
                last = len(child) - 1
                for index in range(last + 1) if last < max_elements else (0, last):
                    path = f"{prefix}.{field}[{index}]"
                    yield from signal_paths(path, child[index], max_elements, names)
    if _is_quaternion(value):
        yield from (f"{prefix}.{angle}" for angle in _ANGLES)


def stamp_of(message: Any) -> float | None:
    """The header's stamp in seconds, or None if there is none or it is zero."""
    try:
        return _seconds(message.header.stamp) or None
    except AttributeError:
        return None


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + 1e-9 * stamp.nanosec)


def _stamp_field(value: object) -> str | None:
    """Some messages have a stamp without a header around it."""
    for field, owner in ("header.stamp", getattr(value, "header", None)), ("stamp", value):
        if hasattr(getattr(owner, "stamp", None), "nanosec"):
            return field
    return None


def name_list(value: object) -> str | None:
    """The field in which a message names the elements of its arrays, if it has one."""
    return next((each for each in _NAME_LISTS if _are_names(getattr(value, each, None))), None)


def _are_names(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(each, str) for each in value[:1])


def _own_name(values: Any) -> str | None:
    first = values[0] if len(values) else None
    return next((each for each in _OWN_NAMES if isinstance(getattr(first, each, None), str)), None)


def _takes_listed_names(values: Any) -> bool:
    return not (len(values) and hasattr(values[0], "time_from_start"))


def _from_list(fields: str, of_message: bool) -> _Names:
    get = attrgetter(fields)
    return (lambda message, _, __: get(message)) if of_message else lambda _, start, __: get(start)


def _from_elements(field: str) -> _Names:
    get = attrgetter(field)
    return lambda _, __, values: list(map(get, values))


def _key(names: Sequence[str], index: int) -> str:
    """What selects an element: its name where that can be written and is its alone."""
    name = names[index]
    usable = (
        name and name == name.strip(" '\"") and name.isprintable() and not set(name) & set("[]")
    )
    if not usable or names.index(name) < index:
        return str(index)
    return f"'{name}'" if _INDEX.fullmatch(name) else name


def _is_quaternion(value: object) -> bool:
    return _is_message(value) and sorted(_fields(value)) == ["w", "x", "y", "z"]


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
    fields = [*_fields(value), *(_ANGLES if _is_quaternion(value) else ())]
    return f"the fields are {', '.join(fields)}" if fields else f"it is a {type(value).__name__}"
