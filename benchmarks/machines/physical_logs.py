"""Simulated machines whose physical parameters are known, and their equations."""

import math
from typing import NamedTuple

import numpy as np

_SUBSTEPS = 5


class PhysicalLog(NamedTuple):
    """A log, the equations that explain it, and their true parameters."""

    period: float
    signals: dict[str, np.ndarray]
    equations: list[str]
    truth: dict[str, float]

    @property
    def model(self) -> dict[str, object]:
        """The parameters that describe it, for a table whose columns have the signals' names."""
        names = {f"model.signals.{name}": name for name in self.signals}
        return names | {"model.equations": self.equations}


def steps(rng, count: int, hold: int, size: float, *, rests: float = 0.0) -> np.ndarray:
    """Random levels that last `hold` samples each. A share of them is 0."""
    levels = rng.uniform(-size, size, count // hold + 1) * (rng.random(count // hold + 1) >= rests)
    return np.repeat(levels, hold)[:count]


def slide(forces, period, mass, viscous=0.0, coulomb=0.0, drag=0.0):
    """Position and speed of a mass that sticks at rest. Each force is held for one period."""
    position, speed, step, states = 0.0, 0.0, period / _SUBSTEPS, []
    for force in forces.tolist():
        states.append((position, speed))
        for _ in range(_SUBSTEPS):
            if not speed and abs(force) <= coulomb:
                break
            push, middle = force - math.copysign(coulomb, speed or force), speed
            for _ in range(2):  # the midpoint rule
                change = step * (push - viscous * middle - drag * middle * abs(middle)) / mass
                middle = speed + change / 2
            position += step * middle
            speed = 0.0 if coulomb and speed * (speed + change) < 0 else speed + change
    return np.transpose(states)


def motor(seed=0, *, seconds=60.0, period=0.005, counts=2048, rests=0.25) -> PhysicalLog:
    """Steps of torque into a shaft with an encoder. It often comes to a stop, and sticks."""
    rng, truth = np.random.default_rng(seed), {"inertia": 0.02, "viscous": 0.1, "coulomb": 0.15}
    torque = steps(rng, round(seconds / period), round(0.6 / period), 1.5, rests=rests)
    angle = slide(torque, period, *truth.values())[0]
    signals = {"torque": torque, "q": np.round(angle * counts / math.tau) * math.tau / counts}
    text = "torque = inertia * der(der(q)) + viscous * der(q) + coulomb * sign(der(q))"
    return PhysicalLog(period, signals, [text], truth)


def vehicle(seed=0, *, seconds=300.0, period=0.05, noise=0.03) -> PhysicalLog:
    """Steps of force into a cart with air drag and rolling resistance, and a noisy speed."""
    rng, truth = np.random.default_rng(seed), {"mass": 40.0, "drag": 1.5, "rolling": 8.0}
    force = steps(rng, round(seconds / period), round(6 / period), 60.0, rests=0.2)
    speed = slide(force, period, truth["mass"], 0.0, truth["rolling"], truth["drag"])[1]
    signals = {"v": speed + noise * rng.normal(size=len(speed)), "force": force}
    text = "force = mass * der(v) + drag * v * abs(v) + rolling * sign(v)"
    return PhysicalLog(period, signals, [text], truth)


def puck(seed=0, *, seconds=60.0, period=0.01, noise=0.02) -> PhysicalLog:
    """One mass in two equations. Each speed has this share of noise, and each force is smooth."""
    rng, truth = np.random.default_rng(seed), {"mass": 12.0, "drag_x": 5.0, "drag_y": 9.0}
    time, signals = np.arange(0, seconds, period), {}
    for axis in "xy":
        hertz, phases = rng.uniform(0.05, 0.8, 5)[:, None], rng.random((5, 1))
        angles = math.tau * (hertz * time + phases)
        speed, rate = np.sin(angles).sum(axis=0), (math.tau * hertz * np.cos(angles)).sum(axis=0)
        signals[f"f{axis}"] = truth["mass"] * rate + truth[f"drag_{axis}"] * speed
        signals[f"v{axis}"] = speed + noise * speed.std() * rng.normal(size=len(time))
    texts = [f"f{axis} = mass * der(v{axis}) + drag_{axis} * v{axis}" for axis in "xy"]
    return PhysicalLog(period, signals, texts, truth)


def pendulum(seed=0, *, seconds=40.0, period=0.01, noise=0.002) -> PhysicalLog:
    """It swings over the top, its angle wraps at pi, and air drag goes with its speed squared."""
    rng, truth = np.random.default_rng(seed), {"inertia": 0.3, "weight": 2.0, "drag": 0.05}
    time = np.arange(0, seconds, period)
    angles = math.tau * (np.outer(hertz := np.array([0.07, 0.23, 0.6]), time) + rng.random((3, 1)))
    sizes, omega = np.array([7.0, 1.5, 0.5]), math.tau * hertz
    q, v, a = (
        sizes @ np.sin(angles),
        sizes * omega @ np.cos(angles),
        -sizes * omega**2 @ np.sin(angles),
    )
    torque = truth["inertia"] * a + truth["weight"] * np.sin(q) + truth["drag"] * v * abs(v)
    seen = (q + noise * rng.normal(size=len(q)) + math.pi) % math.tau - math.pi
    text = "torque = inertia * der(der(q)) + weight * sin(q) + drag * der(q) * abs(der(q))"
    return PhysicalLog(period, {"q": seen, "torque": torque}, [text], truth)


def dc_motor(seed=0, *, seconds=30.0, period=0.002) -> PhysicalLog:
    """Steps of voltage. The motor's constant is in both equations, and one has no known term."""
    rng = np.random.default_rng(seed)
    truth = {"resistance": 2.0, "constant": 0.05, "inertia": 2e-4, "viscous": 1e-4, "coulomb": 0.01}
    resistance, constant, inertia, viscous, coulomb = truth.values()
    time = np.arange(0, seconds, period)
    voltage = steps(rng, len(time), round(0.5 / period), 12.0, rests=0.1)
    damping = viscous + constant**2 / resistance
    angle, speed = slide(constant * voltage / resistance, period, inertia, damping, coulomb)
    current = (voltage - constant * speed) / resistance + 0.03 * rng.normal(size=len(time))
    signals = {"q": np.round(angle * 1024 / math.tau) * math.tau / 1024, "i": current, "u": voltage}
    texts = [
        "u = resistance * i + constant * der(q)",
        "constant * i = inertia * der(der(q)) + viscous * der(q) + coulomb * sign(der(q))",
    ]
    return PhysicalLog(period, signals, texts, truth)
