"""Operations that look as far ahead as back, and so shift no signal against another."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array

# In cycles at the bandwidth: the smoothing's reach, and the time in which a weight rises to 1.
_SMOOTHING_CYCLES, _RAMP_CYCLES = 0.5, 0.25
_BRIEF_CYCLES = 0.12  # a value that is unsure for longer is not just passing through zero
_MAX_REACH = 500
_MIN_NOISE_REACH = 4
# A value has a direction from this many deviations of its noise, and from this share of the
# largest value nearby, which is more than the smoothing overshoots by.
_OVER_NOISE, _OVER_RINGING = 3.0, 0.05
_FOURTH_DIFFERENCE = np.array([1.0, -4.0, 6.0, -4.0, 1.0])


class Centred:
    """For samples that are `period` seconds apart, along the first axis of an array.

    Results are as long as their input, and mean nothing within the operation's reach of its ends.
    Without a bandwidth nothing is smoothed.
    """

    def __init__(self, period: float, bandwidth: float | None) -> None:
        self._period = period
        cycle = 1 / (bandwidth * period) if bandwidth else 0.0
        self._kernel = _smoother(min(round(_SMOOTHING_CYCLES * cycle), _MAX_REACH))
        self.smoothing_reach = len(self._kernel) // 2
        self._nearby = max(self.smoothing_reach, _MIN_NOISE_REACH) if bandwidth else 0
        self._brief = max(1, round(_BRIEF_CYCLES * cycle / 2)) if bandwidth else 0
        self.direction_reach = self._nearby + max(self.smoothing_reach, 2) if bandwidth else 0
        self.direction_reach += 2 * self._brief
        self.ramp = min(math.ceil(_RAMP_CYCLES * cycle), _MAX_REACH)
        """The reach of `weights`."""

    @staticmethod
    def derivative_reach(order: int) -> int:
        """The samples to either side that go into a derivative."""
        return len(_stencil(order)) // 2

    def derivative(self, values: Array, order: int) -> Array:
        """Central differences, with an error of the fourth order in the period."""
        return _correlate(values, _stencil(order)) / self._period**order

    def smooth(self, values: Array) -> Array:
        """A low-pass that leaves all up to the bandwidth as it is."""
        return _correlate(values, self._kernel)

    def direction(self, values: Array, order: int, least: float | Array = 0.0) -> Array:
        """The sign of noisy values; 0 where they stay too near zero to tell.

        Args:
            order: How often a signal with white noise was differentiated to give them.
            least: Values up to this size have no direction either.
        """
        if not self._nearby:
            return np.asarray(np.sign(values) * (np.abs(values) > least))
        smooth, size = self.smooth(values), 2 * self._nearby + 1
        # A fourth difference holds all but nothing else than noise.
        squares = _correlate(values, _FOURTH_DIFFERENCE) ** 2
        gain = _gain(self._kernel, order) / _gain(_FOURTH_DIFFERENCE, order)
        noise = gain * np.sqrt(_correlate(squares, np.full(size, 1 / size)))
        peak = _ndimage().maximum_filter1d(np.abs(smooth), size, axis=0)
        floor = np.maximum(np.maximum(_OVER_NOISE * noise, _OVER_RINGING * peak), least)
        unsure = _ndimage().minimum_filter1d(np.abs(smooth) <= floor, 2 * self._brief + 1, axis=0)
        stays = _ndimage().maximum_filter1d(unsure, 2 * self._brief + 1, axis=0)
        signs = np.where(stays, 0.0, np.sign(smooth))
        if order:
            return np.asarray(signs)
        # A value that repeats exactly has no noise, and may be that of a step.
        exact = _beside(values[1:] == values[:-1]) & (np.abs(values) > least)
        return np.where(exact, np.sign(values), signs)

    def weights(self, unusable: NDArray[np.bool_]) -> Array:
        """0 for these samples, and 1 far from them.

        y = phi theta holds for a row of any weight. But the noise of a difference cancels only
        against that of its neighbours, so weights must change gently.
        """
        index = np.arange(len(unusable)).reshape(-1, *[1] * (unusable.ndim - 1))
        last = np.maximum.accumulate(np.where(unusable, index, -np.inf))
        coming = np.minimum.accumulate(np.where(unusable, index, np.inf)[::-1])[::-1]
        rise = np.minimum(np.minimum(index - last, coming - index) / (self.ramp + 1), 1.0)
        return np.asarray(rise**3 * (10 - 15 * rise + 6 * rise**2))


@functools.cache
def _ndimage() -> Any:
    from scipy import ndimage  # it takes 0.1 s, which other kinds of model need not spend

    return ndimage


def _correlate(values: Array, kernel: Array) -> Array:
    return np.asarray(_ndimage().correlate1d(values, kernel, axis=0, mode="nearest"))


def _beside(between: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The samples on either side of the marked intervals."""
    marked = np.zeros((len(between) + 1, *between.shape[1:]), dtype=bool)
    marked[1:] = between
    marked[:-1] |= between
    return marked


def _gain(kernel: Array, order: int) -> float:
    return float(np.linalg.norm(np.convolve(kernel, _stencil(order))))


@functools.cache
def _stencil(order: int) -> Array:
    if order > 2:
        return np.convolve(_stencil(order - 2), _stencil(2))
    twelfths = [[12], [1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]][order]
    return np.array([each / 12 for each in twelfths])


def _smoother(reach: int) -> Array:
    """The value in the middle of a quartic that is fitted with tapered weights."""
    if reach < 3:
        return np.ones(1)
    x = np.arange(-reach, reach + 1) / (reach + 1)
    root = 1 - x**2
    kernel = np.linalg.pinv(np.vander(x**2, 3) * root[:, None])[-1] * root
    return np.asarray((kernel + kernel[::-1]) / 2)
