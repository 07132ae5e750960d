"""Reads a ROS 2 parameter file as ROS would, but says what is wrong with it and how to mend it."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from sift_ros.core import SettingError
from sift_ros.pipeline.config.settings import DEFINITIONS, is_ros_parameter

Sections = dict[str, dict[str, object]]
"""For each node name or pattern, its parameters. Numbers are still strings."""

_MAX_BYTES = 64 * 2**20
_MAX_DEPTH = 32
_LOADER: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_MARKER = "ros__parameters"
# Launch files set these, so finding them proves nothing about the user's file.
_SET_BY_LAUNCH = {"autostart", "reset_on_time_jump"}
# Other nodes have parameters of these names too.
_COMMON = {
    *("adapt", "diagnostics_rate", "epsilon", "executor", "input_timeout", "lower_limits"),
    *("model.delay", "model.offset", "model.period", "parameter_names", "queue_depth"),
    *("reliability", "state_file", "upper_limits", "window", *_SET_BY_LAUNCH),
}
_BOOLEANS = {"y", "n", "yes", "no", "true", "false", "on", "off"}


class Selection(NamedTuple):
    """What some files say to one node."""

    values: dict[str, object]
    ignored: list[str]
    """The other sections that hold settings of an estimator."""


def read_sections(path: Path) -> Sections:
    """Parse one file. Raises SettingError, with the line where there is one."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise SettingError("it is too large to be a parameter file")
        _check_events(data)
        root = yaml.compose(data, _LOADER)
        if not isinstance(root, yaml.MappingNode):
            raise SettingError(f"it is not a parameter file: begin it with `/**:` and `{_MARKER}:`")
        sections: Sections = {}
        for name, parameters in _sections(root, ""):
            sections.setdefault(name, {}).update(_parameters(parameters, ""))
        return sections
    except OSError as error:
        raise SettingError(f"{path}: {error.strerror}") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise SettingError(
            f"{path}: line {line}: {error.problem}; indent with spaces, and put quotes around a "
            "signal that has brackets"
        ) from None
    except yaml.YAMLError:
        raise SettingError(f"{path}: it is not UTF-8 text; save it as UTF-8") from None
    except SettingError as error:
        raise SettingError(f"{path}: {error}") from None


def select(files: Sequence[Sections], node: str) -> Selection:
    """The values for the node with this full name.

    Raises:
        SettingError: Every setting is addressed to another node, so this one would run on defaults.
    """
    values: dict[str, object] = {}
    ignored = []
    for sections in files:
        for pattern, parameters in sections.items():
            if _matches(pattern.strip("/").split("/"), node.strip("/").split("/")):
                values.update(parameters)
            elif has_settings(parameters):
                ignored.append(pattern)
    if ignored and not has_settings(values):
        raise SettingError(
            f"the parameter file is for {', '.join(ignored)}, but this node is {node}; "
            f"use that name, or /**, as the file's first key"
        )
    return Selection(values, ignored)


def has_settings(parameters: dict[str, object]) -> bool:
    """Whether a section speaks to an estimator."""
    return any(name in DEFINITIONS and name not in _SET_BY_LAUNCH for name in parameters)


def is_for_estimator(pattern: str, parameters: dict[str, object]) -> bool:
    """Whether a section is surely an estimator's, not that of a node with, say, a `window`."""
    names = [name for name in parameters if not is_ros_parameter(name)]
    ours = [name for name in names if name in DEFINITIONS or name.startswith("model.")]
    if "sift" in pattern.rpartition("/")[2]:
        return has_settings(parameters)
    return bool(set(ours) & DEFINITIONS.keys() - _COMMON) and 2 * len(ours) >= len(names)


def _matches(pattern: list[str], name: list[str]) -> bool:
    """`*` is one token of a name, and `**` any number."""
    reachable = {0}
    for token in pattern:
        if token == "**":
            reachable = set(range(min(reachable, default=len(name) + 1), len(name) + 1))
        else:
            reachable = {i + 1 for i in reachable if i < len(name) and token in ("*", name[i])}
    return len(name) in reachable


def _check_events(data: bytes) -> None:
    """Refuse, before anything is built, what could blow up while it is built."""
    depth = 0
    for event in yaml.parse(data, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if isinstance(event, yaml.AliasEvent):
            raise _at(event, "ROS does not read aliases; write the value out")
        if depth > _MAX_DEPTH:
            raise _at(event, "the nesting is too deep")


def _sections(node: yaml.Node, prefix: str) -> Iterator[tuple[str, yaml.Node]]:
    for key, child in _items(node):
        if key == _MARKER and prefix:
            yield prefix, child
        elif key != _MARKER and isinstance(child, yaml.MappingNode):
            yield from _sections(child, f"{prefix}/{key.strip('/')}")
        else:
            raise _at(child, f"{key} must stand under `/**:` and then `{_MARKER}:`")


def _parameters(node: yaml.Node, prefix: str) -> Iterator[tuple[str, object]]:
    for key, child in _items(node):
        name = prefix + key
        if isinstance(child, yaml.MappingNode):
            yield from _parameters(child, f"{name}.")
        elif isinstance(child, yaml.SequenceNode):
            yield name, _list(name, child)
        elif child.value == "" and not getattr(child, "style", None):
            raise _at(child, f"{name} has no value; give it one, or remove the line")
        else:
            yield name, _scalar(child)


def _list(name: str, node: yaml.Node) -> list[object]:
    if not all(isinstance(item, yaml.ScalarNode) for item in node.value):
        raise _at(node, f"{name} is nested, which ROS refuses; write one flat list, row by row")
    types = {_ros_type(item) for item in node.value}
    if not types and name in DEFINITIONS:
        raise _at(node, f"{name} is [], which ROS leaves unset; remove the line")
    if len(types) > 1:
        cure = "write 1.0 for 1" if types == {"integers", "decimals"} else "put quotes around each"
        raise _at(node, f"{name} mixes {' and '.join(sorted(types))}, which ROS refuses; {cure}")
    return [item.value for item in node.value]


def _scalar(node: yaml.Node) -> object:
    if _ros_type(node) == "booleans":
        return node.value.lower() in ("y", "yes", "true", "on")
    return node.value


def _ros_type(node: Any) -> str:
    text = node.value.lower()
    if node.style:
        return "text"
    if text in _BOOLEANS:
        return "booleans"
    if re.fullmatch("[-+]?[0-9]+", text):
        return "integers"
    try:
        float(text.replace(".inf", "inf").replace(".nan", "nan"))
    except ValueError:
        return "text"
    return "decimals"


def _items(node: yaml.Node) -> Iterator[tuple[str, yaml.Node]]:
    if not isinstance(node, yaml.MappingNode):
        raise _at(node, "expected `name: value` lines here")
    for key, child in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise _at(key, "a key must be a name")
        yield key.value, child


def _at(place: Any, cause: str) -> SettingError:
    return SettingError(f"line {place.start_mark.line + 1}: {cause}")
