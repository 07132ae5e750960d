"""Tells that the loop rings: an output swings to and fro, and its reference does not.

Like Hägglund's monitor ("A control-loop performance monitor", 1995), it counts large half-cycles
that follow each other closely, and needs no model, since ringing means that the model is wrong.
"""

import collections
import enum
from typing import NamedTuple

import numpy as np

# Ringing is so many swings in a row, of which none takes this many times as long as another, and
# each is at least this share of the one before it.
_SWINGS, _UNEVEN, _UNDAMPED = 5, 1.7, 0.6
# They change if each cycle is this many times as large as the one before, or so much smaller.
_CHANGE = 1.1
# Swings are the reference's doing if it has travelled this share of their way.
_EXPLAINED = 0.3


class Swings(enum.IntEnum):
    """What a sample has shown."""

    NONE = 0
    STEADY = 1
    CHANGING = 2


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

    def observe(self, value: float, travel: float, least: float, longest: float) -> Swings:
        """Whether this sample ends a row of regular swings.

        A swing is larger than `least`, and takes at most `longest` samples. `travel` is how far
        the references have moved in all, in this signal's terms.
        """
        self._sample += 1
        now, extreme, turns = _Turn(value, self._sample, travel), self._extreme, self._turns
        if extreme is None or (value - extreme.value) * self._direction >= 0:
            self._extreme = now
            return Swings.NONE
        if abs(value - extreme.value) <= least:
            return Swings.NONE
        if turns and extreme.sample - turns[-1].sample > longest:
            turns.clear()
        turns.append(extreme)
        self._extreme, self._direction = now, -self._direction
        if len(turns) <= _SWINGS:
            return Swings.NONE
        swings, durations, travels = np.abs(np.diff(np.array(turns), axis=0)).T
        is_regular = durations.max() <= _UNEVEN * durations.min() + 1
        is_undamped = (swings[1:] > _UNDAMPED * swings[:-1]).all()
        if not (is_regular and is_undamped) or travels.sum() > _EXPLAINED * swings.sum():
            return Swings.NONE
        growth = swings[2:] / swings[:-2]
        is_changing = growth.min() > _CHANGE or growth.max() < 1 / _CHANGE
        return Swings.CHANGING if is_changing else Swings.STEADY
