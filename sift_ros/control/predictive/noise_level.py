"""How noisy the sensors are."""

import math

import numpy as np

from sift_ros.core.checks import Array

# The samples over which the noise's size is averaged, and how far above it one of them may count.
_NOISE_MEMORY, _NOISE_CLIP = 200, 3.0


class NoiseLevel:
    """Each sensor's standard deviation, from the innovations' second differences.

    Those hold little of a model's error, or of ringing.
    """

    def __init__(self, least: Array) -> None:
        self.deviation = least
        self._least, self._count = least, 0
        self._last = self._before = np.zeros(len(least))

    @property
    def is_known(self) -> bool:
        """Whether enough samples have been seen for a rough figure."""
        return self._count >= _NOISE_MEMORY // 20

    @property
    def is_due(self) -> bool:
        """Whether to look at the figure: now and then, so that no start-up weighs on it."""
        return self._count > 0 and not self._count % (_NOISE_MEMORY // 4)

    def observe(self, innovation: Array) -> None:
        """Sudden large values are clipped, so that the onset of ringing is not taken for noise."""
        size = np.abs(innovation - 2 * self._last + self._before) * math.sqrt(math.pi / 12)
        if self.is_known:
            size = np.minimum(size, _NOISE_CLIP * self.deviation)
        self._before, self._last, self._count = self._last, innovation, self._count + 1
        self.deviation = np.maximum(
            self.deviation + (size - self.deviation) / min(self._count, _NOISE_MEMORY), self._least
        )
