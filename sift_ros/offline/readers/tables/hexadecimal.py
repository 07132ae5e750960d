"""Columns of hexadecimal numbers are refused.

Their cells do not say whether FFFE is 65534 or -2, and 0010 or 1E3 would pass for decimal.
"""

import re
from collections.abc import Iterable, Sequence

from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.tables.table import Table, cell

ENOUGH = 100
"""Cells with letters, beyond which more say nothing new."""
CURE = "convert them to decimal, as Python's int(cell, 16) does, and mind the sign"

_ANY = re.compile(r"[-+]?(0x[\da-f.]+(p[-+]?\d+)?|[\da-f]+)", re.IGNORECASE)
_DECIMAL = re.compile(r"[-+]?\d+(e\d+)?", re.IGNORECASE)


def is_surely(text: str) -> bool:
    """Whether a cell is hexadecimal, and cannot be decimal."""
    return bool(_ANY.fullmatch(text)) and not _DECIMAL.fullmatch(text)


def are_hexadecimal(cells: Iterable[str]) -> bool:
    """Nearly all must fit, and more must have letters than a recurring code such as E1 explains."""
    texts = list(filter(None, cells))
    sure = list(filter(is_surely, texts))
    if not sure or all(map(str.isalpha, texts)):
        return False
    if sum(map(bool, map(_ANY.fullmatch, texts))) < 0.9 * len(texts):
        return False
    return len(set(sure)) > 2 or len(sure) > max(2, len(texts) / 20)


def holds(table: Table, column: int, later: Sequence[str] = ()) -> bool:
    """Whether a column is hexadecimal, by its first cells and some later ones."""
    return are_hexadecimal([*(cell(cells, column) for cells in table.head), *later])


def may_hold(table: Table, column: int) -> bool:
    """Whether a column without letters is padded with zeros, as one beside it with letters is."""
    texts = {cell(cells, column) for cells in table.head}
    is_padded = all(map(str.isdecimal, texts)) and any(re.match(r"0\d", each) for each in texts)
    return is_padded and any(holds(table, other) for other in range(len(table.names)))


def refuse(table: Table, column: int, later: Sequence[str] = ()) -> None:
    """Raises InputError if it is."""
    if holds(table, column, later):
        raise InputError(f"{table.path}: {table.names[column]!r} holds hexadecimal numbers; {CURE}")
