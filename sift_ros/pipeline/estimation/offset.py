"""The offset of a model whose rows are high-passed, and so show nothing of it."""

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.models import Row
from sift_ros.pipeline.models.filters.row_filter import RowFilter

# The first rows after a start are faded, and their noise is not. They count from this weight on.
_SETTLED = 0.5
_LONGEST = 10_000  # of the prior's memory, in updates


class Offset:
    """Follows the mean row, which the model must go on explaining as its other weights change.

    As without a high-pass, the offset then holds the mean of the disturbance over one memory.

    Args:
        prior: A theta whose offset is to count for one memory.
    """

    def __init__(self, alpha: float, order: int, prior: Array | None) -> None:
        self._prior = prior
        self._filter = RowFilter(alpha, order)
        self._latest: Row | None = None
        self._z = self._y = np.zeros(1)  # weighted sums; the last of z is that of the weights

    def interrupt(self) -> None:
        """The next row does not follow on from the last."""
        self._filter.clear()

    def push(self, z: Array, y: Array) -> None:
        """Take a row that is not filtered yet."""
        self._latest = self._filter.push(z, y) or self._latest

    def add(self, weight: float, kept: float) -> None:
        """Count the latest low-passed row, and keep this share of those before it."""
        if self._latest is None:
            return
        (z,), y = self._latest
        if self._prior is not None and z[-1] > _SETTLED:
            count = min(1 / max(1 - kept, 1e-9), _LONGEST)
            self._z, self._y = count * z, count * self._prior.reshape(len(y), -1).dot(z)
            self._prior = None
        self._z, self._y = kept * self._z + weight * z, kept * self._y + weight * y

    def fitted(self, theta: Array) -> Array:
        """theta with the offsets that fit the mean row."""
        if self._latest is None or self._latest.regressor[0, -1] <= _SETTLED or not self._z[-1] > 0:
            return theta
        rows = theta.reshape(len(self._y), -1).copy()
        rows[:, -1] += (self._y - rows.dot(self._z)) / self._z[-1]
        return rows.ravel()
