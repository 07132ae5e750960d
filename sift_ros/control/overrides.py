"""What the machine really got, where a multiplexer or a safety layer follows the controller."""

from collections import deque
from collections.abc import Mapping

import numpy as np

from sift_ros.control.limits import CommandLimits
from sift_ros.core import SampleError
from sift_ros.core.checks import MAX_MAGNITUDE, Array, as_floats

# A command comes back within so many calls, and within this share of its span as a float32.
_ECHO_CALLS, _ROUNDING = 3, 1e-6


class Overrides:
    """Tells another's command from one of ours that has merely come back late."""

    def __init__(self, inputs: tuple[str, ...], limits: CommandLimits) -> None:
        self._inputs, self._close = inputs, _ROUNDING * (limits.upper - limits.lower)
        self._ours: deque[Array] = deque(maxlen=_ECHO_CALLS)

    def applied(self, commands: Array, signals: Mapping[str, float] | None) -> Array:
        """The latest commands, but for those that were overridden. Raises SampleError."""
        self._ours.append(commands)
        if not signals:
            return commands
        got = applied_commands(self._inputs, commands, signals)
        is_ours = (np.abs(got - np.array(self._ours)) <= self._close).any(axis=0)
        return np.where(is_ours, commands, got)


def applied_commands(
    inputs: tuple[str, ...], commands: Array, signals: Mapping[str, float]
) -> Array:
    """The commands, with those that `signals` names in their places. Raises SampleError."""
    got = commands.copy()
    for name, value in signals.items():
        if name not in inputs:
            raise SampleError(f"signals has {name!r}, which is none of {', '.join(inputs)}")
        number = as_floats(name, value, SampleError)
        if number.size != 1 or not abs(number.item()) <= MAX_MAGNITUDE:
            raise SampleError(f"the applied command {name} is {value}, and no finite number")
        got[inputs.index(name)] = number.item()
    return got
