"""The one test for a change of the plant: the quick estimate has moved far, and stays there.

It has moved far if it predicts new rows many times better than the long-memory estimate of a
moment ago. A disturbance can make it wander, but no place that it wanders to predicts for long.
"""

from collections import deque

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.quick.rule import Trial

# Errors are mean squares. That of the long-memory estimate must be so many times the quick one's,
# and this share of the signal more. That must hold in so many steps of the quick rule.
_FAR, _LARGE, _STEPS = 4.0, 0.002, 12
# An estimate explains the rows if the signal is so many times its error.
_EXPLAINS = 8.0
# A step in which the long-memory estimate does as well takes back so many of those.
_AGAINST = 4


class ChangeTest:
    """For one channel of the quick estimate."""

    def __init__(self, theta: Array) -> None:
        self._earlier = deque([theta], maxlen=_STEPS)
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

    def observe(self, trial: Trial, theta: Array, sample: int) -> None:
        """Take a step's trial, and the long-memory estimate. A rest decides nothing."""
        quick, reference, signal = trial
        if reference > _FAR * quick + _LARGE * signal:
            self.onset = sample if self.onset is None else self.onset
            self.far_steps += signal > _EXPLAINS * quick
        elif self.onset is None or (
            signal > _EXPLAINS * reference and reference < 2 * quick + _LARGE * signal
        ):
            self.far_steps = max(self.far_steps - _AGAINST, 0)
            if not self.far_steps:
                self._earlier.append(theta)
                self.onset = None
