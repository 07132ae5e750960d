"""Watches a loop for signs that its model is wrong, and makes it back off."""

import numpy as np

from sift_ros.control.predictive.loop import Loop
from sift_ros.control.supervision.caution import Caution
from sift_ros.control.supervision.ringing import SwingCounter, Swings
from sift_ros.core.checks import Array

# An output's swing counts from this many deviations of its noise, and a command's from this share
# of its range. Noise that drives a command so hard calls for a slower loop as well.
_OUTPUT_SWING, _COMMAND_SWING = 8.0, 0.3
# A command moves up to this many times as far as the reference that it serves, to and fro.
_COMMAND_BOOST = 30.0
# The longest swing, in the times that a change takes to get round the loop.
_LONGEST = 10.0


class Supervisor:
    """Raises `caution` when the loop rings."""

    def __init__(self, outputs: int, inputs: int) -> None:
        self.caution = Caution()
        self._counters = [SwingCounter() for _ in range(outputs + inputs)]
        self._travel = 0.0

    def forget_ringing(self) -> None:
        """What has been seen was about another model."""
        self._count_afresh()
        self.caution.forget_ringing()

    def observe(self, loop: Loop, commands: Array) -> None:
        """Call it after each of the loop's samples."""
        design, scales = loop.design, loop.design.basis.scales
        moved, noise = loop.moved / scales, loop.noise.deviation / scales
        # In a coupled plant any reference may move any signal.
        self._travel += float(np.abs(moved).sum())
        self.caution.relax(1 / design.loop_time)
        if loop.noise.is_known:
            limits = design.basis.limits
            shares = commands / (limits.upper - limits.lower)
            self._count_swings(loop.averaged / scales, noise, shares, _LONGEST * design.loop_time)

    def _count_swings(self, outputs: Array, noise: Array, commands: Array, longest: float) -> None:
        least, p = (_OUTPUT_SWING * noise).tolist(), len(outputs)
        of_outputs = [
            counter.observe(value, self._travel, size, longest)
            for counter, value, size in zip(self._counters, outputs.tolist(), least, strict=False)
        ]
        of_commands = [
            counter.observe(value, _COMMAND_BOOST * self._travel, _COMMAND_SWING, longest)
            for counter, value in zip(self._counters[p:], commands.tolist(), strict=True)
        ]
        # A loop's own swings grow or fade until a limit holds them. Steady small ones are a hum's.
        if any(of_commands) or Swings.CHANGING in of_outputs:
            self._count_afresh()
            self.caution.back_off()

    def _count_afresh(self) -> None:
        for counter in self._counters:
            counter.clear()
