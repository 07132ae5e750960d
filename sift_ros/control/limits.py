"""The limits through which every command passes, and the bounds of the outputs."""

import dataclasses
import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.pipeline.config.settings import Settings, Values
from sift_ros.pipeline.models.arx.structure import commanded_inputs


@dataclasses.dataclass(frozen=True, eq=False)
class CommandLimits:
    """Each array has a value for each of `model.inputs` that is commanded.

    >>> limits = CommandLimits(*np.array([[-1.0], [1.0], [2.0], [0.0]]))
    >>> limits.apply([5.0], previous=[0.0], elapsed=0.1).tolist()
    [0.2]
    >>> limits.apply([np.nan], previous=[0.9], elapsed=0.1).tolist()
    [0.0]
    """

    lower: Array
    upper: Array
    rate: Array
    """Per second. Infinite for a command that has no rate limit."""
    safe: Array
    """Between the limits. It is sent at once: a stop does not wait for the rate limits."""

    @classmethod
    def from_settings(cls, settings: Settings) -> "CommandLimits":
        """Those under `control.`. Raises SettingError, which names the parameter."""
        inputs = commanded_inputs(settings)
        if not settings.model_inputs:
            raise SettingError("model.inputs is not set; it names the commands")
        if not inputs:
            raise SettingError("model.measured_inputs names every input, so none is a command")
        kind = "commanded inputs" if settings.model_measured_inputs else "inputs"

        def each(name: str, value: Values | None) -> Array:
            if value is None:
                raise SettingError(f"control.{name} is not set; no command is sent without limits")
            return one_for_each(f"control.{name}", value, len(inputs), kind)

        rates = settings.control_rate_limits
        limits = cls(
            each("lower_limits", settings.control_lower_limits),
            each("upper_limits", settings.control_upper_limits),
            each("rate_limits", math.inf if rates is None else rates),
            each("safe_command", settings.control_safe_command),
        )
        for name, lower, upper, rate, safe in zip(
            inputs, limits.lower, limits.upper, limits.rate, limits.safe, strict=True
        ):
            if not lower < upper:
                raise SettingError(
                    f"for {name}, control.lower_limits is {lower:g}; it must be under "
                    f"control.upper_limits, {upper:g}"
                )
            if not rate > 0:
                raise SettingError(
                    f"for {name}, control.rate_limits is {rate:g}; it must be above 0, or .inf"
                )
            if not lower <= safe <= upper:
                raise SettingError(
                    f"for {name}, control.safe_command is {safe:g}; it must be within the limits, "
                    f"from {lower:g} to {upper:g}"
                )
        return limits

    def apply(self, wanted: ArrayLike, previous: ArrayLike, elapsed: float) -> Array:
        """The nearest command to `wanted` that may follow `previous` after `elapsed` seconds.

        If anything in either is not finite, that is the safe command.
        """
        wanted, previous = (np.asarray(each, dtype=np.float64) for each in (wanted, previous))
        if not (np.isfinite(wanted).all() and np.isfinite(previous).all()):
            return self.safe.copy()
        # Where no time has passed, only a command without a rate limit may move.
        most = self.rate * elapsed if elapsed > 0 else np.where(np.isinf(self.rate), np.inf, 0.0)
        reachable = np.minimum(np.maximum(wanted, previous - most), previous + most)
        return np.asarray(np.minimum(np.maximum(reachable, self.lower), self.upper))


@dataclasses.dataclass(frozen=True, eq=False)
class Bounds:
    """Each array has a value for each of `model.outputs`, which is infinite on a free side."""

    lower: Array
    upper: Array
    names: tuple[str, str]
    """Of the two parameters."""

    @classmethod
    def from_settings(cls, settings: Settings, *groups: str) -> "Bounds":
        """For each side, those of the first group that has any. Raises SettingError."""
        outputs, sides, names = settings.model_outputs or (), [], []
        for side, free in ("lower", -math.inf), ("upper", math.inf):
            given = {each: getattr(settings, f"{each}_{side}_bounds") for each in groups}
            group = next((each for each in groups if given[each] is not None), groups[0])
            names.append(f"{group}.{side}_bounds")
            value = free if given[group] is None else given[group]
            sides.append(one_for_each(names[-1], value, len(outputs), "outputs"))
        for name, lower, upper in zip(outputs, *sides, strict=True):
            if not lower < upper:
                raise SettingError(
                    f"for {name}, {names[0]} is {lower:g}; it must be under {names[1]}, {upper:g}"
                )
        return cls(sides[0], sides[1], (names[0], names[1]))

    @functools.cached_property
    def are_finite(self) -> bool:
        """Whether any is."""
        return bool(np.isfinite([self.lower, self.upper]).any())

    def excess(self, outputs: Array) -> Array:
        """How far each output is outside, or 0."""
        return np.asarray(np.maximum(np.maximum(self.lower - outputs, outputs - self.upper), 0.0))


def one_for_each(name: str, value: ArrayLike, count: int, signals: str) -> Array:
    """A parameter that has one value, or one for each signal, as a read-only array of `count`."""
    values = np.array(value, dtype=np.float64, ndmin=1)
    if values.shape not in ((1,), (count,)):
        raise SettingError(
            f"{name} has {values.size} values; give one, or one for each of the {count} {signals}"
        )
    values = np.full(count, values)
    values.flags.writeable = False
    return values
