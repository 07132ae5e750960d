"""The true base. Its driver turns a twist into motor voltages, with no feedback of its own."""

import math
from collections import deque
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core.checks import Array

PERIOD = 0.02
"""Of the odometry, in seconds."""

_RADIUS, _TRACK = 0.08, 0.4
_LATENCY, _TIMEOUT = 0.04, 0.5
_NOISE = np.array([0.004, 0.012])
_GRAVITY, _GYRATION_RADIUS = 9.81, 0.15


class Floor(NamedTuple):
    """What a wheel meets."""

    grip: float
    """The coefficient of sliding friction."""
    drag: float
    """Rolling resistance, in N m s on each wheel."""


class Leg(NamedTuple):
    """A part of the errand."""

    name: str
    start: float
    load: float
    """In kg."""
    floor: Floor
    slope: float
    """In degrees."""


CONCRETE, CARPET = Floor(1.0, 0.01), Floor(0.8, 0.12)
ERRAND = (
    Leg("empty", 0.0, 0.0, CONCRETE, 0.0),
    Leg("picks up 12 kg", 20.0, 12.0, CONCRETE, 0.0),
    Leg("carpet", 50.0, 12.0, CARPET, 0.0),
    Leg("3° slope", 80.0, 12.0, CARPET, 3.0),
)
END = 100.0

_SPEEDS, SPEED_SECONDS = (0.3, 0.1, 0.35, 0.2, -0.15, 0.25, 0.05), 2.9
_TURNS, _TURN_SECONDS = (0.0, 0.6, -0.6, 0.0, -0.4, 0.4), 2.1


def route(time: float) -> Array:
    """The speed and the turn rate that a planner asks for, in m/s and rad/s."""
    speed = _SPEEDS[int(time / SPEED_SECONDS) % len(_SPEEDS)]
    return np.array([speed, _TURNS[int(time / _TURN_SECONDS) % len(_TURNS)]])


def leg_at(time: float) -> Leg:
    """The part of the errand that is under way."""
    return next(leg for leg in reversed(ERRAND) if leg.start <= max(time, 0.0))


class WheeledBase:
    """Like most bases, it stops by itself half a second after its last command."""

    def __init__(self, seed: int = 0) -> None:
        import mujoco  # optional, and the node says so in a line

        self._mujoco = mujoco
        self._model = mujoco.MjModel.from_xml_path(str(Path(__file__).with_name("base.xml")))
        self._data = mujoco.MjData(self._model)
        self._rng = np.random.default_rng(seed)
        self._on_the_way: deque[tuple[float, Array]] = deque()
        self._commanded, self._leg = -math.inf, ERRAND[0]

    @property
    def time(self) -> float:
        """Seconds since it was made."""
        return float(self._data.time)

    def command(self, twist: ArrayLike) -> None:
        """A speed and a turn rate."""
        speed, turn = np.asarray(twist, dtype=np.float64)
        wheels = (speed + turn * _TRACK / 2 * np.array([-1.0, 1.0])) / _RADIUS
        self._on_the_way.append((self.time + _LATENCY, wheels))

    def advance_to(self, time: float) -> None:
        """Let MuJoCo run."""
        half_step = self._model.opt.timestep / 2
        while (now := self.time + half_step) < time:
            while self._on_the_way and self._on_the_way[0][0] < now:
                self._commanded, self._data.ctrl[:] = self._on_the_way.popleft()
            if now - self._commanded > _TIMEOUT:
                self._data.ctrl[:] = 0.0
            self._mujoco.mj_step(self._model, self._data)

    def twist(self) -> Array:
        """The true speed and turn rate."""
        return np.array([self._data.sensor("linear").data[0], self._data.sensor("angular").data[2]])

    def odometry(self) -> Array:
        """As they are measured."""
        return np.asarray(self.twist() + _NOISE * self._rng.normal(size=2))

    def enter(self, leg: Leg) -> None:
        """Take on that leg's load, floor and slope."""
        if leg is self._leg:
            return
        self._leg, model = leg, self._model
        if leg.load:
            model.body("load").mass[:] = leg.load
            model.body("load").inertia[:] = leg.load * _GYRATION_RADIUS**2
        for side in "left", "right":
            model.geom(side).friction[0] = leg.floor.grip
            model.joint(side).damping[:] = leg.floor.drag
        # To tilt gravity is to tilt the floor, which then rises the way that the base is facing.
        forward, tilt = self._data.body("chassis").xmat[[0, 3]], math.radians(leg.slope)
        model.opt.gravity[:] = -_GRAVITY * np.array([*(math.sin(tilt) * forward), math.cos(tilt)])
        self._mujoco.mj_setConst(model, self._mujoco.MjData(model))


def true_step_response(leg: Leg, count: int) -> Array:
    """Of the speed, per unit of its command, on a base that is under way. A value each PERIOD."""
    base, speeds = WheeledBase(), []
    base.advance_to(PERIOD)
    base.enter(leg)
    for k in range(2 * count):
        base.command([0.3 if k < count else 0.5, 0.0])
        speeds.append(base.twist()[0])
        base.advance_to(base.time + PERIOD)
    return np.asarray((np.array(speeds[count:]) - speeds[count]) / 0.2)
