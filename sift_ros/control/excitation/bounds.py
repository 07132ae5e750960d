"""The bounds of the outputs, and the room inside them that a step may plan to use."""

import math

import numpy as np

from sift_ros.control.limits import Bounds
from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.pipeline.config.settings import Settings

MARGIN = 0.15
"""The share of the way from the start to a bound that no plan uses."""
NOISE_MARGIN = 4.0
"""And so many standard deviations of the sensor's noise."""
QUIET_SAMPLES = 25
"""The noise is that of the first samples, while the steps are still tiny."""


class OutputBounds:
    """Those of excite, or else the controller's. Raises SettingError."""

    def __init__(self, settings: Settings) -> None:
        self._names = settings.model_outputs or ()
        if not self._names:
            raise SettingError("model.outputs is not set; it names what is measured")
        bounds = Bounds.from_settings(settings, "excite", "control")
        self.lower, self.upper, self._parameters = bounds.lower, bounds.upper, bounds.names
        self.bounded = np.isfinite(self.lower) | np.isfinite(self.upper)
        self.outputs = self._start = np.zeros(len(self._names))
        self._change, self._roughness = np.zeros((2, len(self._names)))
        self._count = 0

    @property
    def noise(self) -> Array:
        """The most by which each sensor may be off."""
        # The mean size of white noise's second difference is twice its standard deviation.
        return NOISE_MARGIN * self._roughness / 2

    def take(self, outputs: Array) -> None:
        """The newest measurement."""
        if not self._count:
            self.outputs = self._start = outputs
        self._count += 1
        change = outputs - self.outputs
        if self._count <= QUIET_SAMPLES:
            self._roughness += (np.abs(change - self._change) - self._roughness) / self._count
        self.outputs, self._change = outputs, change

    def crossing(self) -> str:
        """Which output is beyond which bound, in words. Empty if none is."""
        for name, value, lower, upper in zip(
            self._names, self.outputs.tolist(), self.lower, self.upper, strict=True
        ):
            if value < lower:
                return f"{name} is {value:g}, under its {self._parameters[0]} of {lower:g}"
            if value > upper:
                return f"{name} is {value:g}, above its {self._parameters[1]} of {upper:g}"
        return ""

    def rooms(self) -> Array:
        """How far each output is from its lower and its upper bound, shape (2, p)."""
        return np.array([self.outputs - self.lower, self.upper - self.outputs])

    def excess(self, output: int, changes: Array) -> Array:
        """How badly each plan overruns the room, or 0. `changes` has shape (blocks, plans).

        An overrun counts by the braking that would prevent it: the later, the less.
        """
        now, start, excess = self.outputs[output], self._start[output], np.zeros(changes.shape[1])
        ahead = np.arange(1, len(changes) + 1)[:, None]
        for sign, bound in (-1, self.lower[output]), (1, self.upper[output]):
            if math.isfinite(bound) and (way := sign * (bound - start)) > 0:
                room = sign * (bound - now) - min(MARGIN * way + self.noise[output], way / 2)
                excess += (np.maximum(sign * changes - room, 0) / way / ahead**2).sum(axis=0)
        return excess

    def way_home(self, output: int) -> float:
        """The change that brings an output between its bounds, or else back to its start."""
        lower, upper = self.lower[output], self.upper[output]
        both = math.isfinite(lower) and math.isfinite(upper)
        return float(((lower + upper) / 2 if both else self._start[output]) - self.outputs[output])
