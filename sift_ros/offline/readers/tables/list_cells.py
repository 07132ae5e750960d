"""Tables with a whole array in one cell, as a script leaves that prints a message's fields."""

import re
from collections.abc import Callable, Iterator

from sift_ros.offline.readers.tables.csv_layout import NUMBER
from sift_ros.offline.readers.tables.table import MAX_COLUMNS, Cells, Row, Table, cell

# [1.0, 2.0], NumPy's [1. 2.], (1.0, 2.0), or array('d', [1.0, 2.0]).
_LIST = re.compile(r"(?:array\((?:'\w', )?)?[(\[]([^()\[\]]*)[)\]]\)?")


class WithElements(Table):
    """Another table, and behind its columns one for each element: `q[0]`, `q[1]` and so on."""

    def __init__(self, whole: Table, lengths: dict[int, int]) -> None:
        more = [f"{whole.names[i]}[{k}]" for i, length in lengths.items() for k in range(length)]
        super().__init__(whole.path, [*whole.names, *more], whole.label)
        self.units, self.has_header, self.row_word = whole.units, whole.has_header, whole.row_word
        self._whole, self._lengths = whole, lengths

    def rows(self) -> Iterator[Row]:
        """A list of another length gives no number, since its elements may be other ones."""
        width = len(self._whole.names)
        for number, cells in self._whole.rows():
            row = [cell(cells, column) for column in range(width)]
            if any(cells[width:]):
                row = ["in a row with too many cells"] * width
            for column, length in self._lengths.items():
                elements = _elements(row[column])
                row += elements if len(elements) == length else [row[column]] * length
            yield number, row

    def numeral(self, cells: Cells, column: int) -> str:
        """An element has a decimal point, whatever the table has."""
        width = len(self._whole.names)
        return self._whole.numeral(cells[:width], column) if column < width else cells[column]

    def progress(self) -> float:
        """That of the other table."""
        return self._whole.progress()


def with_elements(table: Table, warn: Callable[[str], None]) -> Table:
    """The table itself, unless it has lists of numbers."""
    lengths: dict[int, int] = {}
    for cells in table.head[:: max(1, len(table.head) // 23)]:
        for column, text in enumerate(cells[: len(table.names)]):
            if (elements := _elements(text)) and all(map(NUMBER.fullmatch, elements)):
                lengths[column] = len(elements)
    while len(table.names) + sum(lengths.values()) > MAX_COLUMNS:
        longest = max(lengths, key=lengths.__getitem__)
        count, name = lengths.pop(longest), table.names[longest]
        warn(f"{table.path.name}: {name!r} is left out, since its {count} elements are too many")
    return WithElements(table, dict(sorted(lengths.items()))) if lengths else table


def _elements(text: str) -> list[str]:
    found = _LIST.fullmatch(text)
    elements = found[1].replace(",", " ").split() if found else []
    # An accountant's (1.5) is no list.
    return [] if len(elements) == 1 and text[0] == "(" and "," not in text else elements
