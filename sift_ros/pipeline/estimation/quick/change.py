"""The one test for a change of the plant: the quick estimate has moved far, and stays there.

It has moved far if it predicts new rows many times better than the long-memory estimate of a
moment ago. A disturbance can make it wander, but no place that it wanders to predicts for long.
"""

from collections import deque

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.quick.rule import Scores

# Errors are mean squares. That of the long-memory estimate must be so many times the quick one's,
# and this share of the signal more. That must hold in so many steps of the quick rule.
_FAR, _LARGE, _STEPS = 4.0, 0.002, 12
# An estimate explains the rows if the signal is so many times its error.
_EXPLAINS = 8.0
# A step counts so many times if it is this far off, which no disturbance makes it. A step in which
# the long-memory estimate does as well takes back as many.
_WEIGHT, _DECISIVE = 4, 256.0


class ChangeTest:
    """For one channel of the quick estimate. To leave a mere guess is no change."""

    def __init__(self, theta: Array, *, is_guess: bool = False) -> None:
        self._earlier, self._is_guess = deque([theta], maxlen=_STEPS), is_guess
        self.far_steps = 0
        """Those in which it has been far off, and has explained the rows."""
        self.onset: int | None = None
        """While the quick estimate is far off, the sample at which it left."""

    @property
    def reference(self) -> Array:
        """The long-memory estimate, from before it can have followed."""
        return self._earlier[0]

    @property
    def has_changed(self) -> bool:
        """Whether the quick estimate has stayed away."""
        return self.far_steps >= _STEPS

    def observe(self, scores: Scores, theta: Array, sample: int) -> None:
        """Take a step's scores, and the long-memory estimate. A rest decides nothing."""
        quick, reference, signal = scores
        does_as_well = signal > _EXPLAINS * reference and reference < 2 * quick + _LARGE * signal
        self._is_guess = self._is_guess and not does_as_well
        if reference > _FAR * quick + _LARGE * signal and not self._is_guess:
            self.onset = sample if self.onset is None else self.onset
            if signal > _EXPLAINS * quick:
                self.far_steps += _WEIGHT if reference > _DECISIVE * quick else 1
        elif self.onset is None or does_as_well:
            self.far_steps = max(self.far_steps - _WEIGHT, 0)
            if not self.far_steps:
                self._earlier.append(theta)
                self.onset = None
