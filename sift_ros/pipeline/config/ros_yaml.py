"""How ROS's own parser, rcl_yaml_param_parser, takes a YAML file's words."""

import math
import re
import sys
from typing import Any

_TRUE, _FALSE = (
    {spell(word) for word in words for spell in (str.lower, str.title, str.upper)}
    for words in (("y", "yes", "true", "on"), ("n", "no", "false", "off"))
)
# It tries C's strtol and then strtod, so 010 is 8, and 1_000 is text.
_INTEGER = re.compile(r"[-+]?(?:0[xX](?P<hex>[0-9a-fA-F]+)|(?P<octal>0[0-7]*)|[1-9][0-9]*)")
_DECIMAL = re.compile(r"[-+]?(?P<digits>[0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?((?i:inf|infinity|nan)|\.(inf|Inf|INF))|\.(nan|NaN|NAN)")
_TOKEN = re.compile(r"\*\*?|[A-Za-z_][A-Za-z0-9_]{0,254}")


def type_of(node: Any) -> str:
    """A scalar's type in ROS: booleans, integers, decimals or text."""
    text = node.value
    if is_quoted(node) or node.tag == "tag:yaml.org,2002:str":
        return "text"
    if text in _TRUE or text in _FALSE:
        return "booleans"
    if _integer(text) is not None:
        return "integers"
    if found := _DECIMAL.fullmatch(text):
        in_range = sys.float_info.min <= abs(float(text)) < math.inf
        return "decimals" if in_range or not found["digits"].strip("0.") else "text"
    return "decimals" if _NOT_FINITE.fullmatch(text) else "text"


def value_of(node: Any) -> bool | str:
    """A scalar's value in ROS. Numbers stay text, which an integer has in decimal."""
    kind = type_of(node)
    if kind == "booleans":
        return node.value in _TRUE
    return str(_integer(node.value) if kind == "integers" else node.value)


def is_quoted(node: Any) -> bool:
    """Whether a scalar stands in quotes. A block under `|` counts as bare."""
    return node.style in ("'", '"')


def is_node_name(name: str) -> bool:
    """Whether a section may have this name, with or without its first slash."""
    return all(map(_TOKEN.fullmatch, name.removeprefix("/").split("/")))


def _integer(text: str) -> int | None:
    if len(text) > 100 or not (found := _INTEGER.fullmatch(text)):
        return None
    value = int(text, 16 if found["hex"] else 8 if found["octal"] else 10)
    return value if -(2**63) <= value < 2**63 else None
