"""Notices when epsilon lets noise through, so that the estimate forgets what it had learned."""

import math
import statistics
from collections import deque

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.core.filtering import svd
from sift_ros.pipeline.estimation.estimator import Estimator

LOOK_EVERY = 32
"""The number of updates between two looks at the window."""
_MEMORY = 16
# A direction holds only noise if it is this weak beside the noise, and beside the strongest.
_OVER_NOISE, _UNDER_STRONGEST = 2.0, 0.1
# It is reported once this many memories have been forgotten there, over at least this many looks.
_MIN_FORGOTTEN, _MIN_LOOKS = 1.0, 6


class NoiseExcitation:
    """Follows the weakest direction that passes epsilon, and how strong it is in the long run."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self.clear()

    def clear(self) -> None:
        """Start anew."""
        self._windows: deque[Array] = deque()
        self._noises: deque[float] = deque(maxlen=_MEMORY)
        self._direction: Array | None = None
        self._forgotten, self._looks, self._strength, self._strongest = 0.0, 0, 0.0, 0.0

    @property
    def strength(self) -> float | None:
        """The size of the noise that is passing, as a singular value. None if there is none."""
        has_lasted = self._forgotten >= _MIN_FORGOTTEN and self._looks >= _MIN_LOOKS
        passes = self._strength**2 >= self._estimator.core.epsilon
        return self._strength if has_lasted and passes else None

    def look(self, innovation: Array) -> None:
        """Call after every LOOK_EVERY updates, with the latest innovation."""
        estimator, core = self._estimator, self._estimator.core
        window = estimator.window
        if not window.size:  # the estimator has just begun anew, on a changed plant
            return
        self._windows.append(window)
        if len(self._windows) > min(_MEMORY, max(4, 1_000_000 // window.size)):
            self._windows.popleft()
        noise = estimator.regressor_noise if estimator.problem.alpha else self._noise(innovation)
        _, sigma, vt = svd(window)
        passed = int(np.count_nonzero(sigma >= math.sqrt(core.epsilon)))
        if noise is None or not passed:
            return
        self._strongest = max(self._strongest, float(sigma[0]))
        limit = min(_OVER_NOISE * noise, _UNDER_STRONGEST * self._strongest)
        if self._direction is None and sigma[passed - 1] > limit * math.sqrt(len(self._windows)):
            return  # this window alone makes the direction strong enough
        rows = np.concatenate(self._windows) / math.sqrt(len(self._windows))
        if np.linalg.norm(rows.dot(vt[passed - 1])) < limit:
            self._direction = vt[passed - 1]
            self._strength = max(self._strength, float(sigma[passed - 1]))
            self._forgotten += LOOK_EVERY * (1 - core.forgetting_factor)
            self._looks += 1
        elif self._direction is not None and np.linalg.norm(rows.dot(self._direction)) > limit:
            self._direction = None  # real motion is teaching it again
            self._forgotten, self._looks, self._strength = 0.0, 0, 0.0

    def _noise(self, innovation: Array) -> float:
        """A change of the regressor that is smaller than this is lost in the innovations."""
        estimator = self._estimator
        error = math.hypot(*(innovation / estimator.scaling.rows).tolist())
        self._noises.append(error / (float(np.linalg.norm(estimator.core.theta)) or math.inf))
        return 1.4826 * statistics.median(self._noises)
