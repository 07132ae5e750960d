"""The kinds of value that a setting can have.

Values reach a ROS node in many disguises: 1 for 1.0, "1e-4" for 0.0001, a whole list as one
string. Each kind takes every form whose meaning is clear, and raises ValueError for the rest.
"""

import array
import math
import numbers
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Kind(NamedTuple):
    """How a value is read, and what is allowed, in words that follow "it must be"."""

    parse: Callable[[object], object]
    allowed: str


def number(lowest: float, highest: float, *, above: bool = False) -> Kind:
    """A float in [lowest, highest], or in (lowest, highest] if `above`."""

    def parse(value: object) -> float:
        result = _to_float(value)
        if not lowest <= result <= highest or (above and result == lowest):
            raise ValueError
        return result

    return Kind(parse, f"a number in {'(' if above else '['}{lowest:g}, {highest:g}]")


def integer(lowest: int, highest: int) -> Kind:
    """An int in [lowest, highest]."""

    def parse(value: object) -> int:
        result = _to_float(value)
        if not (lowest <= result <= highest and result.is_integer()):
            raise ValueError
        return int(result)

    return Kind(parse, f"an integer in [{lowest}, {highest}]")


def one_or_list(element: Kind) -> Kind:
    """One value for all, or a tuple of them."""

    def parse(value: object) -> object:
        items = _to_list(value)
        return element.parse(value) if items is None else tuple(map(element.parse, items))

    return Kind(parse, f"{element.allowed}, or a list of them")


def choice(*options: str) -> Kind:
    """One of some words."""

    def parse(value: object) -> str:
        if not isinstance(value, str) or value not in options:
            raise ValueError
        return value

    return Kind(parse, f"one of {', '.join(options)}")


def optional(kind: Kind, word: str) -> Kind:
    """`word` stands for None, since ROS has no null and no empty list."""

    def parse(value: object) -> object:
        if value is None or (isinstance(value, str) and value.strip() in (word, "")):
            return None
        return kind.parse(value)

    return Kind(parse, f"{kind.allowed}, or {word}")


def or_word(kind: Kind, *words: str) -> Kind:
    """A value of that kind, or one of some words."""

    def parse(value: object) -> object:
        is_word = isinstance(value, str) and value.strip() in words
        return str(value).strip() if is_word else kind.parse(value)

    return Kind(parse, f"{kind.allowed}, or {' or '.join(words)}")


def _to_float(value: object) -> float:
    if isinstance(value, str):
        return float(value.lower().replace(".inf", "inf"))
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError
    try:
        return float(value)
    except OverflowError:
        raise ValueError from None


def _to_list(value: object) -> list[object] | None:
    if isinstance(value, str) and value.strip()[:1] == "[" and value.strip()[-1] == "]":
        return [item.strip(" '\"") for item in value.strip()[1:-1].split(",")]
    if isinstance(value, np.ndarray):
        return list(value.ravel().tolist())
    if isinstance(value, list | tuple | array.array):
        if not value:
            raise ValueError
        return list(value)
    return None


def _to_bool(value: object) -> bool:
    word = str(value).lower() if isinstance(value, str | bool) else None
    if word not in ("true", "false"):
        raise ValueError
    return word == "true"


def _to_text(value: object) -> str:
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise ValueError
    return value.strip()


def _to_some_names(value: object) -> tuple[str, ...]:
    items = _to_list(value)
    return tuple(map(_to_text, [value] if items is None else items))


def _to_names(value: object) -> tuple[str, ...]:
    names = _to_some_names(value)
    if len(set(names)) < len(names):
        raise ValueError
    return names


def _to_equations(value: object) -> tuple[str, ...]:
    """YAML may have folded a long one over several lines."""
    items = _to_list(value)
    texts = [value] if items is None else items
    return _to_names([" ".join(each.split()) if isinstance(each, str) else each for each in texts])


def _to_texts(value: object) -> tuple[str, ...]:
    items = _to_list(value) if not isinstance(value, str) else None
    texts = tuple([value] if items is None else items)
    if not all(isinstance(each, str) for each in texts):
        raise ValueError
    return tuple(map(str, texts))


def _to_named_signals(value: object) -> tuple[tuple[str, str], ...]:
    items = list(value.items()) if isinstance(value, dict) else _to_list(value) or [value]
    pairs = [item.split("=", 1) if isinstance(item, str) else item for item in items]
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        raise ValueError
    names, signals = zip(*pairs, strict=True)
    return tuple(zip(_to_names(names), map(_to_text, signals), strict=True))


def _to_path_or_xml(value: object) -> str:
    is_xml = isinstance(value, str) and value.lstrip().startswith("<")
    return str(value).strip() if is_xml else _to_text(value)


BOOLEAN = Kind(_to_bool, "true or false")
PATH = Kind(_to_text, "a path")
NAME = Kind(_to_text, "a name")
PATH_OR_XML = Kind(_to_path_or_xml, "a path, a package:// address, the XML itself")
EQUATIONS = Kind(_to_equations, "a list of distinct equations")
SOME_NAMES = Kind(_to_some_names, "a name, or a list of them")
TEXTS = Kind(_to_texts, "a list of texts")
NAMED_SIGNALS = Kind(_to_named_signals, "`name: signal` lines, or a list of name=signal")
NAMES = Kind(_to_names, "a list of distinct names")
LIMIT = Kind(number(-math.inf, math.inf).parse, "a number, .inf or -.inf")
