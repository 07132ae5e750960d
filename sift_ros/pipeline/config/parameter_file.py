"""Reads a ROS 2 parameter file as ROS would, but says what is wrong with it and how to mend it."""

import codecs
import re
from collections.abc import Iterator, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from sift_ros.core import SettingError
from sift_ros.pipeline.config.ros_yaml import is_node_name, is_quoted, type_of, value_of
from sift_ros.pipeline.config.settings import DEFINITIONS, is_ros_parameter

Sections = dict[str, dict[str, object]]
"""For each node name or pattern, its parameters. Numbers are still strings."""

CONTROLLER_NAME, EXCITE_NAME = "sift_controller", "sift_excite"

_MAX_BYTES = 64 * 2**20
_MAX_DEPTH = 32
_BASE_LOADER: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_MARKER = "ros__parameters"
_SIGNALS = (
    *("model.inputs", "model.outputs", "model.signals."),
    *("model.measured_inputs", "model.schedule.signal"),
)
# Launch files set these, so finding them proves nothing about the user's file.
_SET_BY_LAUNCH = {"autostart", "reset_on_time_jump"}
# Other nodes have parameters of these names too.
_COMMON = {
    *("adapt", "diagnostics_rate", "epsilon", "executor", "input_timeout", "lower_limits"),
    *("model.delay", "model.offset", "model.period", "parameter_names", "queue_depth"),
    *("reliability", "state_file", "upper_limits", "window", *_SET_BY_LAUNCH),
}
# What spoils a file that was typed or pasted, in the order in which to look for it.
_SLIPS = {
    r"^\s*```": "remove the code fence",
    r"^ *\t": "indent with spaces, not with a tab",
    r"[^\S \t]|[\u200b\ufeff]": "it has a no-break or invisible space; type the line anew",
    "[\u2018\u2019\u201c\u201d]": "it has curly quotes; type straight ones",
    r"\[[^\]]*\[": "put quotes around a signal that has brackets",
}


class _Loader(_BASE_LOADER):  # type: ignore[misc]
    DEFAULT_SCALAR_TAG = "?"  # so that a `!!str` that was written shows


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
        return _merged(list(yaml.compose_all(data, _Loader)))
    except OSError as error:
        raise SettingError(f"{path}: {error.strerror}") from None
    except yaml.MarkedYAMLError as error:
        raise SettingError(f"{path}: {_syntax_fault(error, data)}") from None
    except yaml.YAMLError:
        raise SettingError(
            f"{path}: it is not UTF-8 text, or has a control character; save it as UTF-8"
        ) from None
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
            if matches(pattern, node):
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
    if is_for_commands(pattern):
        return False
    if "sift" in pattern.rpartition("/")[2]:
        return has_settings(parameters)
    return bool(set(ours) & DEFINITIONS.keys() - _COMMON) and 2 * len(ours) >= len(names)


def is_for_commands(pattern: str) -> bool:
    """Whether a section has the name of the controller or of excite."""
    return pattern.rpartition("/")[2] in (CONTROLLER_NAME, EXCITE_NAME)


def matches(pattern: str, node: str) -> bool:
    """Whether a section speaks to a node. `*` is one token of a name, and `**` any number."""
    name, reachable = node.strip("/").split("/"), {0}
    for token in pattern.strip("/").split("/"):
        if token == "**":
            reachable = set(range(min(reachable, default=len(name) + 1), len(name) + 1))
        else:
            reachable = {i + 1 for i in reachable if i < len(name) and token in ("*", name[i])}
    return len(name) in reachable


def _check_events(data: bytes) -> None:
    """Refuse, before anything is built, what could blow up while it is built."""
    depth = 0
    for event in yaml.parse(data, _Loader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if isinstance(event, yaml.AliasEvent):
            raise _at(event, "ROS does not read aliases; write the value out")
        if isinstance(event, yaml.DocumentStartEvent) and event.version not in (None, (1, 1)):
            raise _at(event, "ROS reads only YAML 1.1; remove the %YAML line")
        if depth > _MAX_DEPTH:
            raise _at(event, "the nesting is too deep")


def _syntax_fault(error: yaml.MarkedYAMLError, data: bytes) -> str:
    """The line and the cure. The parser may notice a slip only on the line after it."""
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    lines = data.decode("utf-16" if is_wide else "utf-8-sig", "replace").splitlines()
    places = [mark.line for mark in (error.problem_mark, error.context_mark) if mark] or [0]
    for place in (*places, places[0] - 1):
        for pattern, cure in _SLIPS.items():
            if 0 <= place < len(lines) and re.search(pattern, lines[place][:1000]):
                return f"line {place + 1}: {cure}"
    return f"line {places[0] + 1}: {error.problem}; check the indentation, colons and quotes"


def _merged(documents: list[yaml.Node]) -> Sections:
    """As in ROS, a section may come in parts, and `name` is another section than `/name`."""
    if not documents or not isinstance(documents[0], yaml.MappingNode):
        raise SettingError(f"it is not a parameter file: begin it with `/**:` and `{_MARKER}:`")
    written: dict[str, dict[str, yaml.Node]] = {}
    for section, parameters in (each for root in documents for each in _sections(root, "")):
        nodes = written.setdefault(section, {})
        for name, node in _parameters(parameters, ""):
            earlier = nodes.get(name, node)
            if name in DEFINITIONS and _types(earlier) != _types(node):
                cause = "is given twice with different types, so ROS may take either; remove one"
                raise _at(node, f"{name} {cause}")
            nodes[name] = node
    sections: Sections = {}
    for section, nodes in written.items():
        sections.setdefault(f"/{section.removeprefix('/')}", {}).update(
            (name, _value(name, node)) for name, node in nodes.items()
        )
    return sections


def _sections(node: yaml.Node, prefix: str) -> Iterator[tuple[str, yaml.Node]]:
    for key, child in _items(node):
        if key == _MARKER and prefix:
            if not is_node_name(prefix):
                raise _at(
                    node,
                    f"ROS refuses {prefix[:80]!r} as a node's name; between single slashes, write "
                    "letters, digits and _, with no digit first",
                )
            yield prefix, child
        elif key != _MARKER and isinstance(child, yaml.MappingNode):
            yield from _sections(child, f"{prefix.removesuffix('/')}/{key}" if prefix else key)
        else:
            raise _at(child, f"{key} must stand under `/**:` and then `{_MARKER}:`")


def _parameters(node: yaml.Node, prefix: str) -> Iterator[tuple[str, yaml.Node]]:
    for key, child in _items(node):
        name = prefix + key
        if isinstance(child, yaml.MappingNode):
            if not child.value and child is not node.value[-1][1]:
                raise _at(child, f"{name} is {{}}, where ROS loses its place; remove the line")
            yield from _parameters(child, f"{name}.")
            continue
        is_list = isinstance(child, yaml.SequenceNode)
        if is_list:
            _check_list(name, child)
        for item in child.value if is_list else [child]:
            if not item.value and not is_quoted(item):
                raise _at(item, f"{name} has no value; give it one, or remove the line")
        yield name, child


def _check_list(name: str, node: yaml.Node) -> None:
    if not all(isinstance(item, yaml.ScalarNode) for item in node.value):
        raise _at(node, f"{name} is nested, which ROS cannot read; write one flat list, row by row")
    types = {type_of(item) for item in node.value}
    if not types and name in DEFINITIONS:
        raise _at(node, f"{name} is [], which ROS leaves unset; remove the line")
    if len(types) > 1:
        cure = "write 1.0 for 1" if types == {"integers", "decimals"} else "put quotes around each"
        raise _at(node, f"{name} mixes {' and '.join(sorted(types))}, which ROS refuses; {cure}")


def _types(node: yaml.Node) -> str | set[str]:
    return set(map(type_of, node.value)) if isinstance(node, yaml.SequenceNode) else type_of(node)


def _value(name: str, node: yaml.Node) -> object:
    # To ROS, y means true. But only a table can have a signal of that name, and ROS never sees one.
    read = attrgetter("value") if name.startswith(_SIGNALS) else value_of
    return list(map(read, node.value)) if isinstance(node, yaml.SequenceNode) else read(node)


def _items(node: yaml.Node) -> Iterator[tuple[str, yaml.Node]]:
    if not isinstance(node, yaml.MappingNode):
        raise _at(node, "expected `name: value` lines here")
    for key, child in node.value:
        if not isinstance(key, yaml.ScalarNode) or not key.value:
            raise _at(key, "a key must be a name")
        yield key.value, child


def _at(place: Any, cause: str) -> SettingError:
    return SettingError(f"line {place.start_mark.line + 1}: {cause}")
