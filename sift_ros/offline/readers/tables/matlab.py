"""MATLAB files up to version 7. SciPy loads them whole."""

import contextlib
import itertools
import re
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
from numpy.typing import NDArray

from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.tables.arrays import ArrayTable, check_size
from sift_ros.offline.readers.tables.table import Table

_COMPRESSED = 15
_MAX_DEPTH = 8
_MAX_WIDTH = 1000
_LISTED = 12
# By name, since SciPy 1.8 and later keep these classes in different modules.
_OBJECTS = {
    "MatlabFunction": "a function",
    "MatlabObject": "an object",
    "MatlabOpaque": "an object",
}


def read_tables(path: Path, warn: Callable[[str], None]) -> list[Table]:
    """A table for the vectors of each length, and for each struct that has a time of its own."""
    try:
        check_size(path, _unpacked_size(path), "save only the variables that you need")
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = scipy.io.loadmat(file, squeeze_me=True, struct_as_record=False)
    except InputError:
        raise
    except Exception as error:  # SciPy meets bad bytes with whatever error comes first
        raise InputError(f"{path} is a damaged MATLAB file ({error})") from None
    found = dict(
        each
        for name, value in variables.items()
        if not name.startswith("__")
        for each in _vectors(name, value)
    )
    vectors = {name: each for name, each in found.items() if not isinstance(each, str)}
    left_out = [f"{name} ({kind})" for name, kind in found.items() if isinstance(kind, str)]
    listed = ", ".join(left_out[:_LISTED]) + ", ..." * (len(left_out) > _LISTED)
    if not vectors:
        raise InputError(
            f"{path} holds no vector of numbers{f', only {listed}' * bool(listed)}; a timeseries, "
            "table or iddata can only be read by MATLAB, so save its columns as plain arrays"
        )
    if left_out:
        warn(f"{path.name}: left out: {listed}; to use one, save its columns as plain arrays")
    timed = [name.rpartition(".")[0] for name in vectors if re.search(r"\.(t|[Tt]ime)$", name)]
    groups: dict[tuple[str, int], dict[str, NDArray[Any]]] = {}
    for name, vector in vectors.items():
        owner = max((each for each in timed if name.startswith(f"{each}.")), key=len, default="")
        groups.setdefault((owner, len(vector)), {})[name] = vector
    tables: list[Table] = [ArrayTable(path, None, columns) for columns in groups.values()]
    for table in tables:  # one matrix is a table with no header
        table.has_header = not all(name.endswith("]") for name in table.names)
    return tables


def _vectors(name: str, value: object, depth: int = 0) -> Iterator[tuple[str, NDArray[Any] | str]]:
    """Each vector, or else what is there in its place. A single number or a text is no signal."""
    kind = type(value).__name__
    if kind in _OBJECTS or depth > _MAX_DEPTH:
        yield _object_name(name, value), _OBJECTS.get(kind, "nested too deeply")
    elif kind == "mat_struct":
        for field in getattr(value, "_fieldnames", ()):
            yield from _vectors(f"{name}.{field}", getattr(value, field), depth + 1)
    elif scipy.sparse.issparse(value):
        yield name, "a sparse matrix"
    elif not isinstance(value, np.ndarray) or value.dtype.kind in "SU":
        return
    elif value.dtype == object:
        yield from _elements(name, value, depth)
    elif value.size < 2:
        return
    elif value.dtype.kind not in "biuf":
        yield name, "complex" if value.dtype.kind == "c" else "not numbers"
    elif value.ndim == 1:
        yield name, value
    elif value.ndim == 2 and min(value.shape) <= _MAX_WIDTH:  # time runs along the longer side
        for index, vector in enumerate(value.T if len(value) >= len(value.T) else value):
            yield f"{name}[{index}]", vector
    else:
        yield name, " x ".join(map(str, value.shape))


def _elements(
    name: str, array: NDArray[Any], depth: int
) -> Iterator[tuple[str, NDArray[Any] | str]]:
    """Those of a cell array or a struct array: `runs[1].y`, or `runs[0][1].y`."""
    is_empty = True
    for index, child in itertools.islice(np.ndenumerate(array), _MAX_WIDTH):
        for each in _vectors(name + "".join(f"[{i}]" for i in index), child, depth + 1):
            is_empty = False
            yield each
    if is_empty and not all(isinstance(each, str) for each in array.flat):
        yield name, f"{array.size} cells or structs without a vector"
    elif not is_empty and array.size > _MAX_WIDTH:
        yield name, f"beyond its first {_MAX_WIDTH} elements"


def _object_name(name: str, value: Any) -> str:
    """SciPy calls every object `None`, and keeps its name in its first field."""
    with contextlib.suppress(AttributeError, IndexError, TypeError, ValueError):
        return str(value.item()[0].decode()) if name == "None" else name
    return name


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
