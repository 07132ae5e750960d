"""Works out how a CSV file was saved: its delimiter, its header line and its decimal mark."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from sift_ros.offline.errors import InputError

Line = tuple[int, str]
"""A line's number and text."""

_DELIMITERS = "\t;,| "  # in order of preference; a space stands for any run of white space
_NUMBER = re.compile(r"[-+−]?(\d[\d.,]*|[.,]\d+)([eE][-+−]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)  # noqa: RUF001
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class Layout(NamedTuple):
    """Where the table is in a file."""

    delimiter: str
    header_line: int
    names: list[str]


def split(text: str, delimiter: str) -> list[str]:
    """The cells of one line, without the spaces around them."""
    if '"' in text:
        try:
            stripped = text.strip() if delimiter == " " else text
            cells = next(csv.reader([stripped], delimiter=delimiter, skipinitialspace=True))
            return [cell.strip() for cell in cells]
        except csv.Error:
            return [text]
    return text.split() if delimiter == " " else [cell.strip() for cell in text.split(delimiter)]


def normalise(name: str) -> str:
    """One spelling for names that look alike."""
    return unicodedata.normalize("NFC", " ".join(name.split()))


def is_comment(text: str) -> bool:
    """Whether a line is a remark. `#N/A` is a spreadsheet's bad cell, not a remark."""
    return text.lstrip().startswith("#") and not re.match(r"\s*#[A-Z/0]{3,}", text)


def find_layout(head: Sequence[Line], wanted: Collection[str]) -> Layout:
    """The layout, from the first lines. A line that has the wanted names is surely the header."""
    layouts = [found for each in _DELIMITERS if (found := _layout_with(head, each, set(wanted)))]
    if not layouts:
        raise InputError("there is no header: a line of column names must come before the numbers")
    return max(layouts, key=lambda each: (len(set(wanted) & set(each.names)), len(each.names) > 1))


def _layout_with(head: Sequence[Line], delimiter: str, wanted: set[str]) -> Layout | None:
    rows = [split(text, delimiter) for _, text in head if not is_comment(text)]
    widths = Counter(len(cells) for cells in rows if any(map(_NUMBER.fullmatch, cells)))
    width = widths.most_common(1)[0][0] if widths else 0
    candidates = []
    for number, text in head:
        cells = split(text.lstrip("# ") if is_comment(text) else text, delimiter)
        names = [normalise(cell) for cell in cells]
        while names and not names[-1]:
            names.pop()
        if wanted and wanted <= set(names):
            return Layout(delimiter, number, names)
        if names and len(names) <= width <= len(cells) and not any(map(_NUMBER.fullmatch, names)):
            candidates.append((sum(map(bool, names)), not is_comment(text), -number, names))
    if not candidates:
        return None
    *_, negative_number, names = max(candidates)
    return Layout(delimiter, -negative_number, names)


def find_decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str | None:
    """A point or a comma, from some cells and their lines. None if none of them has either."""
    numbers = [(line, cell) for line, cell in cells if _NUMBER.fullmatch(cell)]
    marked = [(line, cell) for line, cell in numbers if "." in cell or "," in cell]
    sure: Counter[str] = Counter(
        re.findall("[.,]", cell)[-1]
        for _, cell in marked
        if not _MAYBE_THOUSANDS.fullmatch(cell) and 1 in (cell.count("."), cell.count(","))
    )
    if sure:
        return sure.most_common(1)[0][0]
    if not marked:
        return None
    # Every mark has three digits behind it, so it may as well be a thousands separator.
    marks = {mark for _, cell in marked for mark in ".," if mark in cell}
    if marks == {"."} and (delimiter != ";" or len(marked) == len(numbers)):
        return "."
    if marks == {","} and delimiter == ";":
        return ","
    line, cell = marked[0]
    raise InputError(
        f"line {line}: {cell} may have a decimal mark or a thousands separator; give --decimal "
        "with the file's decimal mark"
    )
