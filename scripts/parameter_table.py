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


def _in_short(allowed: str) -> str:
    for long, short in _SHORTER.items():
        allowed = allowed.replace(long, short)
    return allowed


def table() -> str:
    lines = [""]
    for group in Group:
        lines += [
            f"### {group.value}",
            "",
            "| Name | Default | Meaning | Allowed |",
            "|---|---|---|---|",
        ]
        for each in (each for each in DEFINITIONS.values() if each.group is group):
            default = f"`{str(each.default).lower()}`{', live' * each.live}"
            meaning = each.description.replace("~/covariance", "`~/covariance`")
            allowed = _in_short(each.kind.allowed + ", or auto" * (each.name in FROM_MODEL))
            lines.append(f"| `{each.name}` | {default} | {meaning} | {allowed} |")
        lines.append("")
    return "\n".join([*lines, ""])


if __name__ == "__main__":
    old = PAGE.read_text(encoding="utf-8")
    new = TABLE.sub(lambda _: table(), old)
    if "--check" not in sys.argv:
        PAGE.write_text(new, encoding="utf-8")
    elif new != old:
        sys.exit(f"{PAGE} is out of date: run python -m scripts.parameter_table")
