"""Writes docs/python.md from the docstrings of the public names.

With --check it writes nothing, and fails if the page is out of date.
"""

import ast
import enum
import importlib
import inspect
import re
import sys
from collections.abc import Iterator
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "python.md"
PACKAGES = ("sift_ros.offline", "sift_ros.control", "sift_ros.pipeline", "sift_ros.core")
INTRODUCTION = """<!-- Written by scripts/python_reference.py -->
# Python

These names are public, with their members that have no leading underscore, and keep working in
later releases. So do `sift_ros.__version__` and the generated `sift_ros.msg` and `sift_ros.srv`,
which alone need ROS. `help(NAME)` gives the arguments and an example.

A member that is an object of some other class of the package, such as `Pipeline.monitor`, is
internal, as is every other module. Those of release 0.1 [still import](../sift_ros/moved.py).
"""
# These are shown with their example. Every other name is a row of its package's table.
ENTRY_POINTS = ("identify", "AdaptiveController")


def public(package: str) -> dict[str, object]:
    module = importlib.import_module(package)
    return {name: getattr(module, name) for name in module.__all__}


def is_called(value: object) -> bool:
    """Whether users call it, as against a result, an error or a base class that they only meet."""
    if not inspect.isclass(value):
        return True
    return not (issubclass(value, tuple | enum.Enum | Exception) or inspect.isabstract(value))


def summary(value: object) -> str:
    return " ".join((inspect.getdoc(value) or "").partition("\n\n")[0].split())


def example(value: object) -> str:
    found = re.search(r"^>>> .*(\n.+)*", inspect.getdoc(value) or "", re.MULTILINE)
    return found[0] if found else ""


def arguments(value) -> str:
    parameters = [
        each.replace(annotation=each.empty, default=_shown(each.default))
        for each in inspect.signature(value).parameters.values()
    ]
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def _shown(default: object) -> object:
    is_plain = default is None or isinstance(default, int | float | str | tuple)
    return default if is_plain or default is inspect.Parameter.empty else ...


def members(value: object) -> str:
    if not inspect.isclass(value):
        return ""
    if issubclass(value, enum.Enum):
        names = list(value.__members__)
    else:
        declared = [*inspect.get_annotations(value), *_set_in_init(value), *vars(value)]
        names = [name for name in dict.fromkeys(declared) if not name.startswith("_")]
    return ", ".join(f"`{name}`" for name in names)


def _set_in_init(kind: type) -> list[str]:
    body = ast.parse(inspect.getsource(kind)).body[0].body
    inits = [each for each in body if getattr(each, "name", "") == "__init__"]
    return [
        node.attr
        for init in inits
        for node in ast.walk(init)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    ]


def described(value: object) -> str:
    return f"{summary(value)} Members: {members(value)}." if members(value) else summary(value)


def section(package: str) -> Iterator[str]:
    names = public(package)
    yield f"## {package}\n"
    yield "| Name | Meaning |\n|---|---|"
    for name, value in names.items():
        if name not in ENTRY_POINTS:
            yield f"| `{name}` | " + described(value).replace("|", "\\|") + " |"
    yield ""
    for name, value in names.items():
        if name in ENTRY_POINTS:
            yield f"### {name}\n\n`{name}{arguments(value)}`\n\n{described(value)}\n"
            yield f"```pycon\n{example(value)}\n```\n"


if __name__ == "__main__":
    page = "\n".join([INTRODUCTION, *(line for each in PACKAGES for line in section(each))])
    if "--check" not in sys.argv:
        PAGE.write_text(page, encoding="utf-8")
    elif page != PAGE.read_text(encoding="utf-8"):
        sys.exit(f"{PAGE} is out of date: run python -m scripts.python_reference")
