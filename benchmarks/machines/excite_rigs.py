"""Machines that run sample by sample, for whatever commands them. Their truth is known."""

import dataclasses

import numpy as np
from scipy import linalg, signal

from benchmarks.machines.plants import Log, Plant
from benchmarks.machines.rough import Machine
from sift_ros.control.excitation import Excitation
from sift_ros.pipeline.config.settings import Settings, parse_settings


def plant_of(numerator, denominator, dead_time: float = 0.0) -> Plant:
    """From a transfer function."""
    return Plant(signal.tf2ss(numerator, denominator), (dead_time,), len(denominator) - 1, 1.0, 1.0)


@dataclasses.dataclass(frozen=True)
class Workbench:
    """A machine, of which the plant, the rate and the actuator's static parts count."""

    machine: Machine
    noise: float | np.ndarray = 0.0
    """In the outputs' units, as are the two below."""
    start: float = 0.0
    drift: float = 0.0
    """The standard deviation of a random walk after a second."""
    load: float = 0.0
    """Added to each input's effect."""

    def settings(self, **values: object) -> Settings:
        """A limits-only file. `excite_duration=9` sets `excite.duration`."""
        p, m = self.machine.plant.matrices[3].shape
        names = {
            "model.inputs": [f"u{j}" for j in range(m)],
            "model.outputs": [f"y{i}" for i in range(p)],
            "control.lower_limits": -1.0,
            "control.upper_limits": 1.0,
        }
        return parse_settings(names | {k.replace("_", ".", 1): v for k, v in values.items()})

    def run(self, excitation: Excitation, seed: int = 0) -> Log:
        """Until the excitation ends."""
        machine, rng = self.machine, np.random.default_rng(seed)
        a, b, c, *_ = signal.cont2discrete(machine.plant.matrices, 1 / machine.rate)
        late = np.subtract(machine.plant.delays(machine.rate), 1).tolist()
        x, wander, effects, rows = np.zeros(len(a)), self.start, [], []
        while not excitation.ending:
            k, (white, walk) = len(rows), rng.standard_normal((2, len(c)))
            wander = wander + self.drift * walk / machine.rate**0.5
            y = c @ x + wander + self.noise * white
            u = excitation.step(k / machine.rate, y)
            rows.append((k / machine.rate, y, u))
            effects.append(machine.effects(u[None])[0])
            felt = [effects[k - d][j] if k >= d else 0.0 for j, d in enumerate(late)]
            x = a @ x + b @ np.add(felt, self.load)
        return Log(*map(np.array, zip(*rows, strict=True)))


def random_rig(seed: int, time_constant: float, inputs: int) -> Workbench:
    """One or two lags, a resonance, or two coupled speeds; with noise and a dead zone.

    The slowest mode has the time constant, or for a resonance 1 / its frequency in rad/s.
    """
    rng, tau = np.random.default_rng([seed, inputs]), time_constant
    rate = 200.0 if tau < 0.05 else 100.0 if tau < 0.3 else 50.0 if tau < 2 else 10.0
    dead_times = np.round(rng.choice([0, 0.1, 0.3], inputs) * tau * rate) / rate
    gains = rng.choice([-1, 1], inputs) * 10 ** rng.uniform(-2, 2, inputs)
    if inputs == 1:
        second, damping = tau * rng.uniform(0.15, 0.6), rng.uniform(0.3, 0.8)
        shapes = [tau, 1], [tau * second, tau + second, 1], [tau**2, 2 * damping * tau, 1]
        plant = plant_of(gains, shapes[rng.integers(3)], dead_times[0])
    else:
        drag, drive = np.eye(2) + rng.uniform(-0.4, 0.4, (2, 2, 2)) * (1 - np.eye(2))
        speeds = np.array([[1.0], [rng.uniform(1, 2.5)]])
        speeds /= tau * linalg.eigvals(speeds * drag).real.min()
        matrices = -speeds * drag, speeds * drive, np.diag(gains), np.zeros((2, 2))
        plant = Plant(matrices, tuple(dead_times), 1, 1.0, 1.0)
    zone = -rng.uniform(0.05, 0.3), rng.uniform(0.05, 0.3)
    machine = Machine(dataclasses.replace(plant, horizon=6 * tau), rate, dead_zone=zone)
    return Workbench(machine, rng.uniform(0.005, 0.03) * np.abs(machine.gain).max(axis=1))


BOUNDED = "position", "heater", "fast lag", "resonance"


def bounded_rig(seed: int, kind: str) -> tuple[Workbench, dict[str, float]]:
    """A plant of a kind in BOUNDED, and settings with bounds that a full command would cross."""
    rng = np.random.default_rng([seed, BOUNDED.index(kind), 7])
    sign, zone, size = rng.choice([-1, 1]), rng.uniform(0, 0.2), rng.uniform(0, 1)
    start, noise, values = 0.0, rng.uniform(0.002, 0.02), {"excite_lower_bounds": -1.0}
    if kind == "position":
        plant = plant_of([sign * 10**size], [rng.uniform(0.03, 0.4), 1, 0], rng.choice([0, 0.06]))
        rate, start = 50.0, rng.uniform(-0.6, 0.6)
        values["control_rate_limits"] = float(rng.choice([np.inf, 5.0]))
    elif kind == "heater":
        lags = np.polymul([rng.uniform(5, 20), 1], [rng.uniform(0.5, 3), 1])
        plant, rate = plant_of([1.5 + 3 * size], lags, rng.choice([0, 1, 2])), 10.0
        values = {"excite_lower_bounds": -0.2, "control_lower_limits": 0.0}
        values["excite_duration"] = 1200.0
    elif kind == "fast lag":
        plant, rate = plant_of([sign * (1.5 + 4 * size)], [rng.uniform(0.02, 0.2), 1], 0.01), 100.0
    else:
        speed, damping = rng.uniform(4, 20), rng.uniform(0.05, 0.3)
        plant, rate = plant_of([sign * (1 + 2 * size)], [speed**-2, 2 * damping / speed, 1]), 50.0
    rig = Workbench(Machine(plant, rate, dead_zone=(-zone, zone)), noise, start)
    return rig, values | {"excite_upper_bounds": 1.0}
