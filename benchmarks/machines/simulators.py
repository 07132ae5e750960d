"""Machines that change while they are controlled, most of them in other people's simulators.

Each knows what its user would: its signals and limits, and the gains of a PID tuned by hand.
Those packages are in requirements/benchmarks.txt, and are imported only when they are needed.
"""

import abc
import collections
import contextlib
import io
import random
from typing import Any, ClassVar

import numpy as np

GRAVITY = 9.81


class Simulator(abc.ABC):
    """Begins at rest. `advance` takes one period, and from `change_at` on it is another machine."""

    period: float
    seconds: float
    change_at: float
    noise: float
    settings: ClassVar[dict[str, Any]]
    gains: ClassVar[dict[str, Any]]
    hold: float
    levels: tuple
    """The references, each for `hold` seconds."""
    outputs: np.ndarray

    @abc.abstractmethod
    def advance(self, commands: np.ndarray, since: float) -> None:
        """`since` are the seconds since the change, which are negative before it."""

    def reference(self, time: float) -> np.ndarray:
        return np.array(self.levels[int(time / self.hold + 1e-9) % len(self.levels)], ndmin=1)

    def signals(self) -> dict[str, float]:
        """What else is measured."""
        return {}


def _settings(inputs: str, outputs: str, lower: Any, upper: Any, **more: Any) -> dict[str, Any]:
    signals = {"model.inputs": inputs.split(), "model.outputs": outputs.split()}
    limits = {"control.lower_limits": lower, "control.upper_limits": upper}
    return signals | limits | {name.replace("_", ".", 1): value for name, value in more.items()}


class QuadrotorHeight(Simulator):
    """RotorPy's Hummingbird picks up 60% of its mass, and then its battery sags by a tenth."""

    FULL_SPEED, HOVER = 900.0, 0.5213
    period, seconds, change_at, noise = 0.02, 100, 30, 0.005
    settings: ClassVar = _settings(
        "throttle",
        "z",
        0.2,
        0.9,
        control_safe_command=HOVER,
        excite_lower_bounds=1,
        excite_upper_bounds=9,
    )
    gains: ClassVar = {"p": 0.35, "i": 0.25, "d": 0.16, "smoothing": 0.03}
    hold, levels, measured = 4, (5, 5.5, 4.7, 5.3, 4.5, 5.2), "x"

    def __init__(self) -> None:
        from rotorpy.vehicles.hummingbird_params import quad_params
        from rotorpy.vehicles.multirotor import Multirotor

        self._vehicle = Multirotor(quad_params | {"tau_m": 0.04})
        self._state = {name: np.zeros(3) for name in ("v", "w", "wind")} | {
            "x": np.array([0.0, 0.0, 5.0]),
            "q": np.eye(4)[3],
            "rotor_speeds": np.full(4, self.HOVER * self.FULL_SPEED),
        }
        self.outputs = self._state[self.measured][2:]

    def advance(self, commands: np.ndarray, since: float) -> None:
        if since >= 0:
            self._vehicle.mass, self._vehicle.weight = 0.8, np.array([0, 0, -0.8 * GRAVITY])
        battery = 1 - 0.1 * max(since, 0) / (self.seconds - self.change_at)
        speeds = {"cmd_motor_speeds": np.full(4, commands[0] * self.FULL_SPEED * battery)}
        self._state = self._vehicle.step(self._state, speeds, self.period)
        self.outputs = self._state[self.measured][2:]


class QuadrotorClimb(QuadrotorHeight):
    """The same by its climb rate. It is logged under its PID."""

    noise, hold, levels, measured = 0.02, 3, (0, 0.8, -0.5, 0.4, -0.8, 0.1), "v"
    settings: ClassVar = _settings(
        "throttle",
        "vz",
        0.2,
        0.9,
        control_safe_command=QuadrotorHeight.HOVER,
        excite_set_points=["wanted"],
        excite_set_point_lower_limits=-1,
        excite_set_point_upper_limits=1,
    )
    gains: ClassVar = {"p": 0.2, "i": 0.3}


class Motor(Simulator):
    """gym-electric-motor's DC motor, by its current. It gets four times the inertia."""

    period, seconds, change_at, noise = 0.005, 40, 10, 0.05
    settings: ClassVar = _settings(
        "amps",
        "omega",
        -90,
        90,
        excite_duration=60,
        excite_lower_bounds=-300,
        excite_upper_bounds=300,
    )
    gains: ClassVar = {"p": 15, "i": 40}
    hold, levels = 1, (10, 14, 8, 12, 5, 9, 15)

    def __init__(self) -> None:
        from gym_electric_motor.physical_systems import electric_motors, mechanical_loads

        self._motor, self._loads = electric_motors.DcPermanentlyExcitedMotor(), []
        for inertia, drag in (0.075, 1), (0.375, 2):
            terms = {"a": 0.3 * drag, "b": 0.03 * drag, "c": 1e-4 * drag, "j_load": inertia}
            self._loads.append(mechanical_loads.PolynomialStaticLoad(terms))
            self._loads[-1].set_j_rotor(0.025)
        self.outputs, self._amps, self._asked = np.zeros(1), 0.0, 0.0

    def advance(self, commands: np.ndarray, since: float) -> None:
        step = self.period / 2
        for _ in range(2):  # the drive's own loop is a lag of 3 ms, one period late
            self._amps += -np.expm1(-step / 0.003) * (self._asked - self._amps)
            torque = self._motor.torque([self._amps])
            rate = self._loads[int(since >= 0)].mechanical_ode(0, self.outputs, torque)
            self.outputs = self.outputs + step * rate
        self._asked = commands[0]


class Heaters(Simulator):
    """TCLab's two coupled heaters. One loses 45% of its power, and the room cools by 5 K."""

    period, seconds, change_at, noise = 2.0, 12_000, 3000, 0.0
    settings: ClassVar = _settings("Q1 Q2", "T1 T2", 0, 100, excite_duration=10_000)
    gains: ClassVar = {"p": [8, 14], "i": [8 / 130, 14 / 130]}
    hold, levels = 500, ((40, 33), (45, 33), (45, 38), (36, 38), (36, 32), (42, 36))

    def __init__(self) -> None:
        import tclab

        random.seed(0)  # its sensors' noise
        with contextlib.redirect_stdout(io.StringIO()):
            self._lab = tclab.TCLabModel(synced=False)
        self._lab.update(0)
        self._lab.tlast = self._time = 0
        self.outputs = np.array([self._lab.T1, self._lab.T2])

    def advance(self, commands: np.ndarray, since: float) -> None:
        lab, self._time = self._lab, self._time + self.period
        if since >= 0:
            lab.P1, lab.Ta = 110, 16
        lab.Q1(commands[0])
        lab.Q2(commands[1])
        lab.update(self._time)
        self.outputs = np.array([lab.T1, lab.T2])


class Car(Simulator):
    """CommonRoad's single-track saloon, from its steering to its yaw rate, at 5 and then 20 m/s."""

    period, seconds, change_at, noise = 0.02, 120, 30, 0.002
    settings: ClassVar = _settings("steer", "yaw_rate", -0.2, 0.2)
    gains: ClassVar = {"p": 0.1, "i": 0.8}
    hold, levels = 2, (0.08, -0.04, 0.05, -0.08, 0, 0.06, -0.06)

    def __init__(self) -> None:
        from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
        from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st

        parameters = parameters_vehicle2()
        self._rates = lambda x, u: np.array(vehicle_dynamics_st(x, u, parameters))
        self._state, self._late = 5 * np.eye(7)[3], collections.deque([0.0, 0.0])
        self.outputs, self._time = np.zeros(1), 0.0

    def advance(self, commands: np.ndarray, since: float) -> None:
        self._late.append(commands[0])
        angle, state, self._time = self._late.popleft(), self._state, self._time + self.period
        for _ in range(5):
            push = np.clip(3 * (self._wanted_speed(since) - state[3]), -3, 3)
            state = state + self.period / 5 * self._rates(state, [(angle - state[2]) / 0.08, push])
        self._state, self.outputs = state, state[5:6]

    def _wanted_speed(self, since: float) -> float:
        return 5 if since < 0 else 20


class ScheduledCar(Car):
    """Its speed swings from 3 to 17 m/s, also in its log. Its PI is scheduled on the speed too."""

    settings: ClassVar = Car.settings | {"model.schedule.signal": "speed"}
    gains: ClassVar = {"p": 0.25, "i": 1.0, "feedforward": 0.4, "tuned_at": {"speed": 5.0}}

    def signals(self) -> dict[str, float]:
        return {"speed": float(self._state[3])}

    def _wanted_speed(self, since: float) -> float:
        return float(10 - 7 * np.cos((self._time + 3.7) * 2 * np.pi / 30))


class Arm(Simulator):
    """Two links in MuJoCo, moved by the set points of their servos. It picks up 2 kg."""

    HOME = (-0.6, 0.6)
    period, seconds, change_at, noise = 0.01, 70, 20, 2e-4
    settings: ClassVar = _settings(
        "u1 u2", "q1 q2", [-1.2, 0], [0, 1.2], control_safe_command=HOME, excite_duration=40
    )
    gains: ClassVar = {"p": 0, "i": 3}
    hold, levels = (
        2,
        tuple(
            np.add(HOME, [(0, 0), (0.25, 0), (0.25, -0.3), (-0.2, 0.1), (-0.3, 0.3), (0.1, 0.2)])
        ),
    )

    def __init__(self) -> None:
        import mujoco

        body = '<geom type="sphere" size="0.03" mass="1e-4" contype="0" conaffinity="0"/>'
        body = f'<body name="load" pos="0.35 0 0">{body}</body>'
        for start, length, mass in (0.4, 0.35, 1.2), (0, 0.4, 2):
            body = (
                f'<body pos="{start} 0 0">'
                '<joint axis="0 -1 0" damping="0.3" frictionloss="0.15" armature="0.03"/>'
                f'<geom type="capsule" size="0.03" fromto="0 0 0 {length} 0 0" mass="{mass}" '
                f'contype="0" conaffinity="0"/>{body}</body>'
            )
        self._model = mujoco.MjModel.from_xml_string(
            f"<mujoco><worldbody>{body}</worldbody></mujoco>"
        )
        self._data, self._step = mujoco.MjData(self._model), mujoco.mj_step
        self._data.qpos[:] = self.HOME
        for _ in range(200):
            self.advance(np.array(self.HOME), -1)

    def advance(self, commands: np.ndarray, since: float) -> None:
        data, self._model.body("load").mass[0] = self._data, 1e-4 if since < 0 else 2.0
        for _ in range(round(self.period / self._model.opt.timestep)):
            data.qfrc_applied[:] = (120, 50) * (commands - data.qpos) - (12, 3) * data.qvel
            self._step(self._model, data)
        self.outputs = data.qpos.copy()


class ArmOnSines(Arm):
    """The same with smooth references."""

    def reference(self, time: float) -> np.ndarray:
        return self.HOME + 0.3 * np.sin(2 * np.pi * time * np.array([0.3, 0.45]))


class HotEnd(Simulator):
    """A 3D printer's, with 40 W. Its fan raises its loss of heat by 86%."""

    period, seconds, change_at, noise = 0.25, 900, 450, 0.1
    settings: ClassVar = _settings(
        "power", "celsius", 0, 1, excite_duration=1800, excite_upper_bounds=300
    )
    gains: ClassVar = {"p": 0.1, "i": 0.004}
    hold, levels = 900, (220,)

    def __init__(self) -> None:
        self._block, self.outputs = 22.0, np.full(1, 22.0)

    def advance(self, commands: np.ndarray, since: float) -> None:
        loss = (0.07 + 0.06 * self._fan(since)) * (self._block - 22)
        self._block += self.period * (40 * commands[0] - loss) / 16
        self.outputs = self.outputs - np.expm1(-self.period / 5) * (self._block - self.outputs)

    def _fan(self, since: float) -> float:
        return float(since >= 0)


class HotEndWithItsFan(HotEnd):
    """The same with the fan as a measured input. In the log, the fan runs now and then."""

    settings: ClassVar = HotEnd.settings | {
        "model.inputs": ["power", "fan"],
        "model.measured_inputs": ["fan"],
    }

    def __init__(self) -> None:
        super().__init__()
        self._time, self._since = 0.0, 0.0 - self.change_at

    def advance(self, commands: np.ndarray, since: float) -> None:
        super().advance(commands, self._since)
        self._time, self._since = self._time + self.period, since + self.period

    def signals(self) -> dict[str, float]:
        return {"fan": self._fan(self._since)}

    def _fan(self, since: float) -> float:
        return float(self._time % 50 > 25 if np.isinf(since) else since >= 0)


class Tank(Simulator):
    """A pump fills it through a pipe of 3 s, and it drains by gravity. A second tap opens."""

    period, seconds, change_at, noise = 0.5, 3000, 800, 0.002
    settings: ClassVar = _settings(
        "pump",
        "level",
        0,
        1,
        control_safe_command=0.3,
        excite_duration=3000,
        excite_upper_bounds=1.5,
    )
    gains: ClassVar = {"p": 6, "i": 0.15}
    hold, levels = 150, (0.5, 0.6, 0.45, 0.55, 0.7, 0.6)

    def __init__(self) -> None:
        self.outputs, self._pipe = np.full(1, 0.36), collections.deque([0.3] * 6)

    def advance(self, commands: np.ndarray, since: float) -> None:
        self._pipe.append(commands[0])
        drained = (0.5 if since < 0 else 0.9) * np.sqrt(self.outputs)
        self.outputs = np.maximum(
            self.outputs + self.period * (self._pipe.popleft() - drained) / 60, 0
        )


class Conveyor(Simulator):
    """A motor drives it through a springy belt, and has the sensor. Its load triples."""

    period, seconds, change_at, noise = 0.01, 60, 15, 0.004
    settings: ClassVar = _settings(
        "force", "speed", -60, 60, excite_lower_bounds=-2, excite_upper_bounds=2
    )
    gains: ClassVar = {"p": 120, "i": 400}
    hold, levels = 1.5, (0.5, 0.8, 0.3, 0.6, 0.9, 0.4)

    def __init__(self) -> None:
        self.outputs, self._load, self._stretch, self._force = np.zeros(1), 0.0, 0.0, 0.0

    def advance(self, commands: np.ndarray, since: float) -> None:
        mass, step, (speed,) = 6 if since < 0 else 18, self.period / 5, self.outputs
        for _ in range(5):
            self._force += step * (commands[0] - self._force) / 0.015
            pull = 2500 * self._stretch + 25 * (speed - self._load)
            drag = 10 * self._load + 0.04 * mass * GRAVITY * np.tanh(50 * self._load)
            speed += step * (self._force - pull) / 4
            self._load += step * (pull - drag) / mass
            self._stretch += step * (speed - self._load)
        self.outputs = np.array([speed])


SIMULATORS = (
    QuadrotorHeight,
    QuadrotorClimb,
    Motor,
    Heaters,
    Car,
    ScheduledCar,
    Arm,
    ArmOnSines,
    HotEnd,
    HotEndWithItsFan,
    Tank,
    Conveyor,
)
