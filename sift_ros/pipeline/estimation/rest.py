"""Ends learning during a long rest, for as long as the model explains it.

At a constant input every row is the same but for its noise. Epsilon drops the directions that hold
only noise, but the one that remains is tilted by it, and thousands of such rows would slowly pull
theta towards a model of the noise.
"""

import math

import numpy as np
from scipy.linalg.blas import idamax

from sift_ros.core.checks import Array

_LEVEL_MEMORY, _ERROR_MEMORY = 16, 64
# A rest is long after half a memory, within these numbers of updates.
_MIN_UPDATES, _MAX_UPDATES = 64, 256
_MOTION_WEIGHT = 8


class Rest:
    """Follows the filtered rows."""

    def __init__(self) -> None:
        self._level: Array | None = None
        self._mean = self._square = np.zeros(())  # of the innovation
        self._still = 0

    def is_idle(self, scaled: Array, innovation: Array, epsilon: float, lam: float) -> bool:
        """Whether a row, with this scaled regressor, only repeats what is known."""
        change = scaled if self._level is None else scaled - self._level
        self._level = scaled if self._level is None else self._level + change / _LEVEL_MEMORY
        if abs(change.item(idamax(change.ravel()))) > math.sqrt(epsilon):
            self._still = max(0, self._still - _MOTION_WEIGHT)
            return False
        long = min(max(0.5 / max(1 - lam, 1e-9), _MIN_UPDATES), _MAX_UPDATES)
        self._still = min(self._still + 1, round(long) + _ERROR_MEMORY)
        weight = 1 / min(self._still, _ERROR_MEMORY)
        self._mean = self._mean + weight * (innovation - self._mean)
        self._square = self._square + weight * (innovation**2 - self._square)
        # An error whose mean is small beside its scatter is noise.
        return self._still > long and bool((4 * self._mean**2 <= self._square).all())
