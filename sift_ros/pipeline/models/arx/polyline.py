"""Points that straight lines join, as those of a curve or a schedule."""

from collections.abc import Sequence

import numpy as np

from sift_ros.core.checks import Array


def along(x: Array, xs: Sequence[float], ys: Sequence[float]) -> Array:
    """The value at each x. The first and the last line go on beyond the ends."""
    first, last = ((ys[i] - ys[i - 1]) / (xs[i] - xs[i - 1]) for i in (1, -1))
    beyond = first * np.minimum(x - xs[0], 0) + last * np.maximum(x - xs[-1], 0)
    return np.asarray(np.interp(x, xs, ys) + beyond)


def with_points(coordinates: Sequence[float], count: int) -> tuple[float, ...]:
    """One coordinate of the same points, and of further ones along the last line."""
    *_, before, last = coordinates
    further = (last + k * (last - before) for k in range(1, 1 + count - len(coordinates)))
    return (*map(float, coordinates), *further)
