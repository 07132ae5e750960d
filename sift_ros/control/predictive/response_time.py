"""The one tuning knob, and what `auto` makes of it.

The response time is that in which an output covers 63% of a small step of its reference, counted
from the end of the dead time.
"""

import numpy as np

from sift_ros.control.limits import CommandLimits
from sift_ros.control.predictive.zeros import delay_of, unstable_zeros
from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.plant import PlantModel

ROLL_OFF = 2.5
"""The controller works up to this many radians in a response time."""

# `auto` goes up to the frequency at which a command must be this many times its steady size. An
# integrator has no steady size, so there the rule is put to its speed, and more strictly.
_BOOST, _INTEGRATOR_BOOST = 18.0, 3.5
# It is no shorter than this share of the dead time, nor than this many periods. An inverse response
# counts as a dead time of so many times the delay that it causes.
_DEAD_TIME_SHARE, _INTEGRATOR_DEAD_TIME_SHARE, _INVERSE_WEIGHT = 0.2, 1.0, 1.5
_PERIODS, _INTEGRATOR_PERIODS = 2.0, 5.0
# A bare integrator has no time scale of its own, however fast it is sampled.
_INTEGRATOR_SECONDS = 0.05
# In radians per sample. A mode slower than the first counts as an integrator.
_ANGLES = np.geomspace(3e-4, 3.0, 121)


def auto_response_times(model: PlantModel, limits: CommandLimits | None = None) -> Array:
    """The seconds that `control.response_time: auto` stands for, for each output.

    `limits` tells how much each input can contribute.

    >>> from sift_ros.pipeline import ArxStructure
    >>> structure = ArxStructure(("u",), ("y",), output_lags=1, input_lags=1, delay=1)
    >>> one_second_lag = PlantModel(structure, np.array([0.99, 0.01]), period=0.01)
    >>> auto_response_times(one_second_lag).round(2).tolist()
    [0.14]
    """
    each = zip(_gains(model, limits), effective_dead_times(model, limits), strict=True)
    return np.array([_in_samples(gains, late, model.period) * model.period for gains, late in each])


def effective_dead_times(model: PlantModel, limits: CommandLimits | None) -> list[float]:
    """For each output, its strongest input's dead time and its inverse response, in samples."""
    delays = np.take(model.structure.delays, _gains(model, limits)[:, 0].argmax(axis=1))
    each = zip(delays.tolist(), unstable_zeros(model, _spans(model, limits)), strict=True)
    return [max(delay - 1 + _INVERSE_WEIGHT * delay_of(zeros), 0) for delay, zeros in each]


def effect_limits(model: PlantModel, limits: CommandLimits) -> Array:
    """The least and the most that each actuator gives within the limits, shape (2, m)."""
    ends = zip(model.actuators, limits.lower, limits.upper, strict=True)
    return np.array([each.effect([lower, upper]) for each, lower, upper in ends]).T


def _spans(model: PlantModel, limits: CommandLimits | None) -> Array:
    if limits is None:
        return np.ones(len(model.actuators))
    return np.asarray(np.ptp(effect_limits(model, limits), axis=0))


def _gains(model: PlantModel, limits: CommandLimits | None) -> Array:
    """Shape (p, F, m), over `_ANGLES`."""
    response = model.frequency_response(_ANGLES / (2 * np.pi * model.period))
    return np.asarray(np.abs(response.swapaxes(0, 1)) * _spans(model, limits))


def _in_samples(gains: Array, dead_time: float, period: float) -> float:
    """For one output, from its gains over `_ANGLES`, shape (F, m)."""
    size = np.maximum(np.linalg.norm(gains, axis=1), np.finfo(float).tiny)
    integrators = round(np.log(size[0] / size[1]) / np.log(_ANGLES[1] / _ANGLES[0]))
    boost, share, least = _BOOST, _DEAD_TIME_SHARE, _PERIODS
    if integrators > 0:
        size = size * _ANGLES**integrators
        boost, share = _INTEGRATOR_BOOST, _INTEGRATOR_DEAD_TIME_SHARE * integrators
        least = max(_INTEGRATOR_PERIODS, _INTEGRATOR_SECONDS / period) * integrators
    highest = _ANGLES[size * boost >= size[0]][-1]
    return float(max(ROLL_OFF / highest, share * dead_time, least))
