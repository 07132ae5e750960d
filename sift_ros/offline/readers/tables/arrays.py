"""A table whose columns are arrays in memory."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

from numpy.typing import NDArray

from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.tables.table import MAX_COLUMNS, Cells, Row, Table, normalise

MAX_BYTES = 2**29
"""Of a file that has to be loaded whole, once it is unpacked."""


class ArrayTable(Table):
    """Columns of one length."""

    def __init__(self, path: Path, label: str | None, columns: Mapping[str, NDArray[Any]]) -> None:
        super().__init__(path, [normalise(name) for name in columns], label)
        if len(columns) > MAX_COLUMNS:
            raise InputError(f"{path} has {len(columns)} columns; at most {MAX_COLUMNS} are read")
        self._columns, self._passed = list(columns.values()), 0

    def rows(self) -> Iterator[Row]:
        """Counted from 1."""
        for index in range(len(self._columns[0])):
            self._passed = index
            yield index + 1, _Cells(self._columns, index)

    def numerals(self, batch: Sequence[Cells], column: int) -> Sequence[str | float]:
        """The numbers themselves."""
        rows = [cells.row for cells in cast(Sequence[_Cells], batch)]
        return cast(list[float], (self._columns[column][rows] * 1).tolist())

    def progress(self) -> float:
        """The share of the rows."""
        return self._passed / len(self._columns[0])


class _Cells(Sequence[str]):
    """Spells out only the cells that are asked for. `repr` loses no digit."""

    def __init__(self, columns: list[NDArray[Any]], row: int) -> None:
        self._columns, self.row = columns, row

    def __len__(self) -> int:
        return len(self._columns)

    def __getitem__(self, column: Any) -> Any:
        return repr(self._columns[column].item(self.row) * 1)  # * 1 turns True into 1


def check_size(path: Path, size: int, cure: str) -> None:
    """Refuse a file before it is loaded."""
    if size > MAX_BYTES:
        raise InputError(
            f"{path} holds more than the {MAX_BYTES >> 20} MiB that are loaded; {cure}"
        )
