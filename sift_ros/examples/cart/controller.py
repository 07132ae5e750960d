"""A certainty-equivalence controller for y_k = A y_(k-1) + B u. Copy it, and keep its guards."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core.checks import Array

ERROR_POLE = 0.7
"""Each step leaves this fraction of the tracking error."""
CAUTIOUS_POLE = 0.85
"""The same on a model that is in doubt, with half the feedback and so twice the gain margin."""
MAX_EFFORT = 10.0
MAX_QUALITY_AGE = 3.0
"""Seconds after which a verdict is stale. The estimator repeats it once a second."""
MIN_GAIN = 0.01
"""A B with a smaller singular value is too close to singular to invert."""
MIN_STEPS, MAX_AGE = 50, 0.5
"""For an estimate without a verdict: the samples that it must have seen, and its age in seconds."""


class Controller:
    """Starts cautiously on a nominal [A B], and takes an estimated one only once it is trusted."""

    def __init__(self, nominal: Array) -> None:
        self._nominal = self._model = nominal
        self._stamp, self._max_age = -math.inf, MAX_QUALITY_AGE
        self._doubt = "no estimate yet"
        self.mode = self._doubt
        """The word adaptive, or why the last command was cautious."""

    def take_quality(self, trusted: bool, trusted_theta: ArrayLike, stamp: float) -> None:
        """Take the fields of a ModelQuality. In doubt, the last good model serves."""
        self._stamp, self._max_age = stamp, MAX_QUALITY_AGE
        if not np.size(trusted_theta):
            self._model, self._doubt = self._nominal, "no model has been trusted yet"
        else:
            self._take(trusted_theta, "" if trusted else "the last trusted model is in doubt")

    def take_estimate(self, theta: ArrayLike, step: int, stamp: float) -> None:
        """Take an estimate that nothing has judged. `step` starts again from 1 after a reset."""
        self._stamp, self._max_age = stamp, MAX_AGE
        if step < MIN_STEPS:
            self._model, self._doubt = self._nominal, "the estimator has just been reset"
        else:
            self._take(theta, "")

    def command(self, y: Array, wanted: Array, wanted_next: Array, stamp: float) -> Array:
        """The effort for a measurement. Its stamp is on the same clock as the estimate's."""
        stale = abs(stamp - self._stamp) > self._max_age
        self.mode = self._doubt or ("the estimate is stale" if stale else "adaptive")
        a, b = np.hsplit(self._nominal if stale else self._model, 2)
        pole = ERROR_POLE if self.mode == "adaptive" else CAUTIOUS_POLE
        target = wanted_next + pole * (y - wanted)
        return np.clip(np.linalg.solve(b, target - a @ y), -MAX_EFFORT, MAX_EFFORT)

    def _take(self, theta: ArrayLike, doubt: str) -> None:
        self._model, self._doubt = np.reshape(theta, self._nominal.shape), doubt
        _, b = np.hsplit(self._model, 2)
        if np.linalg.norm(b, -2) < MIN_GAIN:
            self._model, self._doubt = self._nominal, "the estimated gain is singular"
