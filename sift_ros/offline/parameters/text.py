"""Sets values in the text of a parameter file, and leaves every other character as it is."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import yaml

_MARKER = "ros__parameters"
_WIDTH = 100


def new_section(name: str, values: Mapping[str, object], notes: Mapping[str, str]) -> str:
    """A node's section. Dotted names are nested, and a note stands above its value."""
    key = name if name.startswith("/") else _scalar(name)
    return f"{key}:\n  {_MARKER}:\n{_block(values, notes, 4)}"


def set_values(
    text: str, section: str, values: Mapping[str, object], notes: Mapping[str, str]
) -> str:
    """`text` with these values in one section, which is named as `read_sections` names it."""
    text += "" if text.endswith("\n") else "\n"
    for name, value in values.items():
        roots = [
            x for x in yaml.compose_all(text, yaml.BaseLoader) if isinstance(x, yaml.MappingNode)
        ]
        found = [node for root in roots for each, node in _sections(root, "") if each == section]
        if not found:
            indent = " " * roots[-1].start_mark.column
            return f"{text}\n{textwrap.indent(new_section(section, values, notes), indent)}"
        text = _set(text, found[-1], name, value, notes)
    return text


def _set(text: str, mapping: Any, name: str, value: object, notes: Mapping[str, str]) -> str:
    for key, child in reversed(mapping.value):
        if key.value == name:
            end = child.end_mark.index if _is_flow(child) else _end(child)
            before = text[: key.end_mark.index]
            return f"{before}: {_value(value, key.start_mark.column + 2)}{text[end:]}"
    for key, child in reversed(mapping.value):
        if name.startswith(f"{key.value}.") and isinstance(child, yaml.MappingNode):
            return _set(text, child, name[len(key.value) + 1 :], value, _under(key.value, notes))
    column = mapping.start_mark.column
    if mapping.flow_style:
        at = mapping.start_mark.index + 1
        entry = f"{name}: {_value(value, column + 2)}{', ' if mapping.value else ''}"
    else:
        at = text.index("\n", _end(mapping) - 1) + 1
        entry = _block({name: value}, notes, column)
    return text[:at] + entry + text[at:]


def _sections(node: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for key, child in node.value:
        if key.value == _MARKER:
            yield prefix, child
        else:
            yield from _sections(child, f"{prefix}/{key.value.strip('/')}")


def _is_flow(node: Any) -> bool:
    return isinstance(node, yaml.ScalarNode) or bool(node.flow_style)


def _end(node: Any) -> int:
    """Where the last value ends. A block's own end mark lies beyond the comments that follow."""
    while not _is_flow(node):
        node = node.value[-1][1] if isinstance(node, yaml.MappingNode) else node.value[-1]
    return int(node.end_mark.index)


def _block(values: Mapping[str, object], notes: Mapping[str, str], column: int) -> str:
    indent, lines = " " * column, []
    for head in dict.fromkeys(name.partition(".")[0] for name in values):
        note = textwrap.wrap(notes.get(head, ""), _WIDTH - column - 2)
        lines += [f"{indent}# {line}\n" for line in note]
        if head in values:
            lines.append(f"{indent}{head}: {_value(values[head], column + 2)}\n")
        if inner := _under(head, values):
            lines.append(f"{indent}{head}:\n{_block(inner, _under(head, notes), column + 2)}")
    return "".join(lines)


def _under(head: str, names: Mapping[str, Any]) -> dict[str, Any]:
    return {k[len(head) + 1 :]: each for k, each in names.items() if k.startswith(f"{head}.")}


def _value(value: object, column: int) -> str:
    if not isinstance(value, list | tuple):
        return _scalar(value)
    items = [_scalar(each) for each in value]
    if column + sum(map(len, items)) + 2 * len(items) < _WIDTH - 20:
        return f"[{', '.join(items)}]"
    per_line = max(1, (_WIDTH - column) // (max(map(len, items)) + 2))
    lines = [", ".join(items[i : i + per_line]) for i in range(0, len(items), per_line)]
    return "[" + ",".join(f"\n{' ' * column}{line}" for line in lines) + "]"


def _scalar(value: object) -> str:
    """Text stands in quotes: ROS would read a bare `y` or `1e3` as no name."""
    style = '"' if isinstance(value, str) else None
    text: str = yaml.safe_dump(value, default_style=style, allow_unicode=True, width=math.inf)
    return text.partition("\n")[0]
