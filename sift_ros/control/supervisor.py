"""Watches a loop for signs that its model is wrong, and makes it back off."""

import math

import numpy as np

from sift_ros.control.caution import Caution
from sift_ros.control.gain_guard import GainGuard
from sift_ros.control.loop import Loop
from sift_ros.control.ringing import SwingCounter
from sift_ros.core.checks import Array

# An output's swing counts from this many deviations of its noise, and a command's from this share
# of its range. Noise that drives a command so hard calls for a slower loop as well.
_OUTPUT_SWING, _COMMAND_SWING = 8.0, 0.3
# `auto` slows down, at most so many times, until noise shakes no command by more than this share of
# its span. That falls with about the square of the response time. A small change is not made.
_MOST_FOR_NOISE, _JITTER, _JITTER_SLACK = 4.0, 0.04, 0.2
# A command moves up to this many times as far as the reference that it serves, to and fro.
_COMMAND_BOOST = 30.0
# The longest swing, in the times that a change takes to get round the loop.
_LONGEST = 10.0
# Swings that the utmost caution does not cure are a disturbance's. Only those this many times as
# large count from then on, a demand that fades over so many loop times.
_ABOVE_DISTURBANCE, _DISTURBANCE_MEMORY = 2.5, 2000.0


class Supervisor:
    """A risen gain is planned for. Any other ringing slows the loop, through `caution`."""

    def __init__(self, caution: Caution, outputs: int, inputs: int) -> None:
        self.guard, self._caution = GainGuard(), caution
        self._counters = [SwingCounter() for _ in range(outputs + inputs)]
        self._travel, self._disturbance = 0.0, np.zeros(outputs)
        self._heeds_noise = True

    @property
    def gain_multiple(self) -> float:
        """That of the model's gain for which the loop should plan."""
        return max(self.guard.multiple, self._caution.gain_multiple)

    @property
    def reason(self) -> str:
        """For all caution but that for the error bound."""
        multiple = self.guard.multiple
        risen = f"the plant's gain seems {multiple:.2g} times the model's" if multiple > 1 else ""
        return "; ".join(filter(None, (self._caution.reason, risen)))

    def heed_noise(self, wanted: bool) -> None:
        """A response time that the user has chosen is not slowed for noise."""
        self._heeds_noise, self._caution.for_noise = wanted, 1.0

    def forget(self) -> None:
        """What has been seen was about another model."""
        self.guard.reset()
        self._forget_ringing()

    def observe(self, loop: Loop, commands: Array) -> None:
        """Call it after each of the loop's samples."""
        design, scales = loop.design, loop.design.basis.scales
        moved, noise = loop.moved / scales, loop.noise.deviation / scales
        # In a coupled plant any reference may move any signal.
        self._travel += float(np.abs(moved).sum())
        self._disturbance *= 1 - 1 / (_DISTURBANCE_MEMORY * design.loop_time)
        self._caution.relax(1 / design.loop_time)
        if loop.innovations is None:
            return
        before, signals = self.guard.multiple, np.array([*(loop.innovations / scales), moved])
        self.guard.observe(signals, noise, design.loop_time, design.response_times.min())
        if self.guard.multiple > before:  # the cause of any ringing is known, and dealt with
            self._forget_ringing()
        if loop.noise.is_settled and self._heeds_noise:
            self._slow_for_noise(loop)
        if loop.noise.is_known:
            limits = design.basis.limits
            shares = commands / (limits.upper - limits.lower)
            self._count_swings(loop.averaged / scales, noise, shares, _LONGEST * design.loop_time)

    def _slow_for_noise(self, loop: Loop) -> None:
        design, jitter = loop.design, loop.jitter.max()
        needed = design.response_times[0] / design.basis.auto[0] * math.sqrt(jitter / _JITTER)
        if abs(needed / self._caution.for_noise - 1) > _JITTER_SLACK:
            self._caution.for_noise = min(max(needed, 1.0), _MOST_FOR_NOISE)

    def _count_swings(self, outputs: Array, noise: Array, commands: Array, longest: float) -> None:
        least, p = np.maximum(_OUTPUT_SWING * noise, self._disturbance).tolist(), len(outputs)
        of_outputs = [
            counter.observe(value, self._travel, size, longest)
            for counter, value, size in zip(self._counters, outputs.tolist(), least, strict=False)
        ]
        of_commands = [
            counter.observe(value, _COMMAND_BOOST * self._travel, _COMMAND_SWING, longest)
            for counter, value in zip(self._counters[p:], commands.tolist(), strict=True)
        ]
        if any(of_commands) or (any(of_outputs) and not self._caution.is_utmost):
            self._count_afresh()
            self._caution.back_off()
        elif any(of_outputs):
            sizes = _ABOVE_DISTURBANCE * np.array(of_outputs)
            self._disturbance = np.maximum(self._disturbance, sizes)
            self._forget_ringing()

    def _forget_ringing(self) -> None:
        self._count_afresh()
        self._caution.forget_ringing()

    def _count_afresh(self) -> None:
        for counter in self._counters:
            counter.clear()
