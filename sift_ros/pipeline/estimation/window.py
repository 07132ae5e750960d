"""The last few samples as one taller sample.

One row spans one direction, however correlated the regressors are. Several rows let the
information filter see the whole excited subspace, and SIFt-RLS then forgets in all of it at once.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array


class Window(NamedTuple):
    """Up to `length` samples, stacked and divided by sqrt(length). It never changes in place."""

    length: int
    regressor: Array
    measurement: Array
    rows: tuple[int, ...]
    """The number of rows of each sample, oldest first."""

    @classmethod
    def empty(cls, length: int) -> "Window":
        """A window whose samples are all still missing."""
        return cls(length, np.zeros(0), np.zeros(0), ())

    def pushed(self, regressor: Array, measurement: Array) -> "Window":
        """The window with one more sample, and without the oldest if it was full."""
        if self.length == 1:
            return Window(1, regressor, measurement, (len(regressor),))
        length, old_phi, old_y, rows = self
        weight = _weight(length)
        phi, y = regressor * weight, measurement * weight
        if rows:
            start, rows = (rows[0], rows[1:]) if len(rows) == length else (0, rows)
            phi, y = np.concatenate((old_phi[start:], phi)), np.concatenate((old_y[start:], y))
        return tuple.__new__(Window, (length, phi, y, (*rows, len(regressor))))


@functools.lru_cache(maxsize=16)
def _weight(length: int) -> Array:
    """As an array, which NumPy need not convert for each product."""
    return np.array(1 / math.sqrt(length))
