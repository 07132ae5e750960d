"""What becomes of a command before the linear model gets it:

command -> saturation -> rate limit -> least command -> dead zone -> curve -> schedule -> dead time
-> less friction
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.pipeline.config.settings import DEFINITIONS, Settings
from sift_ros.pipeline.models.arx.polyline import along, with_points
from sift_ros.pipeline.models.arx.schedule import Schedule, schedule_parameters, schedules_of


class Curve(NamedTuple):
    """Rising points. Straight lines join them, and go on beyond the ends."""

    commands: tuple[float, ...]
    effects: tuple[float, ...]


class Friction(NamedTuple):
    """Coulomb friction, which sticks: at a standstill it takes all of a smaller command."""

    coulomb: float
    """The share of the command that it takes while the output moves forwards."""
    output: int = 0
    derivative: int = 0
    """0 if that output is a speed, and 1 if it is a position."""
    standstill: float = 0.0
    """A measured speed under this is noise."""


@dataclasses.dataclass(frozen=True)
class Actuator:
    """That of one input, in the units of its command. A part that it lacks is None.

    >>> Actuator(dead_zone=(-1.0, 1.0), saturation=(-5.0, 5.0)).effect([0.5, 3.0, 9.0]).tolist()
    [0.0, 2.0, 4.0]
    """

    dead_zone: tuple[float, float] | None = None
    saturation: tuple[float, float] | None = None
    rate_limit: float | None = None
    """Per second."""
    curve: Curve | None = None
    friction: Friction | None = None
    schedule: Schedule | None = None
    least_command: float | None = None
    """A smaller one is dropped, and a larger one passes unchanged."""

    @property
    def is_linear(self) -> bool:
        """Whether it has no part at all."""
        return self == Actuator()

    def effect(self, command: ArrayLike) -> Array:
        """What the model gets once each command is reached, friction and the schedule aside."""
        x = np.asarray(command, dtype=np.float64)
        if self.saturation:
            x = np.clip(x, *self.saturation)
        if self.least_command:
            x = x * (np.abs(x) >= self.least_command)
        if self.dead_zone:
            x = x - np.clip(x, *self.dead_zone)
        return along(x, *self.curve) if self.curve else x

    def command_for(self, effect: ArrayLike) -> Array:
        """The inverse of `effect`: the command nearest to 0 that comes closest to each effect."""
        x = np.asarray(effect, dtype=np.float64)
        if self.curve:
            x = along(x, self.curve.effects, self.curve.commands)
        if self.dead_zone:
            lower, upper = self.dead_zone
            x = x + np.where(x > 0, upper, np.where(x < 0, lower, np.clip(0.0, lower, upper)))
        return np.clip(x, *self.saturation) if self.saturation else x

    def follow(self, position: float, command: float, period: float) -> float:
        """Where the actuator stands one sample later, in the units of the command."""
        if self.saturation:
            command = min(max(command, self.saturation[0]), self.saturation[1])
        if self.rate_limit is None:
            return command
        most = self.rate_limit * period
        return min(max(command, position - most), position + most)

    def respond(self, commands: Array, period: float, before: float = 0.0) -> Array:
        """The effects of consecutive commands, after `before` has been held for long."""
        if self.rate_limit is None:
            return self.effect(commands)
        reachable = np.clip(np.r_[before, commands], *(self.saturation or (-math.inf, math.inf)))
        positions, most = reachable.tolist(), self.rate_limit * period
        at = positions[0]
        for k, wanted in enumerate(positions):
            if wanted > at + most:
                at = positions[k] = at + most
            elif wanted < at - most:
                at = positions[k] = at - most
            else:
                at = wanted
        return self.effect(positions[1:])


def actuators_of(settings: Settings) -> tuple[Actuator, ...]:
    """One for each of `model.inputs`. Raises SettingError."""
    inputs, outputs = settings.model_inputs or (), len(settings.model_outputs or ())

    def each(name: str, absent: Any) -> list[Any]:
        value = getattr(settings, DEFINITIONS[f"model.{name}"].field)
        values = list(value) if isinstance(value, tuple) else [absent if value is None else value]
        if len(values) not in (1, len(inputs)):
            raise SettingError(
                f"model.{name} has {len(values)} values; give one, or one for each of the "
                f"{len(inputs)} inputs"
            )
        return values * len(inputs) if len(values) == 1 else values

    zones = list(zip(each("dead_zone.lower", 0.0), each("dead_zone.upper", 0.0), strict=True))
    lowest, highest = each("saturation.lower", -math.inf), each("saturation.upper", math.inf)
    rates, curves = each("rate_limit", math.inf), _curves(settings, len(inputs))
    coulomb, against = each("friction.coulomb", 0.0), each("friction.output", None)
    derivative, standstill = each("friction.derivative", 0), each("friction.standstill", 0.0)
    actuators, schedules, least = [], schedules_of(settings), each("least_command", 0.0)
    for i, name in enumerate(inputs):
        output = min(i, outputs - 1) if against[i] is None else against[i]
        faults = {
            "model.dead_zone.lower is above model.dead_zone.upper": zones[i][0] > zones[i][1],
            "model.saturation.lower is not under model.saturation.upper": lowest[i] >= highest[i],
            "model.rate_limit must be above 0, or .inf": rates[i] <= 0,
            f"model.friction.output must be under {outputs}": output >= outputs,
        }
        for fault in filter(faults.get, faults):
            raise SettingError(f"for {name}, {fault}")
        span = lowest[i], highest[i]
        actuators.append(
            Actuator(
                zones[i] if any(zones[i]) else None,
                span if any(map(math.isfinite, span)) else None,
                rates[i] if math.isfinite(rates[i]) else None,
                curves[i],
                Friction(coulomb[i], output, derivative[i], standstill[i]) if coulomb[i] else None,
                schedules[i],
                least[i] or None,
            )
        )
    return tuple(actuators)


def actuator_parameters(actuators: Sequence[Actuator]) -> dict[str, object]:
    """The inverse of `actuators_of`, with `none` for a part that no input has."""
    values: dict[str, object] = {
        name: each.default for name, each in DEFINITIONS.items() if each.group.name == "ACTUATOR"
    }

    def put(part: str, names: Sequence[str], absent: tuple[float, ...]) -> None:
        found = [getattr(each, part) for each in actuators]
        if any(found):
            columns = zip(*(each or absent for each in found), strict=True)
            values.update(
                zip((f"model.{part}.{x}" for x in names), map(list, columns), strict=True)
            )

    put("dead_zone", ("lower", "upper"), (0.0, 0.0))
    put("saturation", ("lower", "upper"), (-math.inf, math.inf))
    put("friction", Friction._fields, Friction(0.0))
    if any(each.rate_limit for each in actuators):
        values["model.rate_limit"] = [each.rate_limit or math.inf for each in actuators]
    if any(each.least_command for each in actuators):
        values["model.least_command"] = [each.least_command or 0.0 for each in actuators]
    if count := max((len(each.curve.commands) for each in actuators if each.curve), default=0):
        curves = [each.curve or Curve((0, 1), (0, 1)) for each in actuators]
        for name, points in zip(Curve._fields, zip(*curves, strict=True), strict=True):
            values[f"model.curve.{name}"] = [x for each in points for x in with_points(each, count)]
    return values | schedule_parameters([each.schedule for each in actuators])


def _curves(settings: Settings, inputs: int) -> list[Curve | None]:
    given = settings.model_curve_commands, settings.model_curve_effects
    if given == (None, None):
        return [None] * inputs
    commands, effects = (np.array(each or (), ndmin=1) for each in given)
    if len(commands) != len(effects) or not 0 < 2 * inputs <= len(effects) or len(effects) % inputs:
        raise SettingError(
            f"model.curve.commands has {len(commands)} values and model.curve.effects "
            f"{len(effects)}; both need the same two or more for each of the {inputs} inputs"
        )
    points = np.array([commands, effects]).reshape(2, inputs, -1).swapaxes(0, 1)
    if (np.diff(points) <= 0).any():
        raise SettingError("each input's model.curve.commands and model.curve.effects must rise")
    return [None if x == y else Curve(tuple(x), tuple(y)) for x, y in points.tolist()]
