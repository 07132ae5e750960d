"""The last few samples as one taller sample.

One row spans one direction, however correlated the regressors are. Several rows let the
information filter see the whole excited subspace, and SIFt-RLS then forgets in all of it at once.
"""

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
        weight = 1 / math.sqrt(self.length)
        phi, y, rows = regressor * weight, measurement * weight, self.rows
        if rows:
            start, rows = (rows[0], rows[1:]) if len(rows) == self.length else (0, rows)
            phi = np.concatenate((self.regressor[start:], phi))
            y = np.concatenate((self.measurement[start:], y))
        return Window(self.length, phi, y, (*rows, len(regressor)))
