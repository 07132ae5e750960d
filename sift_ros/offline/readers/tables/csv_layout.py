"""Works out how a CSV file was saved: its delimiter, its header line and its decimal mark."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.tables import hexadecimal
from sift_ros.offline.readers.tables.table import MAX_COLUMNS, normalise
from sift_ros.offline.readers.tables.text_file import Line
from sift_ros.pipeline.csv_text import from_text

NUMBER = re.compile(r"[-+−]?(\d[\d.,]*|[.,]\d+)([eE][-+−]?\d+)?|[-+]?(nan|inf)", re.IGNORECASE)  # noqa: RUF001

_DELIMITERS = "\t;,| "  # in order of preference; a space stands for any run of white space
_PLAIN = re.compile(r"[-+]?\d+(\.\d*|,\d+)?([eE][-+]?\d+)?")
_PRINTED = re.compile(r"\s*[(\[]([-+\d\s.,e]+)[)\]]\s*")  # a tuple or an array, by Python
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%1]|°.?|[mukµn]?(s|sec|v|a|m|n|nm|w|g|hz|pa|rad|deg|bar)([/^*·].{1,6})?"
    r"|(milli|micro|nano)?(second|volt|amp|ampere|meter|metre|degree|count|tick)s?|rpm|min|[ckf]"
    r"|deg ?[cf]|percent|float\d*|double|u?int\d*",
    re.IGNORECASE,
)
_OPENS = re.compile(r'(^|[,;\t|]) *"([^"]|""){0,1000}$')
_CLOSES = re.compile(r'([^"]|"")*" *([,;\t|]|$)')
_TITLE = re.compile(r"(col(umn)?s?|fields?|names?|headers?|format|variables?)\b[\w ]*[:=]", re.I)
_LABEL = re.compile(r"\w[\w ]*[:=] ")  # in any language
_ONE_NAME = re.compile(r"col(?:umn)? ?(\d{1,5}) ?[:=] ?(.+)", re.IGNORECASE)
_ROWS_TO_JUDGE = 100
_LINES_OF_A_CELL = 4


class Layout(NamedTuple):
    """Where the table is in a file."""

    delimiter: str
    header_line: int
    """The last line before the rows."""
    names: list[str]
    units: Sequence[str] = ()
    has_header: bool = True


def split(text: str, delimiter: str) -> list[str]:
    """The cells of one line, without the spaces around them."""
    if printed := _PRINTED.fullmatch(text):
        text = printed[1]
    if '"' in text:
        try:
            stripped = text.strip() if delimiter == " " else text
            cells = next(csv.reader([stripped], delimiter=delimiter, skipinitialspace=True))
            return [cell.strip() for cell in cells]
        except csv.Error:
            return [text]
    return text.split() if delimiter == " " else [cell.strip() for cell in text.split(delimiter)]


def is_comment(text: str) -> bool:
    """Whether a line is a remark. `#N/A` is a spreadsheet's bad cell, not a remark."""
    start = text.lstrip()
    return start.startswith(("#", "% ", "//")) and not re.match("#[A-Z/0]{3,}", start)


def find_layout(head: Sequence[Line], wanted: Collection[str]) -> Layout:
    """The layout, from the first lines. A line that has the wanted names is surely the header."""
    head, folded = list(joined(head)), {name.casefold() for name in wanted}
    lines = [text for _, text in head if not is_comment(text)][-_ROWS_TO_JUDGE:]
    found = []
    for delimiter in _DELIMITERS:
        if delimiter == "\t" or any(delimiter in text for _, text in head):
            body = _Body([split(text, delimiter) for text in lines])
            if layout := _layout_with(head, delimiter, body, folded):
                named = (
                    len(folded & set(map(str.casefold, layout.names))) if layout.has_header else 0
                )
                rank = body.width > 0, named, body.width > 1, body.digits
                found.append((rank, layout))
    if not found and hexadecimal.are_hexadecimal(re.split(r"[\s,;|]+", " ".join(lines[1:]))):
        raise InputError(f"it holds hexadecimal numbers; {hexadecimal.CURE}")
    if not found:
        raise InputError("it has no rows of numbers, so it is not a table")
    layout = max(found, key=lambda each: each[0])[1]
    if len(layout.names) > MAX_COLUMNS:
        raise InputError(
            f"it has {len(layout.names)} columns, and at most {MAX_COLUMNS} are read; each signal "
            "must be a column, not a row"
        )
    return layout


def lines_above(head: Sequence[Line], layout: Layout) -> list[Line]:
    """Those that are left out before the header, or before the first row, but for remarks."""
    above = [each for each in joined(head) if each[0] <= layout.header_line]
    count = layout.has_header + bool(layout.units)
    return [each for each in above[: len(above) - count] if not is_comment(each[1])]


def joined(lines: Sequence[Line]) -> Iterator[Line]:
    """A spreadsheet's cell may have line breaks. Such a row gets the number of its last line."""
    start = 0
    while start < len(lines):
        end, text = start, lines[start][1]
        while text.count('"') % 2:
            rest = enumerate(lines[end + 1 : end + _LINES_OF_A_CELL], end + 1)
            closing = next((i for i, (_, each) in rest if '"' in each), None)
            if closing is None or not (_OPENS.search(text) and _CLOSES.match(lines[closing][1])):
                end, text = start, lines[start][1]  # a stray quote costs its own row alone
                break
            text = " ".join([text, *(each for _, each in lines[end + 1 : closing + 1])])
            end = closing
        yield lines[end][0], text
        start = end + 1


class _Body:
    """What the rows of numbers look like, with one delimiter."""

    def __init__(self, rows: list[list[str]]) -> None:
        rows = [cells for cells in rows if any(map(NUMBER.fullmatch, cells))]
        # Of widths that are as common, the later wins: a preamble comes first.
        widths = Counter(len(cells) for cells in reversed(rows))
        self.width = widths.most_common(1)[0][0] if rows else 0
        columns = list(zip(*(cells for cells in rows if len(cells) == self.width), strict=True))
        self.filled = max((i + 1 for i, column in enumerate(columns) if any(column)), default=0)
        self.digits = sum(
            len(each) for column in columns for each in column if _PLAIN.fullmatch(each)
        )
        """The characters that form whole numbers. A wrong delimiter cuts some, or joins them."""
        self.numeric = [
            index
            for index, column in enumerate(columns)
            if 2 * sum(map(bool, map(NUMBER.fullmatch, column))) >= max(1, sum(map(bool, column)))
        ]

    def holds(self, cells: list[str]) -> bool:
        """Whether a line could be one of these rows."""
        if len(cells) < self.filled:
            return False
        values = [cells[index] for index in self.numeric if cells[index]]
        return bool(values) and all(map(NUMBER.fullmatch, values))


def _layout_with(
    head: Sequence[Line], delimiter: str, body: _Body, wanted: set[str]
) -> Layout | None:
    candidates: list[tuple[tuple[int, ...], Layout]] = []
    first_row, listed = None, dict[int, str]()
    for number, text in head:
        remark = is_comment(text)
        if not remark and body.holds(split(text, delimiter)):
            first_row = first_row or number
            # A header comes after rows only if the log began before the device started again.
            if candidates or number > first_row + _ROWS_TO_JUDGE:
                break
            continue
        if remark:
            cells = _names_in_remark(text.lstrip("#%/ \t"), delimiter, body.filled, wanted, listed)
        else:
            cells = _header_cells(text, delimiter, body.filled)
        names = [normalise(from_text(cell)) for cell in cells]
        while names and not names[-1]:
            names.pop()
        named = bool(wanted) and wanted <= set(map(str.casefold, names))
        words = not any(map(NUMBER.fullmatch, names))
        # A column may be called V, so names that are wanted are no units, unless both lines fit.
        if candidates and named <= candidates[-1][0][0] and _are_units(names, candidates[-1][1]):
            rank, above = candidates.pop()
            candidates.append((rank, above._replace(header_line=number, units=names)))
            continue
        exact = len(names) <= body.width <= len(cells)
        # Rows may be shorter than the header, unless spaces or a remark leave that in doubt.
        longer = len(names) > body.width > 1 and delimiter != " " and not remark
        fits = names and (exact or longer) and body.width and (words or not remark)
        is_restart = body.width > 1 and not remark
        if named or (fits and (first_row is None or (words and exact and is_restart))):
            filled = min(sum(map(bool, names)), body.filled)
            titled = remark and bool(listed or _TITLE.match(text.lstrip("#%/ \t")))
            rank = named, filled, not remark, words, exact, titled, number
            candidates.append((rank, Layout(delimiter, number, names)))
    if candidates:
        return max(candidates, key=lambda each: each[0])[1]
    if first_row is None:
        return None
    names = [f"col{index + 1}" for index in range(body.filled)]
    return Layout(delimiter, first_row - 1, names, has_header=False)


def _names_in_remark(
    text: str, delimiter: str, width: int, wanted: set[str], listed: dict[int, str]
) -> list[str]:
    """`t u y`, `Columns: t, u, y`, or the last of lines such as `Column 3: y`, kept in `listed`."""
    if one := _ONE_NAME.fullmatch(text.strip()):
        listed[int(one[1])] = one[2]
        return [name for _, name in sorted(listed.items())] if len(listed) == width else []
    title = _TITLE.match(text)
    label = title or _LABEL.match(text)
    readings = ([text[label.end() :].strip()] if label else []) + ([] if title else [text])
    for reading, each in itertools.product(readings, (delimiter, *_DELIMITERS)):
        cells = _header_cells(reading, each, width)
        # With another delimiter than the rows', it takes more than the count to tell from prose.
        folded = {normalise(cell).casefold() for cell in cells}
        is_plain = each == delimiter and (reading is text or each != " ")
        if len(cells) == width and (title or is_plain or (wanted | {"t", "time"}) & folded):
            return cells
    return _header_cells(readings[-1], delimiter, width)


def _header_cells(text: str, delimiter: str, width: int) -> list[str]:
    """Where spaces part the columns, they may also stand inside a name, as in `time (s)`."""
    cells = split(text, delimiter)
    if delimiter == " " and (len(cells) > width or "," in text):
        for pattern in ",", r" {2,}| ?\t", r" (?![(\[])":
            parts = [part for part in re.split(pattern, text.strip()) if part.strip()]
            if len(parts) == width:
                return parts
    return cells


def _are_units(cells: list[str], above: Layout) -> bool:
    """Whether a line gives the units of the names above it."""
    filled = [cell for cell in cells if cell]
    known = sum(bool(_UNIT.fullmatch(cell)) for cell in filled)
    return 0 < len(filled) <= min(2 * known, sum(map(bool, above.names)))


def find_decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str | None:
    """A point or a comma, from some cells and their lines. None if none of them has either."""
    numbers = [(line, cell) for line, cell in cells if NUMBER.fullmatch(cell)]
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
