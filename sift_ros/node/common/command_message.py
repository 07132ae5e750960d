"""A message of any type, with the commands in the fields that their signals name."""

import array
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import yaml

from sift_ros.control import CommandLimits
from sift_ros.core import SettingError
from sift_ros.node.common.topic_input import import_message, type_name
from sift_ros.pipeline.inputs.signals import Signal, name_list

_ELEMENT = re.compile(r"(?:sequence<)?([\w/]+)")
_WHOLE = re.compile(r"u?int\d+")
_LONGEST = 1000


def parse_template(text: str) -> dict[str, Any]:
    """One of `control.templates`. Raises SettingError."""
    try:
        values = yaml.safe_load(text)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise SettingError(f"control.templates has {text!r}, which is no YAML: {error}") from None
    if not isinstance(values, dict | None):
        raise SettingError(f"control.templates has {text!r}; write it as {{field: value}}")
    return values or {}


class _Slot(NamedTuple):
    """Where one command goes, and the least and the most that the field can hold of its limits."""

    command: int
    parent: Any
    field: str
    element: int | None
    lower: float
    upper: float
    is_whole: bool


class CommandMessage:
    """From its signals by their place among the commands. Raises SettingError if they misfit."""

    def __init__(
        self,
        kind: Any,
        signals: Mapping[int, Signal],
        template: Mapping[str, Any],
        limits: CommandLimits,
    ) -> None:
        self.kind, self._message, self._limits = kind, kind(), limits
        try:
            _fill(self._message, template)
        except (AssertionError, AttributeError, TypeError, ValueError, OverflowError) as error:
            raise SettingError(
                f"control.templates does not fit {type_name(kind)}: {error}"
            ) from None
        # An element left at 0 would be a command too: to a position controller, a leap.
        self._unnamed: dict[tuple[int, str, int], str] = {}
        self._slots = [self._slot(*each) for each in signals.items()]
        for each in self._slots:
            self._unnamed.pop((id(each.parent), each.field, each.element or 0), None)
        for path in self._unnamed.values():
            raise SettingError(
                f"{path} is not among the commands; name every element of the array, since each is "
                "sent, or give the others in control.templates"
            )
        header = template.get("header") or {}
        self._is_stamped = hasattr(getattr(self._message, "header", None), "stamp")
        self._is_stamped &= "stamp" not in header

    def filled(self, commands: Sequence[float], stamp: Any) -> Any:
        """The message to publish. It is the same object each time."""
        if self._is_stamped:  # diff_drive_controller times a command out by its stamp
            self._message.header.stamp = stamp
        for command, parent, field, element, lower, upper, is_whole in self._slots:
            value = min(max(commands[command], lower), upper)
            value = round(value) if is_whole else value
            if element is None:
                setattr(parent, field, value)
            else:
                getattr(parent, field)[element] = value
        return self._message

    def _slot(self, command: int, signal: Signal) -> _Slot:
        value, names, path, of = self._message, None, signal.topic, ""
        for field, key in signal.steps:
            parent, path, element = value, f"{path}.{field}", None
            declared = _fields(parent).get(field)
            if declared is None or (key is None) == _is_array(declared):
                raise SettingError(
                    f"{signal.path} is no number in {type_name(self.kind)}; at {path} it has "
                    f"{', '.join(f'{x} ({y})' for x, y in _fields(parent).items()) or 'no fields'}"
                )
            names = getattr(parent, listed) if (listed := name_list(parent)) else names
            value, of = getattr(parent, field), _element_type(declared)
            if key is not None:
                element = key if isinstance(key, int) else _place(signal, key, names)
                count = max(element + 1, len(names or ()) * isinstance(key, str))
                self._grow(parent, field, count, path)
                value, path = getattr(parent, field)[element], f"{path}[{key}]"
        ends = _held(signal, of, self._limits.lower[command], self._limits.upper[command])
        return _Slot(command, parent, field, element, *ends, bool(_WHOLE.fullmatch(of)))

    def _grow(self, parent: Any, field: str, count: int, path: str) -> None:
        values, of = getattr(parent, field), _element_type(_fields(parent)[field])
        if count > (len(values) if isinstance(values, np.ndarray) else _LONGEST):
            raise SettingError(f"{path} cannot have {count} elements")
        for element in range(len(values), count):
            values.append(_new(of) if "/" in of else 0)
            if isinstance(values, array.array):
                self._unnamed[id(parent), field, element] = f"{path}[{element}]"


def _place(signal: Signal, name: str, names: list[str] | None) -> int:
    """In the message's list of names, to which it is added if it is new."""
    if names is None:
        raise SettingError(f"{signal.path}: the message has no list of names; use an index")
    if name not in names:
        names.append(name)
    return names.index(name)


def _held(signal: Signal, of: str, lower: float, upper: float) -> tuple[float, float]:
    """The limits, moved inwards to numbers that a field of this type holds exactly."""
    if of == "double":
        return float(lower), float(upper)
    if of == "float":
        low, high = np.float32(lower), np.float32(upper)
        low = np.nextafter(low, high) if float(low) < lower else low
        return float(low), float(np.nextafter(high, low) if float(high) > upper else high)
    if not _WHOLE.fullmatch(of):
        raise SettingError(f"{signal.path} is a {of}, and no number")
    if not np.iinfo(of).min <= math.ceil(lower) <= math.floor(upper) <= np.iinfo(of).max:
        raise SettingError(f"{signal.path} is an {of}, which cannot hold its limits")
    return math.ceil(lower), math.floor(upper)


def _fill(message: Any, values: Mapping[str, Any]) -> None:
    for field, value in values.items():
        if field not in _fields(message):
            raise ValueError(f"{type(message).__name__} has no field {field!r}")
        declared = _fields(message)[field]
        of, is_array = _element_type(declared), _is_array(declared)
        if is_array != isinstance(value, list):
            raise ValueError(f"{field} is a {declared}")
        items = [_converted(field, of, each) for each in (value if is_array else [value])]
        setattr(message, field, items if is_array else items[0])


def _converted(field: str, of: str, value: Any) -> Any:
    if "/" in of:
        _fill(child := _new(of), value)
        return child
    if of in ("float", "double"):
        return float(value)
    wanted = int if _WHOLE.fullmatch(of) else bool if of == "boolean" else str
    if type(value) is not wanted or (wanted is int and np.array(value, of) != value):
        raise ValueError(f"{field} is {value!r}, and no {of}")
    return value


def _fields(value: Any) -> dict[str, str]:
    return dict(getattr(value, "get_fields_and_field_types", dict)())


def _is_array(declared: str) -> bool:
    return declared.startswith("sequence") or declared.endswith("]")


def _element_type(declared: str) -> str:
    found = _ELEMENT.match(declared)
    return found[1] if found else declared


def _new(of: str) -> Any:
    package, *_, name = of.split("/")
    return import_message(f"{package}/msg/{name}")()
