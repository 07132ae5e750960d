"""The `signals` of a step: measured inputs, the schedules' signals, and overridden commands."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from sift_ros.control.limits import CommandLimits
from sift_ros.core import SampleError
from sift_ros.core.checks import MAX_MAGNITUDE, Array, as_floats

# A command comes back within so many calls, and within this share of its span as a float32.
_ECHO_CALLS, _ROUNDING = 3, 1e-6


class SignalReader:
    """For a model with these signals, of which some are `commanded`. Methods raise SampleError."""

    def __init__(
        self, names: tuple[str, ...], commanded: tuple[str, ...], limits: CommandLimits
    ) -> None:
        self._names, self._commanded = names, commanded
        self._close = _ROUNDING * (limits.upper - limits.lower)
        self._ours: deque[Array] = deque(maxlen=_ECHO_CALLS)

    def applied(self, commands: Array, signals: Mapping[str, float] | None) -> Array:
        """The latest commands, but for those that a multiplexer or a safety layer has overridden.

        One of ours that has merely come back late is no override.
        """
        self._ours.append(commands)
        if not signals:
            return commands
        got = commands.copy()
        for name, value in signals.items():
            if name not in self._names:
                known = ", ".join(self._names)
                raise SampleError(f"signals has {name!r}, which is none of {known}")
            if name in self._commanded:
                number = got[self._commanded.index(name)] = _number(name, value)
                if not abs(number) <= MAX_MAGNITUDE:
                    raise SampleError(
                        f"the applied command {name} is {value}, and no finite number"
                    )
        is_ours = (np.abs(got - np.array(self._ours)) <= self._close).any(axis=0)
        return np.where(is_ours, commands, got)

    def values(self, commands: Array, signals: Mapping[str, float] | None) -> Array:
        """Of all the model's signals, in their order."""
        if self._names == self._commanded:
            return commands
        known = {**(signals or {}), **dict(zip(self._commanded, commands.tolist(), strict=True))}
        for name in self._names:
            if name not in known:
                raise SampleError(f"the model needs {name}; give its value in signals")
        return np.array([_number(name, known[name]) for name in self._names])


def _number(name: str, value: float) -> float:
    number = as_floats(name, value, SampleError)
    if number.size != 1:
        raise SampleError(f"the signal {name} is {value}, and not one number")
    return float(number.item())
