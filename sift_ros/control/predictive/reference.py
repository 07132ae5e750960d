"""Where each output should be from now on: the path that a plan follows.

A reference that moves smoothly is taken to go on with its slope, unless its future is given. What
it does unforeseen, such as a step, the path makes up as gently as the user has asked. So a gentle
response to references does not soften the loop's answer to loads.
"""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array

# A slope is judged between the latest so many knots, this share of a response time apart.
_KNOTS, _SPACING = 5, 0.25
# It counts in full while the variance of the slopes between them is under the first share of its
# square, and not at all from the second. A step, or noise, gives 3 or so.
_EVEN, _UNEVEN = 0.1, 0.5
# It is followed for this share of the time for which the reference has moved, so that a short ramp
# is not overshot; and for so many response times past the dead time.
_AHEAD, _RESPONSE_TIMES = 0.15, 4.0
# A reference that is renewed less often than this, and than once in a response time, makes steps.
_STEP_SECONDS = 0.25
# It has stopped when its next value is overdue by this factor.
_OVERDUE = 1.3


class Trend:
    """The slope of one reference, which may be noisy, or come at a slower rate than the loop's."""

    def __init__(self, value: float) -> None:
        self.slope = 0.0
        """In one sample."""
        self.age = 0
        """The samples since its latest new value."""
        self.moving = 0
        """And those for which it has moved without a pause."""
        self._value, self._gaps = value, deque([0], maxlen=_KNOTS)
        self._knots: deque[tuple[int, float]] = deque(maxlen=_KNOTS)

    def observe(self, value: float, samples: int, spacing: float, pause: float) -> None:
        """Take its value, so many samples after the last."""
        self.age, self.moving, knots = self.age + samples, self.moving + samples, self._knots
        if value == self._value:
            self.slope *= self.age <= _OVERDUE * max(self._gaps)
            return
        if self.age > pause or not knots:
            self.slope, self.moving, self.age = 0.0, 0, 0
            knots.clear()
        self._gaps.append(self.age)
        self._value, self.age = value, 0
        if not knots or self.moving - knots[-1][0] >= max(spacing, 1):
            knots.append((self.moving, value))
            self.slope = self._even_slope() if len(knots) == _KNOTS else 0.0

    def _even_slope(self) -> float:
        times, values = np.diff(self._knots, axis=0).T
        mean = float(values.sum() / times.sum())
        unevenness = float(np.var(values / times)) / (mean * mean + 1e-300)
        newest = float(values[-2:].sum() / times[-2:].sum())
        return newest * min(max((_UNEVEN - unevenness) / (_UNEVEN - _EVEN), 0.0), 1.0)


class ReferencePath:
    """Begins at these outputs. All times are in samples."""

    def __init__(self, outputs: Array, period: float) -> None:
        self._trends = [Trend(each) for each in outputs.tolist()]
        self._rows, self._step_samples = outputs[None], _STEP_SECONDS / period
        self._slopes = self._ages = self._reaches = self._behind = np.zeros(len(outputs))
        self._lags, self._dead_time = np.zeros(len(outputs)), 0.0

    def take(self, rows: Array, samples: int, dead_time: float, wanted: Array, firm: Array) -> None:
        """Take the references of now, and any of the coming samples.

        `wanted` are the response times to a step, and `firm` those of the loop itself.
        """
        times, ahead = np.maximum(wanted, firm), np.array([samples])
        foreseen = self._foreseen(ahead)[0]
        for trend, value, time in zip(self._trends, rows[0].tolist(), times.tolist(), strict=True):
            trend.observe(value, samples, _SPACING * time, max(time, self._step_samples))
        self._slopes, self._ages, moving = np.array(
            [(each.slope, each.age, each.moving) for each in self._trends]
        ).T
        self._reaches = np.minimum(_AHEAD * moving, dead_time + _RESPONSE_TIMES * firm + self._ages)
        self._rows, self._lags, self._dead_time = rows, np.sqrt(times**2 - firm**2), dead_time
        surprise = self._foreseen(0 * ahead)[0] - foreseen
        self._behind = (self._behind * self._kept(ahead)[0] + surprise) * (self._lags > 0)

    def at(self, ahead: NDArray[np.int_]) -> Array:
        """So many samples from now: shape (len(ahead), p)."""
        if not self._behind.any():
            return self._foreseen(ahead)
        answering = np.maximum(ahead + 1 - self._dead_time, 0)
        return np.asarray(self._foreseen(ahead) - self._behind * self._kept(answering))

    def _foreseen(self, ahead: NDArray[np.int_]) -> Array:
        rows = self._rows
        if len(rows) > 1:
            return np.asarray(rows[np.minimum(ahead, len(rows) - 1)])
        return np.asarray(
            rows + self._slopes * np.minimum(self._ages + ahead[:, None], self._reaches)
        )

    def _kept(self, ahead: NDArray[np.number]) -> Array:
        return np.asarray(np.exp(-ahead[:, None] / np.maximum(self._lags, math.ulp(1.0))))
