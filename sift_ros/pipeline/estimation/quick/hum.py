"""Finds a hum in a model's errors.

A loop that rests under a hum has one sine wave in all its signals. Any model can be fitted to that
without error, and the one that fits is the inverse of the controller. So a steady sine wave in the
errors must count as unexplained, however well other factors would explain it.
"""

import math

import numpy as np

from sift_ros.core.checks import Array

_PARTS, _PADDING = 4, 8


def hum_power(errors: Array) -> float:
    """The mean square of the strongest sine wave, as far as it is in every quarter of the errors.

    That leaves out the errors of a changed plant, which come and go with the moves.
    """
    count = len(errors)
    spectrum = np.fft.rfft(errors, _PADDING * count)
    peak = int(np.abs(spectrum).argmax())
    wave = np.cos(
        math.tau * peak / (_PADDING * count) * np.arange(count) + np.angle(spectrum[peak])
    )
    shared, own = ((each * wave).reshape(_PARTS, -1).sum(axis=1) for each in (errors, wave))
    return max(float((shared / own).min()), 0.0) ** 2 / 2
