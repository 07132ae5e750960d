"""Undoes the wrapping of angles, before the grid averages across it."""

import math
from collections.abc import Iterable

from sift_ros.pipeline.inputs.reading import Reading

# A wrapped angle lies within one turn that starts at -pi or at 0, and leaps by most of a turn.
_LOWEST, _HIGHEST, _LEAP = -math.pi - 1e-3, math.tau + 1e-3, 0.75 * math.tau


class Angles:
    """For the signals, by index, in which a whole turn changes nothing."""

    def __init__(self, indices: Iterable[int]) -> None:
        self._last = dict.fromkeys(indices, math.nan)
        self._turns = dict.fromkeys(self._last, 0)

    def unwrap(self, reading: Reading) -> Reading:
        """The reading, with the turns that its angles have lost."""
        values = reading.values
        for index, last in self._last.items():
            value = self._last[index] = values[index]
            low, high = (last, value) if last < value else (value, last)
            if low >= _LOWEST and high <= _HIGHEST and _LEAP < high - low <= math.tau + 1e-3:
                self._turns[index] += 1 if value < last else -1
            if turns := self._turns[index]:
                values = [*values[:index], value + turns * math.tau, *values[index + 1 :]]
        return reading if values is reading.values else reading._replace(values=values)
