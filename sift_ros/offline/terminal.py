"""Text for a person at a terminal."""

import math
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tqdm import tqdm


def progress(total: int | None, unit: str) -> "tqdm[Any]":
    """A progress bar on standard error, if that is a terminal."""
    from tqdm import tqdm  # optional, and reading a parameter file must not need it

    return tqdm(total=total, unit=unit, unit_scale=unit != "run", disable=None, leave=False)


def warn(text: str) -> None:
    """One line on standard error."""
    _say(f"warning: {one_line(text)}")


def note(text: str) -> None:
    """One line on standard error, about something that is as it should be."""
    _say(f"note: {one_line(text)}")


def _say(line: str) -> None:
    bars = sys.modules.get("tqdm")  # it keeps a line clear of any bar that is showing
    (bars.tqdm.write if bars else print)(line, file=sys.stderr)


def one_line(text: str) -> str:
    """Without line breaks, and without control characters that a file could aim at the terminal."""
    return "".join(each if each.isprintable() else " " for each in text)


def percent(bound: float) -> str:
    """An error bound, which is infinite while the data cannot say."""
    return f"{bound:.{2 if bound < 1 else 1}f}%" if math.isfinite(bound) else "unknown"


def table(header: Sequence[str], rows: Sequence[Sequence[object]], digits: int = 3) -> str:
    """Aligned columns: the first to the left, the others to the right."""
    cells = [
        [f"{cell:.{digits}g}" if isinstance(cell, float) else one_line(str(cell)) for cell in row]
        for row in (header, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    )
