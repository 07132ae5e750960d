"""Writes the table of parameters in docs/interface.md from their definitions.

With --check it writes nothing, and fails if the table is out of date.
"""

import re
import sys
from pathlib import Path

from sift_ros.pipeline.config.settings import DEFINITIONS, FROM_MODEL, Group

PAGE = Path(__file__).parents[1] / "docs" / "interface.md"
TABLE = re.compile(r"(?<=parameter_table\.py -->\n).*(?=<!-- End of the table)", re.DOTALL)
_SHORTER = {
    "a number in [-1e+100, 1e+100]": "number",
    "a number, .inf or -.inf": "number, ±.inf",
    "a number in ": "",
    "an integer in": "integer",
    "a list of distinct ": "",
    "one of ": "",
    ", or a list of them": ", list",
    ", or ": ", ",
    " or none": ", none",
}
# Ends of a range that only keep the arithmetic finite, and that no machine comes near.
_POSITIVE = re.compile(r"(\(0|\[1e-\d+), 1e\+\d+\]")
_NOT_NEGATIVE = re.compile(r"\[0, (1e\+\d+|inf)\]")


def _in_short(allowed: str, default: str) -> str:
    """What else is allowed: the page says once that a number is, and the default always is."""
    for long, short in _SHORTER.items():
        allowed = allowed.replace(long, short)
    allowed = _NOT_NEGATIVE.sub("≥0", _POSITIVE.sub(">0", allowed))
    known = {"number", "true or false" if default in ("true", "false") else default}
    return ", ".join(each for each in allowed.split(", ") if each not in known)


def table() -> str:
    lines = [""]
    for group in Group:
        lines += [f"### {group.value}", "", "| Name | Default; others | Meaning |", "|---|---|---|"]
        for each in (each for each in DEFINITIONS.values() if each.group is group):
            default = str(each.default).lower()
            others = _in_short(each.kind.allowed + ", or auto" * (each.name in FROM_MODEL), default)
            values = f"`{default}`; {others}" if others else f"`{default}`"
            meaning = each.description.replace("~/covariance", "`~/covariance`")
            lines.append(f"| `{each.name}`{', live' * each.live} | {values} | {meaning} |")
        lines.append("")
    return "\n".join([*lines, ""])


if __name__ == "__main__":
    old = PAGE.read_text(encoding="utf-8")
    new = TABLE.sub(lambda _: table(), old)
    if "--check" not in sys.argv:
        PAGE.write_text(new, encoding="utf-8")
    elif new != old:
        sys.exit(f"{PAGE} is out of date: run python -m scripts.parameter_table")
