"""MATLAB files up to version 7. SciPy loads them whole."""

import re
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from numpy.typing import NDArray

from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.tables.arrays import ArrayTable, check_size
from sift_ros.offline.readers.tables.table import Table

_COMPRESSED = 15
_MAX_DEPTH = 8
_MAX_WIDTH = 1000


def read_tables(path: Path, warn: Callable[[str], None]) -> list[Table]:
    """A table for the vectors of each length, and for each struct that has a time of its own."""
    try:
        check_size(path, _unpacked_size(path), "save only the variables that you need")
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = scipy.io.loadmat(file, simplify_cells=True)
    except InputError:
        raise
    except Exception as error:  # SciPy meets bad bytes with whatever error comes first
        raise InputError(f"{path} is a damaged MATLAB file ({error})") from None
    vectors = dict(
        vector
        for name, value in variables.items()
        if not name.startswith("__")
        for vector in _vectors(name, value)
    )
    if not vectors:
        raise InputError(
            f"{path} holds no vector of numbers; a timeseries, table or iddata can only be read by "
            "MATLAB, so save its columns as plain arrays"
        )
    timed = [name.rpartition(".")[0] for name in vectors if re.search(r"\.(t|[Tt]ime)$", name)]
    groups: dict[tuple[str, int], dict[str, NDArray[Any]]] = {}
    for name, vector in vectors.items():
        owner = max((each for each in timed if name.startswith(f"{each}.")), key=len, default="")
        groups.setdefault((owner, len(vector)), {})[name] = vector
    tables: list[Table] = [ArrayTable(path, None, columns) for columns in groups.values()]
    for table in tables:  # one matrix is a table with no header
        table.has_header = not all(name.endswith("]") for name in table.names)
    return tables


def _vectors(name: str, value: object, depth: int = 0) -> Iterator[tuple[str, NDArray[Any]]]:
    if depth > _MAX_DEPTH:
        return
    if isinstance(value, dict):
        for field, child in value.items():
            yield from _vectors(f"{name}.{field}", child, depth + 1)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        for index, child in enumerate(value[:_MAX_WIDTH]):
            yield from _vectors(f"{name}[{index}]", child, depth + 1)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > 1:
        if value.ndim == 1:
            yield name, value
        elif value.ndim == 2 and min(value.shape) <= _MAX_WIDTH:  # time runs along the longer side
            for index, vector in enumerate(value.T if len(value) >= len(value.T) else value):
                yield f"{name}[{index}]", vector


def _unpacked_size(path: Path) -> int:
    """Each variable of version 5 to 7 begins with its size, also inside its compression."""
    size = path.stat().st_size
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        while order and len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            end = file.tell() + length
            if kind == _COMPRESSED:
                inner = zlib.decompressobj().decompress(file.read(min(length, 4096)), 8)
                size += struct.unpack(f"{order}II", inner)[1] - length
            file.seek(end)
    return size
