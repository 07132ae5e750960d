"""Tables whose rows belong to different names: a long export, or a row for each joint in turn."""

import itertools
import re
from collections.abc import Iterator

from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.tables.clock import is_named_as_time
from sift_ros.offline.readers.tables.table import Cells, Row, Table, cell, normalise

MAX_NAMES = 5000

_NAME = re.compile(
    r"_?(topic|name|signal|series|variable|field|channel|key|tag|metric|sensor|parameter|path)"
    r"([ _]?(name|id))?",
    re.IGNORECASE,
)
_VALUE = re.compile(r"_?(value|val|reading|data)", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*[_ ])?(id|joint|motor|instance)", re.IGNORECASE)
_WORD = re.compile(r"(?!(true|false|nan|inf)$)(/|[^\W\d])", re.IGNORECASE)


class TablePart(Table):
    """The rows that have one name. Each is read on its own, so the names may come in any order."""

    def __init__(self, whole: Table, name: str, key: int) -> None:
        super().__init__(whole.path, list(whole.names), whole.label)
        self.units, self.has_header, self.row_word = whole.units, whole.has_header, whole.row_word
        self.whole, self._name, self._key = whole, name, key

    def rows(self) -> Iterator[Row]:
        """With the row numbers of the whole table."""
        return (row for row in self.whole.rows() if self.name_in(row[1]) == self._name)

    def name_in(self, cells: Cells) -> str:
        """The name that a row of the whole table has."""
        return normalise(cell(cells, self._key))

    def numeral(self, cells: Cells, column: int) -> str:
        """As in the whole table."""
        return self.whole.numeral(cells, column)

    def progress(self) -> float:
        """That of the whole table."""
        return self.whole.progress()


class Series(TablePart):
    """Of a table with one row for each (time, name, value): its values go by that name."""

    def __init__(self, whole: Table, name: str, key: int, value: int) -> None:
        super().__init__(whole, name, key)
        self.names[value], self.value = name, value

    def find(self, name: str) -> list[int]:
        """The series' name comes before a column's."""
        return [self.value] if normalise(name) == self._name else super().find(name)


def parts_in_turn(table: Table) -> dict[str, TablePart]:
    """By name, if the first rows keep changing between a few, as those of several joints do."""
    head = table.head
    for key, title in enumerate([] if isinstance(table, TablePart) else table.names):
        if _WORD.match(cell(head[-1], key)) or _NUMBERED.fullmatch(title):
            names = [normalise(cell(cells, key)) for cells in head]
            changes = sum(a != b for a, b in itertools.pairwise(names))
            if changes >= 0.3 * len(names) and all(names) and len(set(names)) <= len(names) / 8:
                return {name: TablePart(table, name, key) for name in dict.fromkeys(names)}
    return {}


def advice_on_turns(table: Table) -> str | None:
    """How to keep such rows apart."""
    # A logger gives each instance of a topic its own table, whatever an id in it may say.
    if table.is_topic or not (names := list(parts_in_turn(table))):
        return None
    listed = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
    return f"its rows take turns between {listed}; for those of one, write {names[0]}.COLUMN"


def series_of(table: Table) -> list[Series]:
    """One for each name, or none if the table is not of this shape."""
    if not (columns := name_and_value(table)):
        return []
    key, value = columns
    names: dict[str, None] = {}
    for _, cells in table.rows():
        names[normalise(cell(cells, key))] = None
        if len(names) > MAX_NAMES:
            raise InputError(f"{table.path}: {table.names[key]!r} has over {MAX_NAMES} names")
    return [Series(table, name, key, value) for name in names if name]


def name_and_value(table: Table) -> tuple[int, int] | None:
    """The columns that make this shape: by their names, or as all there is beside a clock."""
    keys = [index for index, name in enumerate(table.names) if _NAME.fullmatch(name)]
    values = [index for index, name in enumerate(table.names) if _VALUE.fullmatch(name)]
    if keys and len(values) == 1:
        return max(keys, key=lambda key: len({cell(row, key) for row in table.head})), values[0]
    if len(table.names) != 3:
        return None
    for key in 1, 0:
        texts = {cell(cells, key) for cells in table.head}
        are_names = 1 < len(texts) <= len(table.head) / 2 and all(map(_WORD.match, texts))
        if are_names and (not table.has_header or is_named_as_time(table, 1 - key)):
            return key, 2
    return None
