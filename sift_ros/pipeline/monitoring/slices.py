"""Long work as a generator, so that the node can do it a slice at a time between samples.

Where a slice ends depends on the sizes of arrays alone, never on a clock. So the node and a replay
finish at the same sample. A wild estimate may overflow in such work, which checks its results.
"""

import itertools
from collections.abc import Generator
from typing import TypeVar

import numpy as np

_Result = TypeVar("_Result")
Sliced = Generator[None, None, _Result]

VALUES_IN_A_SLICE = 16_000
"""NumPy takes a few tenths of a millisecond over so many."""


def advance(work: Sliced[None], slices: int) -> bool:
    """Do so many slices. Returns whether any may be left."""
    with np.errstate(all="ignore"):
        return len(list(itertools.islice(work, slices))) == slices


def finish(work: Sliced[_Result]) -> _Result:
    """Do all of it at once."""
    with np.errstate(all="ignore"):
        while True:
            try:
                next(work)
            except StopIteration as done:
                result: _Result = done.value
                return result
