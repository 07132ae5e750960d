"""A certainty-equivalence controller for y_k = A y_(k-1) + B u. Copy it, and keep its guards."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core.checks import Array

ERROR_POLE = 0.7
"""Each step leaves this fraction of the tracking error."""
MAX_EFFORT = 10.0
MIN_STEPS = 50
"""After a reset the estimate is only the prior, until it has seen about this many samples."""
MAX_AGE = 0.5
"""Seconds after which an estimate is stale."""
MIN_GAIN = 0.01
"""A B with a smaller singular value is too close to singular to invert."""


class Controller:
    """Uses the latest estimate of [A B] if it can be trusted, and else a nominal model."""

    def __init__(self, nominal: Array) -> None:
        self._nominal = self._model = nominal
        self._stamp = -math.inf
        self._doubt = "no estimate yet"
        self.mode = self._doubt
        """The word adaptive, or why the last command came from the nominal model."""

    def take_estimate(self, theta: ArrayLike, step: int, stamp: float) -> None:
        """Take the fields of an Estimate. `step` starts again from 1 after each reset."""
        self._model, self._stamp = np.reshape(theta, self._nominal.shape), stamp
        _, b = np.hsplit(self._model, 2)
        self._doubt = ""
        if step < MIN_STEPS:
            self._doubt = "the estimator has just been reset"
        elif np.linalg.norm(b, -2) < MIN_GAIN:
            self._doubt = "the estimated gain is singular"

    def command(self, y: Array, wanted: Array, wanted_next: Array, stamp: float) -> Array:
        """The effort for a measurement. Its stamp is on the same clock as the estimate's."""
        stale = abs(stamp - self._stamp) > MAX_AGE
        self.mode = self._doubt or ("the estimate is stale" if stale else "adaptive")
        a, b = np.hsplit(self._model if self.mode == "adaptive" else self._nominal, 2)
        target = wanted_next + ERROR_POLE * (y - wanted)
        return np.clip(np.linalg.solve(b, target - a @ y), -MAX_EFFORT, MAX_EFFORT)
