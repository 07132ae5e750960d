"""How briskly a loop may answer, which is what `control.response_time: auto` stands for.

The response time is that in which an output covers 63% of a small step of its reference, counted
from the end of the dead time. Two things limit it: the dead time, and the frequency up to which the
commands can move the output well beyond its noise. Above that frequency a loop would shake its
commands for nothing, and no log has shown whether the model holds.
"""

import numpy as np

from sift_ros.control.predictive.zeros import delay_of, unstable_zeros
from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.plant import PlantModel

ROLL_OFF = 2.5
"""The controller works up to this many radians in a response time."""

# Up to there, the commands must be able to move the output by this many times its noise.
_OVER_NOISE = 11.0
# If no log has shown the noise, a model is believed until its gain has fallen so many times. An
# integrator has no steady gain, so there the rule is put to its speed, and more strictly.
_FALL, _INTEGRATOR_FALL = 18.0, 3.5
# It is no shorter than this share of the dead time plus this many periods. An inverse response
# counts as a dead time of so many times the delay that it causes.
_DEAD_TIME_SHARE, _INTEGRATOR_DEAD_TIME_SHARE, _INVERSE_WEIGHT = 0.25, 1.0, 1.5
_PERIODS, _INTEGRATOR_PERIODS = 2.25, 5.0
# A bare integrator has no time scale of its own, however fast it is sampled.
_INTEGRATOR_SECONDS = 0.05
# In radians per sample. A mode slower than the first counts as an integrator.
_ANGLES = np.geomspace(3e-4, 3.0, 121)


class Briskness:
    """For one model. Times are in samples, and each array has a value for each output.

    Args:
        spans: How far each input's effect can move.
        noise: That which the model's log has left unexplained, if it is known.

    >>> from sift_ros.pipeline import ArxStructure
    >>> structure = ArxStructure(("u",), ("y",), output_lags=1, input_lags=1, delay=1)
    >>> lag = PlantModel(structure, np.array([0.99, 0.01]), period=0.01)
    >>> briskness = Briskness(lag, spans=np.ones(1), noise=np.array([0.001]))
    >>> [briskness.response_times(np.array([x])).round().item() for x in (0.0, 0.004)]
    [3.0, 11.0]
    """

    def __init__(self, model: PlantModel, spans: Array, noise: Array | None = None) -> None:
        response = model.frequency_response(_ANGLES / (2 * np.pi * model.period))
        gains = np.abs(response.swapaxes(0, 1)) * spans
        self._sizes = np.maximum(np.linalg.norm(gains, axis=2), np.finfo(float).tiny)
        delays = np.take(model.structure.delays, gains[:, 0].argmax(axis=1))
        inverse = np.array([delay_of(zeros) for zeros in unstable_zeros(model, spans)])
        self.dead_times: Array = np.maximum(delays - 1 + _INVERSE_WEIGHT * inverse, 0)
        """That of its strongest input, with its inverse response."""
        each = zip(self._sizes, self.dead_times, strict=True)
        self._least = np.array([_shortest(*x, model.period, noise is not None) for x in each])
        self._noise = np.zeros(len(gains)) if noise is None else noise

    def response_times(self, noise: Array | float = 0.0) -> Array:
        """With sensors that show this noise now."""
        needed = _OVER_NOISE * np.maximum(noise, self._noise)
        # Where noise is as large as the commands' whole effect, a slow loop still averages it.
        needed = np.minimum(needed, self._sizes.max(axis=1) / 2)
        highest = np.where(self._sizes >= needed[:, None], _ANGLES, 0.0).max(axis=1)
        return np.asarray(np.maximum(ROLL_OFF / highest, self._least))


def _shortest(size: Array, dead_time: float, period: float, has_log: bool) -> float:
    """Noise aside, for an output whose gains over `_ANGLES` have this size."""
    integrators = round(np.log(size[0] / size[1]) / np.log(_ANGLES[1] / _ANGLES[0]))
    fall, share, least = _FALL, _DEAD_TIME_SHARE, _PERIODS
    if integrators > 0:
        size = size * _ANGLES**integrators
        fall, share = _INTEGRATOR_FALL, _INTEGRATOR_DEAD_TIME_SHARE * integrators
        least = max(_INTEGRATOR_PERIODS, _INTEGRATOR_SECONDS / period) * integrators
    believed = np.inf if has_log else _ANGLES[size * fall >= size[0]][-1]
    return float(max(ROLL_OFF / believed, share * dead_time + least))
