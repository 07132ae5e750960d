"""Undoes an actuator, so that the plan can be that of a linear plant.

Only the user's limits are hard. An identified saturation is a guess, which gives way while an error
lasts, and so is a dead zone, which narrows if the command hunts across it.

Both a dead zone and friction call for a jump of the command where a sign changes. Noise must not
decide that sign, or the command chatters, so each has hysteresis.
"""

import dataclasses
import math

import numpy as np

from sift_ros.pipeline.models.arx.actuator import Actuator

# The command crosses the dead zone once the plan asks for so many deviations of its own noise on
# the other side, or for this share of the span.
_CROSSING_DEVIATIONS, _CROSSING_SHARE = 8.0, 0.04
# An effect within this share of the span from a limit is at it, but for the solver's rounding.
_AT_LIMIT = 1e-6
# A saturation gives way by the command's whole range in so many loop times, and returns in so many.
_GIVING, _RETURNING = 20.0, 100.0
# So many crossings of the dead zone within so many loop times, unasked, halve it.
_CROSSINGS, _HUNTING = 4, 10.0
# Under this factor of a schedule the command's range closes in on no effect, so that noise is not
# divided by next to nothing. The factor is taken to be at least the second number.
_WEAK_FACTOR, _LEAST_FACTOR = 0.1, 5e-3


class Compensator:
    """For one input. The net effect is what the linear part gets: the actuator's, less friction."""

    def __init__(self, actuator: Actuator, lower: float, upper: float, command: float) -> None:
        # No command gives an effect under the least. The load estimate finds the best mix.
        actuator = dataclasses.replace(actuator, least_command=None)
        self._actuator, self._range = actuator, (lower, upper)
        self._guess, self._zone, self._factor = actuator.saturation, actuator.dead_zone, 1.0
        self._least, self._most = actuator.effect([lower, upper]).tolist()
        self._position = actuator.follow(command, command, math.inf)
        self._edge = float(actuator.effect(actuator.dead_zone[0])) if actuator.dead_zone else 0.0
        """The effect of any command in the dead zone."""
        self._side = 0.0
        """Of the dead zone: -1, 1, or 0 while the command rests in it."""
        self._crossings, self._counted, self._last_side = 0, 0, 0.0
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
        factor, ends = self._factor, (self._least, self._most)
        if abs(factor) < _WEAK_FACTOR:
            idle, share = min(max(0.0, ends[0]), ends[1]), (factor / _WEAK_FACTOR) ** 2
            ends = idle + share * (ends[0] - idle), idle + share * (ends[1] - idle)
        lower, upper = factor * ends[0] - self._drag, factor * ends[1] - self._drag
        return (lower, upper) if factor > 0 else (upper, lower)

    @property
    def net_effect(self) -> float:
        """As the plan should see it. What is withheld counts, so that a lasting wish adds up."""
        position = self._position
        effect = position if self._actuator.is_linear else float(self._actuator.effect(position))
        return self._factor * (effect + self._withheld) - self._drag

    def follow(self, command: float, seconds: float) -> None:
        """The actuator has had this command for so long."""
        self._position = self._actuator.follow(self._position, command, seconds)

    def schedule(self, factor: float) -> None:
        """The schedule's factor from now on."""
        self._factor = math.copysign(max(abs(factor), _LEAST_FACTOR), factor)

    def doubt_saturation(self, planned: float, error_lasts: bool, loop_time: float) -> None:
        """Move each edge out while the plan presses on it in vain, and else back."""
        if not (self._guess and self._actuator.saturation):
            return
        (lower, upper), edges = self._range, []
        pace, close = (upper - lower) / loop_time, _AT_LIMIT * (self._most - self._least)
        effect, reach = (planned + self._drag) / self._factor, self._actuator.saturation
        sides = (
            (-1, reach[0], self._guess[0], lower, self._least),
            (1, reach[1], self._guess[1], upper, self._most),
        )
        for way, edge, guess, limit, end in sides:
            is_pressed = error_lasts and abs(effect - end) < close
            moved = way * edge + (pace / _GIVING if is_pressed else -pace / _RETURNING)
            edges.append(way * max(min(max(moved, way * self._position), way * limit), way * guess))
        if tuple(edges) != reach:
            self._become(dataclasses.replace(self._actuator, saturation=(edges[0], edges[1])))

    def doubt_dead_zone(self, is_asked_to_move: bool, loop_time: float) -> None:
        """Narrow it if the command hunts across it. Call it once a sample."""
        if not (zone := self._actuator.dead_zone):
            return
        self._crossings += self._side * self._last_side < 0
        self._counted, self._last_side = self._counted + 1, self._side
        if is_hunting := self._crossings >= _CROSSINGS:
            middle = sum(zone) / 2
            halved = (zone[0] + middle) / 2, (zone[1] + middle) / 2
            self._become(dataclasses.replace(self._actuator, dead_zone=halved))
        if is_hunting or is_asked_to_move or self._counted > _HUNTING * loop_time:
            self._crossings = self._counted = 0

    def restore_dead_zone(self) -> None:
        """Any hunting had another cause."""
        self._become(dataclasses.replace(self._actuator, dead_zone=self._zone))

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
        actuator, effect = self._actuator, (net_effect + self._drag) / self._factor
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

    def _become(self, actuator: Actuator) -> None:
        self._actuator = actuator
        self._least, self._most = actuator.effect(self._range).tolist()

    @property
    def _drag(self) -> float:
        friction = self._actuator.friction
        return friction.coulomb * self._direction if friction else 0.0
