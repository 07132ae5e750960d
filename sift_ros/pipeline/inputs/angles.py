"""Undoes the wrapping of angles and counters, before the grid averages across it."""

import math
from collections.abc import Iterable, Mapping

from sift_ros.core import SettingError
from sift_ros.pipeline.config.settings import Values
from sift_ros.pipeline.inputs.reading import Reading
from sift_ros.pipeline.inputs.timeline import Break

# A wrapped angle lies within one turn that starts at -pi or at 0, and leaps by most of a turn.
_LOWEST, _HIGHEST, _LEAP = -math.pi - 1e-3, math.tau + 1e-3, 0.75 * math.tau


class Angles:
    """Counts the turns of signals that wrap. Signals are given by their index.

    Args:
        indices: Those in which a whole turn changes nothing. They may be radians that wrap.
        spans: Those that are known to wrap, and at what span. They take the shortest way.
    """

    def __init__(self, indices: Iterable[int], spans: Mapping[int, float] | None = None) -> None:
        self._spans = spans or {}
        self._last = dict.fromkeys([*indices, *self._spans], math.nan)
        self._turns = dict.fromkeys(self._last, 0)

    @classmethod
    def of(cls, indices: Iterable[int], wrap: Values | None, outputs: int) -> "Angles":
        """For a model's `angles`, and `model.wrap` on so many outputs. Raises SettingError."""
        spans = wrap if isinstance(wrap, tuple) else (wrap or 0.0,)
        if len(spans) not in (1, outputs):
            raise SettingError(
                f"model.wrap has {len(spans)} values; give one, or one for each of the {outputs} "
                "outputs"
            )
        spans *= outputs if len(spans) == 1 else 1
        return cls(indices, {index: span for index, span in enumerate(spans) if span})

    def __bool__(self) -> bool:
        return bool(self._last)

    def unwrap(self, reading: Reading) -> Reading:
        """The reading, with the turns that its signals have lost."""
        values = reading.values
        for index, last in self._last.items():
            value = self._last[index] = values[index]
            span = self._spans.get(index)
            if span is None:
                self._turns[index] += _turn_in_radians(last, value)
            elif reading.after in (Break.JUMP_BACK, Break.RESTART):
                self._turns[index] = 0  # another run, to which the turns so far do not belong
            elif abs(value - last) > span / 2:
                self._turns[index] += round((last - value) / span)
            if turns := self._turns[index]:
                values = [*values[:index], value + turns * (span or math.tau), *values[index + 1 :]]
        return reading if values is reading.values else reading._replace(values=values)


def _turn_in_radians(last: float, value: float) -> int:
    low, high = (last, value) if last < value else (value, last)
    if low >= _LOWEST and high <= _HIGHEST and _LEAP < high - low <= math.tau + 1e-3:
        return 1 if value < last else -1
    return 0
