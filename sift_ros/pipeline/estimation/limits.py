"""Keeps theta inside a box."""

import importlib
from collections.abc import Sequence

import numpy as np

from sift_ros.core import SettingError
from sift_ros.core.checks import Array, in_range


class Limits:
    """A lower and an upper limit for each named parameter. Either may be infinite."""

    def __init__(self, lower: Array, upper: Array, names: Sequence[str]) -> None:
        for name, low, high in zip(names, lower, upper, strict=True):
            if not low < high:
                raise SettingError(
                    f"lower_limits must be under upper_limits; for {name} they are {low:g} "
                    f"and {high:g}"
                )
        self.lower, self.upper, self._names = lower, upper, names
        self.bounded = bool(np.isfinite([lower, upper]).any())
        if self.bounded:  # it takes 0.2 s to load: not without need, and not between two samples
            importlib.import_module("scipy.optimize")

    def crossed_by(self, theta: Array) -> bool:
        """Whether any element lies outside."""
        return self.bounded and bool(((theta < self.lower) | (theta > self.upper)).any())

    def check(self, name: str, theta: Array) -> None:
        """Refuse an estimate that lies outside."""
        for i in np.flatnonzero((theta < self.lower) | (theta > self.upper)).tolist():
            raise SettingError(
                f"{name} puts {self._names[i]} at {theta[i]:g}, outside its limits "
                f"[{self.lower[i]:g}, {self.upper[i]:g}]"
            )

    def reached_by(self, theta: Array) -> list[str]:
        """The names of the parameters that sit at a limit."""
        at_limit = np.isclose(theta, [self.lower, self.upper], rtol=1e-12, atol=0).any(axis=0)
        return [self._names[i] for i in np.flatnonzero(at_limit).tolist()]

    def project(self, theta: Array, root: Array) -> Array:
        """The point of the box that is nearest to theta in the norm of R = root' root.

        Clipping would move one parameter and spoil the combinations that the data has pinned
        down. This moves the others along, so that those combinations change least. If `root` is
        smaller than theta, it serves each consecutive block of theta in turn.
        """
        blocks = (array.reshape(-1, len(root)) for array in (theta, self.lower, self.upper))
        return np.concatenate([_project(root, *block) for block in zip(*blocks, strict=True)])


def _project(root: Array, theta: Array, lower: Array, upper: Array) -> Array:
    from scipy.optimize import lsq_linear

    clipped = np.clip(theta, lower, upper)
    if (clipped == theta).all():
        return theta
    # The solver's tolerances are absolute, so it gets columns and a violation of size one.
    sizes = np.abs(root).max(axis=0)
    with np.errstate(all="ignore"):
        unit = (sizes * np.abs(clipped - theta)).max() / sizes
        low, high = (lower - theta) / unit, (upper - theta) / unit
        if not (low < high).all():  # from this far outside, float64 sees the box as a point
            return clipped
        solution = lsq_linear(root / sizes, np.zeros(len(root)), (low, high), method="bvls")
        side = solution.active_mask
        moved = np.select([side < 0, side > 0], [lower, upper], theta + solution.x * unit)
    return np.clip(moved, lower, upper) if in_range(moved) else clipped
