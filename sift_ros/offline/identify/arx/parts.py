"""The values of a candidate's actuators that a fit may move, and first guesses at new ones."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.actuator import Actuator, Curve, Friction
from sift_ros.pipeline.models.arx.schedule import Schedule

KINDS = ("dead_zone", "least_command", "saturation", "rate_limit", "curve", "friction")
_CURVE_POINTS, _CURVE_SHAPES, _SCHEDULE_POINTS = 17, 4, 9
_MOST_TRIED = 40  # values of the least command, which no slope leads to
_MIN_SLOPE = 1e-3  # a curve must rise, or no command could be found for an effect
# First guesses: edges as shares of the command's reach, and rates as shares of its largest jump.
_EDGES, _RATES = (0.05, 0.15, 0.3, 0.5), (0.5, 0.2, 0.08, 0.03, 0.01)


class Part(NamedTuple):
    """One value of one input's actuator."""

    input: int
    kind: str
    which: int = 0
    """0 for a lower edge and 1 for an upper; a curve's shape; friction's 2 output + derivative; a
    schedule's 2 gauge, and 1 more for its bend."""


class Gauge(NamedTuple):
    """A signal that a schedule may follow, as a log shows it."""

    name: str
    lowest: float
    highest: float
    usual: float
    """Where the factor is 1. It is never 0 for a speed that changes its sign."""

    @classmethod
    def of(cls, name: str, values: Array) -> "Gauge":
        """From its values."""
        usual = np.copysign(np.sqrt(np.mean(values**2)), values.mean())
        return cls(name, float(values.min()), float(values.max()), float(usual))


Parts = Mapping[Part, float]


def actuator_with(
    given: Actuator, parts: Parts, span: tuple[float, float], gauges: Sequence[Gauge]
) -> Actuator:
    """That of an input with these parts, whose commands cover `span`."""
    own = {
        kind: {x.which: v for x, v in parts.items() if x.kind == kind}
        for kind in (*KINDS, "schedule")
    }
    actuator = given
    if weights := own["schedule"]:
        actuator = dataclasses.replace(
            given, schedule=_schedule(weights, gauges[min(weights) // 2])
        )
    for kind, absent in ("dead_zone", (0.0, 0.0)), ("saturation", (-np.inf, np.inf)):
        if own[kind]:
            lower, upper = sorted(own[kind].get(side, absent[side]) for side in (0, 1))
            actuator = dataclasses.replace(actuator, **{kind: (lower, upper)})  # type: ignore[arg-type]
    for least in own["least_command"].values():
        actuator = dataclasses.replace(actuator, least_command=abs(least))
    for rate in own["rate_limit"].values():
        actuator = dataclasses.replace(actuator, rate_limit=abs(rate))
    for which, coulomb in own["friction"].items():
        actuator = dataclasses.replace(actuator, friction=Friction(coulomb, *divmod(which, 2)))
    lowest, highest = actuator.effect(span).tolist()
    if own["curve"] and lowest < highest:
        actuator = dataclasses.replace(actuator, curve=_curve(own["curve"], lowest, highest))
    return actuator


def _curve(weights: Mapping[int, float], lowest: float, highest: float) -> Curve:
    """A straight line plus smooth shapes, each of which leaves the two ends about in place."""
    origin = min(max(0.0, lowest), highest)
    reach = max(highest - origin, origin - lowest)
    below = -1.0 * (lowest < origin)
    x = np.linspace(below, 1.0 * (highest > origin), _CURVE_POINTS)
    shapes = x * np.abs(x) - x, x**3 - x, np.minimum(x, 0), x**2 - np.abs(x)
    y = x + sum(weight * shapes[which] for which, weight in weights.items())
    y = np.cumsum(np.maximum(np.diff(y, prepend=y[0]), _MIN_SLOPE * (x[1] - x[0])))
    y -= y[np.abs(x).argmin()]
    return Curve(tuple((origin + reach * x).tolist()), tuple((origin + reach * y).tolist()))


def _schedule(weights: Mapping[int, float], gauge: Gauge) -> Schedule:
    """A straight line through 1, or a parabola."""
    is_bent = any(which % 2 for which in weights)
    values = np.linspace(gauge.lowest, gauge.highest, _SCHEDULE_POINTS if is_bent else 2)
    x = (values - gauge.usual) / (gauge.highest - gauge.lowest)
    factors = np.ones(len(x)) + sum(w * x ** (1 + which % 2) for which, w in weights.items())
    return Schedule(gauge.name, tuple(values.tolist()), tuple(factors.tolist()))


def nudge(part: Part, value: float, span: tuple[float, float]) -> float:
    """A change of a value that is small, and yet moves an edge past some samples."""
    sizes = {"curve": 1.0, "schedule": 1.0, "rate_limit": abs(value)}
    return 1e-3 * sizes.get(part.kind, span[1] - span[0])


def proposals(commands: Array, j: int, period: float, have: Parts) -> Iterator[list[Parts]]:
    """For each part that input j might have besides friction, some values to try."""
    lowest, highest = float(commands.min()), float(commands.max())

    def edges(kind: str, lower: Array, upper: Array) -> Iterator[list[Parts]]:
        values = np.column_stack([lower, upper]).tolist()
        for sides in (0,), (1,), (0, 1):
            yield [{Part(j, kind, x): each[x] for x in sides} for each in values]

    shares, middle, half = np.array(_EDGES), (lowest + highest) / 2, (highest - lowest) / 2
    reach = max(-lowest, highest)
    found: list[list[Parts]] = [
        *edges("dead_zone", -shares * reach, shares * reach),
        *edges("saturation", *np.quantile(commands, [0.8 * shares, 1 - 0.8 * shares])),
    ]
    sizes = np.unique(np.abs(commands[np.abs(commands) < _EDGES[-1] * reach]))
    if len(between := (sizes[1:] + sizes[:-1])[:: len(sizes) // _MOST_TRIED + 1] / 2):
        found.append([{Part(j, "least_command"): each} for each in between.tolist()])
    for which in range(_CURVE_SHAPES):
        found.append([{Part(j, "curve", which): x} for x in (-0.2, 0.2)])
    if not lowest <= 0 <= highest:  # as a pulse width, whose neutral lies in its middle
        found.append([*edges("dead_zone", middle - shares * half, middle + shares * half)][-1])
    jump = float(np.abs(np.diff(commands)).max(initial=0)) / period
    found.append([{Part(j, "rate_limit"): share * jump} for share in _RATES])
    # On the side where the commands end near 0, an edge is that of a dead zone.
    idle = [
        Part(j, "saturation", x)
        for x, end in enumerate((lowest, highest))
        if abs(end) < _EDGES[1] * reach
    ]
    return (each for each in found if {*have, *idle}.isdisjoint(each[0]))
