"""Writes the table of parameters in docs/interface.md from their definitions.

With --check it writes nothing, and fails if the table is out of date.
"""

import re
import sys
from pathlib import Path

from sift_ros.pipeline.config.settings import DEFINITIONS, FROM_MODEL, Group

PAGE = Path(__file__).parents[1] / "docs" / "interface.md"
TABLE = re.compile(r"(?<=parameter_table\.py -->\n).*(?=<!-- End of the table)", re.DOTALL)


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
            allowed = each.kind.allowed + ", or auto" * (each.name in FROM_MODEL)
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
