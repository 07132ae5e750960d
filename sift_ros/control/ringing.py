"""Tells that the loop rings: an output swings to and fro, and its reference does not.

Like Hägglund's monitor ("A control-loop performance monitor", 1995), it counts large half-cycles
that follow each other closely, and needs no model, since ringing means that the model is wrong.
"""

import collections
from typing import NamedTuple

import numpy as np

from sift_ros.control.caution import Caution
from sift_ros.control.loop import Loop
from sift_ros.core.checks import Array

# So many swings in a row, the last at least this share of the one a cycle before it.
_SWINGS, _UNDAMPED = 4, 0.6
# Swings are the reference's doing if it has travelled this share of their way.
_EXPLAINED = 0.3
# An output's swing counts from this many deviations of its noise, and a command's from this share
# of its range. Noise that drives a command so hard calls for a slower loop as well.
_OUTPUT_SWING, _COMMAND_SWING = 8.0, 0.3
# A command moves up to this many times as far as the reference that it serves, to and fro.
_COMMAND_BOOST = 30.0
# The longest swing, in the times that a change takes to get round the loop.
_LONGEST = 5.0
# Swings this much larger than a disturbance's count again. It is forgotten over so many loop times.
_ABOVE_DISTURBANCE, _DISTURBANCE_MEMORY = 2.5, 2000.0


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
        swings = np.abs(np.diff([turn.value for turn in turns]))
        explained = travel - turns[0].travel > _EXPLAINED * swings.sum()
        return 0.0 if explained or swings[-1] < _UNDAMPED * swings[-3] else float(swings[-1])


class RingingMonitor:
    """Watches one loop's outputs and commands, and tells `caution` to back off."""

    def __init__(self, loop: Loop, caution: Caution) -> None:
        self._loop, self._caution = loop, caution
        p, limits = len(loop.measured), loop.design.basis.limits
        self._counters = [SwingCounter() for _ in range(p + len(limits.lower))]
        self._ranges = limits.upper - limits.lower
        self._travel, self._multiple = 0.0, 1.0
        self._disturbance = np.zeros(p)
        """The size of swings that backing off has not cured."""

    def observe(self, commands: Array) -> None:
        """Call it after each of the loop's samples."""
        loop, design, p = self._loop, self._loop.design, len(self._disturbance)
        scales = design.basis.scales
        # In a coupled plant any reference may move any signal.
        travel = self._travel = self._travel + float(np.abs(loop.moved / scales).sum())
        if loop.guard.multiple > self._multiple:  # the cause is known, and dealt with
            self._count_afresh()
            self._caution.forget_ringing()
        self._multiple = loop.guard.multiple
        if not loop.noise.is_known:
            return
        self._disturbance *= 1 - 1 / (_DISTURBANCE_MEMORY * design.loop_time)
        values = np.concatenate([loop.measured / scales, commands / self._ranges])
        least = np.maximum(_OUTPUT_SWING * loop.noise.deviation / scales, self._disturbance)
        travels = [travel] * p + [_COMMAND_BOOST * travel] * len(commands)
        leasts = least.tolist() + [_COMMAND_SWING] * len(commands)
        swings = [
            counter.observe(value, moved, size, _LONGEST * design.loop_time)
            for counter, value, moved, size in zip(
                self._counters, values.tolist(), travels, leasts, strict=True
            )
        ]
        if not any(swings):
            return
        self._count_afresh()
        if self._caution.is_utmost and not any(swings[p:]):
            self._disturbance = np.maximum(
                self._disturbance, _ABOVE_DISTURBANCE * np.array(swings[:p])
            )
            self._caution.forget_ringing()
        else:
            self._caution.back_off()

    def _count_afresh(self) -> None:
        for counter in self._counters:
            counter.clear()
