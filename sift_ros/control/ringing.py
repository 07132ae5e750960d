"""Tells that the loop rings: an output swings to and fro, and its reference does not.

Like Hägglund's monitor ("A control-loop performance monitor", 1995), it counts large half-cycles
that follow each other closely, and needs no model, since ringing means that the model is wrong.
"""

import collections
from typing import NamedTuple

import numpy as np

# Ringing is so many swings in a row, of which none takes this many times as long as another, and
# the last is at least this share of the one a cycle before it.
_SWINGS, _UNEVEN, _UNDAMPED = 5, 3.0, 0.4
# Swings are the reference's doing if it has travelled this share of their way.
_EXPLAINED = 0.3


class _Turn(NamedTuple):
    value: float
    sample: int
    travel: float
    """The reference's, since the beginning."""


class SwingCounter:
    """For one signal."""

    def __init__(self) -> None:
        self._turns: collections.deque[_Turn] = collections.deque(maxlen=_SWINGS + 1)
        self._extreme: _Turn | None = None
        self._direction, self._sample = 1.0, 0

    def clear(self) -> None:
        """Count afresh."""
        self._turns.clear()

    def observe(self, value: float, travel: float, least: float, longest: float) -> float:
        """The size of the swing that this sample shows to be ringing, or else 0.

        A swing is larger than `least`, and takes at most `longest` samples. `travel` is how far
        the references have moved in all, in this signal's terms.
        """
        self._sample += 1
        now, extreme, turns = _Turn(value, self._sample, travel), self._extreme, self._turns
        if extreme is None or (value - extreme.value) * self._direction >= 0:
            self._extreme = now
            return 0.0
        if abs(value - extreme.value) <= least:
            return 0.0
        if turns and extreme.sample - turns[-1].sample > longest:
            turns.clear()
        turns.append(extreme)
        self._extreme, self._direction = now, -self._direction
        if len(turns) <= _SWINGS:
            return 0.0
        swings, durations, travels = np.abs(np.diff(np.array(turns), axis=0)).T
        steady = (
            durations.max() <= _UNEVEN * durations.min() and swings[-1] > _UNDAMPED * swings[-3]
        )
        return float(swings[-1]) if steady and travels.sum() <= _EXPLAINED * swings.sum() else 0.0
