"""Undoes an actuator, so that the plan can be that of a linear plant.

Both a dead zone and friction call for a jump of the command where a sign changes. Noise must not
decide that sign, or the command chatters, so each has hysteresis.
"""

import math

import numpy as np

from sift_ros.pipeline.models.arx.actuator import Actuator

# The command crosses the dead zone once the plan asks for so many deviations of its own noise on
# the other side, or for this share of the span.
_CROSSING_DEVIATIONS, _CROSSING_SHARE = 8.0, 0.04
# An effect within this share of the span from a limit is at it, but for the solver's rounding.
_AT_LIMIT = 1e-6


class Compensator:
    """For one input. The net effect is what the linear part gets: the actuator's, less friction."""

    def __init__(self, actuator: Actuator, lower: float, upper: float, command: float) -> None:
        self._actuator = actuator
        self._least, self._most = actuator.effect([lower, upper]).tolist()
        self._position = actuator.follow(command, command, math.inf)
        self._edge = float(actuator.effect(actuator.dead_zone[0])) if actuator.dead_zone else 0.0
        """The effect of any command in the dead zone."""
        self._side = 0.0
        """Of the dead zone: -1, 1, or 0 while the command rests in it."""
        self._idle = 0
        """The samples in a row for which the plan has wanted no more than that effect."""
        self._withheld = 0.0
        """The effect that the plan wants on the other side, and does not get yet."""
        self._direction = 0.0
        """That in which friction is being compensated."""
        friction = actuator.friction
        if friction and not friction.derivative and abs(self.net_effect) > abs(friction.coulomb):
            self._direction = math.copysign(1.0, self.net_effect * friction.coulomb)  # it slides

    @property
    def limits(self) -> tuple[float, float]:
        """Of the net effect."""
        return self._least - self._drag, self._most - self._drag

    @property
    def net_effect(self) -> float:
        """As the plan should see it. What is withheld counts, so that a lasting wish adds up."""
        position = self._position
        effect = position if self._actuator.is_linear else float(self._actuator.effect(position))
        return effect + self._withheld - self._drag

    def follow(self, command: float, seconds: float) -> None:
        """The actuator has had this command for so long."""
        self._position = self._actuator.follow(self._position, command, seconds)

    def release(self) -> None:
        """The command is no longer the plan's."""
        self._side = self._withheld = self._direction = 0.0

    def aim(self, output: float, reference: float, noise: float) -> None:
        """Choose the direction of friction, from its output as predicted for the command's arrival.

        `noise` is a difference of that output too small to act on.
        """
        friction = self._actuator.friction
        assert friction
        if friction.derivative:
            error = reference - output
            if abs(error) > noise:
                self._direction = math.copysign(1.0, error)
            elif error * self._direction < noise / 4:
                self._direction = 0.0
        elif abs(output) > noise and (reference or output * self._direction > 0):
            self._direction = math.copysign(1.0, output)
        else:
            self._direction = float(np.sign(reference)) if abs(reference) > noise / 4 else 0.0

    def command_for(self, net_effect: float, jitter: float, patience: float) -> float:
        """The command that gives it, but for the hysteresis. Call it once a sample.

        `jitter` is its noise, in spans. A wish that lasts `patience` samples is not noise.
        """
        actuator, effect = self._actuator, net_effect + self._drag
        if actuator.is_linear:
            return effect
        if actuator.dead_zone and self._least <= self._edge <= self._most:
            beyond, self._withheld, span = effect - self._edge, 0.0, self._most - self._least
            # Where the dead zone ends the range, the plan cannot ask for the other side. There it
            # is the time spent at the limit that shows a wish to switch off.
            is_one_sided = self._edge in (self._least, self._most)
            self._idle = self._idle + 1 if is_one_sided and abs(beyond) < _AT_LIMIT * span else 0
            if self._idle > patience:
                self._side = 0.0
            share = min(_CROSSING_DEVIATIONS * jitter, _CROSSING_SHARE)
            if not self._idle and (beyond * self._side > 0 or abs(beyond) > share * span):
                self._side = math.copysign(1.0, beyond)
            else:
                self._withheld = beyond
                lower, upper = actuator.dead_zone
                start = upper if self._side > 0 else lower if self._side else 0.0
                return min(max(start if is_one_sided else start + beyond, lower), upper)
        return float(actuator.command_for(effect))

    @property
    def _drag(self) -> float:
        friction = self._actuator.friction
        return friction.coulomb * self._direction if friction else 0.0
