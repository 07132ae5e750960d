"""Notices within a few samples that the plant's gain has risen, before the estimator can be sure.

Slowing down does not cure that: a loop around a slow plant has the same gain margin at any speed.
So the controller plans for the higher gain. The guard is a least-squares fit of one number over a
short window, and never goes under the model's gain, so it can only make commands smaller.
"""

import numpy as np

from sift_ros.core.checks import Array

# The window, in the times that a change takes to get round the loop.
_WINDOW = 1.5
# The multiple changes once another, this many times larger or smaller, has for a response time
# explained a share of the innovations, at so many standard deviations of the noise. The second
# share is for a smaller multiple, where a mistake would make the loop ring.
_STEP, _EXPLAINED, _SIGNIFICANCE = 1.4, (0.6, 0.9), 6.0
# A periodic disturbance looks like a gain that rises each time that the controller gives way. Past
# this multiple it is taken for one: evidence must then be this many times as strong, a demand that
# fades over so many windows.
_MOST, _ABOVE_DISTURBANCE, _DISTURBANCE_MEMORY = 12.0, 3.0, 1000.0


class GainGuard:
    """`multiple` is the plant's gain over the model's, if that is evidently above 1."""

    def __init__(self) -> None:
        self._disturbance = 0.0
        self.reset()

    def reset(self) -> None:
        """The model has changed."""
        self.multiple, self._sums, self._convinced = 1.0, np.zeros((3, 3)), 0

    def observe(self, signals: Array, noise: Array, loop_time: float, wait: float) -> None:
        """`signals` has three rows: the observer's two innovations, and the references' moves.

        They and `noise` are scaled. `loop_time` and the response time `wait` are in samples.
        """
        window = _WINDOW * loop_time
        self._sums += signals @ signals.T - self._sums / window
        self._disturbance *= 1 - 1 / (_DISTURBANCE_MEMORY * window)
        (seen_2, both, _), (_, expected_2, _), (_, _, moved_2) = self._sums.tolist()
        if not expected_2 > 0:
            return
        fitted, now = both / expected_2, self.multiple
        explained = (fitted - now) ** 2 * expected_2
        innovations = seen_2 - 2 * now * both + now**2 * expected_2
        least = max(_SIGNIFICANCE**2 * float(noise @ noise), self._disturbance)
        # Unless a reference has moved, a load may be at work. Feedback against one looks like a
        # gain near zero in the end, and may look like any other for a while.
        lower = now > 1 and fitted < now / _STEP and (moved_2 > least or fitted > 1 / _STEP)
        differs = lower or fitted > _STEP * now
        convincing = differs and explained > max(_EXPLAINED[lower] * innovations, least)
        self._convinced = self._convinced + 1 if convincing else 0
        if self._convinced < (wait if moved_2 > least else window):
            return
        self.multiple, self._convinced = fitted if fitted > _STEP else 1.0, 0
        if fitted > _MOST:
            self._disturbance = _ABOVE_DISTURBANCE * innovations
            self.reset()
