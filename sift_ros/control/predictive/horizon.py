"""The times at which a plan may bend, and those at which it is judged.

Both grow sparser with distance. So the horizon can be long, and the problem's size hardly depends
on the period.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sift_ros.control.predictive.zeros import unstable_zeros
from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.plant import PlantModel

# The horizon in response times. It shrinks to the second number rather than pass _MANY_SAMPLES,
# and ends before an unstable mode has grown by e ** _MOST_GROWTH.
_HORIZON, _SHORTEST_HORIZON, _MANY_SAMPLES, _MOST_GROWTH = 30, 5, 20_000, 8.0
# The first ramp in response times, and how much longer each is than the last. The same for points.
_FIRST_RAMP, _RAMP_GROWTH = 0.2, 1.6
_FIRST_POINT, _POINT_GROWTH = 0.1, 1.06
# It lasts at least this many sweeps of a rate-limited command, so that the plan brakes in time,
# and this many time constants of an unstable zero, or the plan would cancel it with a command that
# grows for ever.
_SWEEPS, _ZERO_TIMES = 3, 10


class Horizon:
    """All times are in samples from now.

    Args:
        quickest: The shortest response time.
        slowest: The longest.
        sweep: The time that the slowest command takes from one limit to the other.
        spans: Of the effects.
    """

    def __init__(
        self, model: PlantModel, quickest: float, slowest: float, sweep: float, spans: Array
    ) -> None:
        structure = model.structure
        zeros = np.concatenate(unstable_zeros(model, spans))
        nearest = np.abs(1 - zeros).min(initial=1.0)
        wanted = max(_HORIZON * slowest, _SWEEPS * sweep, _ZERO_TIMES / nearest)
        length = min(wanted, max(_MANY_SAMPLES, _SHORTEST_HORIZON * slowest))
        growth = math.log(max(np.abs(model.matrices.poles()).max(), 1.0))
        if growth * length > _MOST_GROWTH:
            length = _MOST_GROWTH / growth
        length += 2 * structure.input_lags + structure.output_lags
        quickest = min(quickest, length / _SHORTEST_HORIZON)
        self.knots = _spaced(_FIRST_RAMP * quickest, _RAMP_GROWTH, length / 2)
        """The effects move along a straight ramp from each to the next, and then stay."""
        self.ramps = np.diff(self.knots)
        after = _spaced(_FIRST_POINT * quickest, _POINT_GROWTH, length)
        self.points = np.unique(np.add.outer(structure.delays, after))
        """Where errors count. They are dense after each input's dead time."""
        self.widths = np.gradient(self.points)
        """The samples that each point stands for."""


def _spaced(first: float, growth: float, end: float) -> NDArray[np.int_]:
    """Whole numbers from 0 to `end` or just beyond, ever further apart."""
    first = max(first, 1.0)
    count = math.ceil(math.log1p(end * (growth - 1) / first) / math.log(growth))
    gaps = np.maximum(np.round(first * growth ** np.arange(count)), 1)
    return np.asarray(np.r_[0, np.cumsum(gaps)], dtype=int)
