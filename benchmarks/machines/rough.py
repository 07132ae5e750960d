"""Random machines with known truth, and the faults of real ones. Nothing here uses sift_ros.

>>> machine = random_machine(seed=1, faults=("dead zone", "drift"))
>>> log = machine.record(seed=1)
>>> machine.error(machine.respond)
0.0
"""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg, signal

from benchmarks.machines.plants import Log, Plant, steps

DISTURBANCES = ("drift", "loads", "hum")
ACTUATORS = ("dead zone", "saturation", "rate limit", "curve", "friction")


@dataclasses.dataclass(frozen=True)
class Machine:
    """A linear plant behind its actuators. Commands lie in [-1, 1]. Each input has each part."""

    plant: Plant
    rate: float = 50.0
    noise: float = 0.02
    """As a share of each output's spread, and so is `disturbance_size`."""
    disturbance: str | None = None
    disturbance_size: float = 0.3
    dead_zone: tuple[float, float] | None = None
    saturation: tuple[float, float] | None = None
    rate_limit: float | None = None
    curve: float = 0.0
    """The share of u |u| in the effect, as of a propeller."""
    friction: float = 0.0
    """Coulomb's, against the output with the input's index, as a share of the command."""
    feedback: float = 0.0
    """If not 0, a PI controller with this loop gain follows the steps. For one input only."""

    def effects(self, u: np.ndarray) -> np.ndarray:
        """What the actuators make of commands of shape (N, m)."""
        x = np.clip(u, *(self.saturation or (-np.inf, np.inf)))
        if self.rate_limit:
            at, most = np.zeros(u.shape[1]), self.rate_limit / self.rate
            x = np.array([at := at + np.clip(row - at, -most, most) for row in x])
        return self._bent(x)

    def respond(self, u: np.ndarray) -> np.ndarray:
        """The undisturbed outputs from rest."""
        if not self.friction:
            return self.plant.respond(self.effects(u), self.rate)
        return self._stepwise(u, np.zeros((len(u), len(self.plant.matrices[2]))), 0.0)[1]

    def record(self, seed: int, seconds: float = 60) -> Log:
        """Random steps, with the noise and the disturbance."""
        rng, count = np.random.default_rng([seed, 1]), round(seconds * self.rate)
        u = np.column_stack([steps(rng, count, self.rate) for _ in self.plant.dead_times])
        y = self.respond(u)
        extra = self.noise * rng.standard_normal(y.shape)
        if self.disturbance:
            extra += self.disturbance_size * self._disturbances(rng, count)
        extra *= y.std(axis=0)
        if self.feedback:
            u, y = self._stepwise(u, extra, self.feedback)
        return Log(np.arange(count) / self.rate, y + extra, u)

    def error(self, simulate: Callable[[np.ndarray], np.ndarray], seed: int = 0) -> float:
        """The largest of `errors`."""
        return float(self.errors(simulate, seed).max())

    def errors(self, simulate: Callable[[np.ndarray], np.ndarray], seed: int = 0) -> np.ndarray:
        """Of a simulation of fresh steps, in percent of each output's spread; a constant aside."""
        rng, count = np.random.default_rng([seed, 2]), round(40 * self.rate)
        u = np.column_stack([steps(rng, count, self.rate) for _ in self.plant.dead_times])
        true = self.respond(u)
        with np.errstate(all="ignore"):
            errors = 100 * (simulate(u) - true).std(axis=0) / true.std(axis=0)
        return np.nan_to_num(errors, nan=np.inf)

    @property
    def gain(self) -> np.ndarray:
        """Of the linear part in the steady state, shape (p, m)."""
        a, b, c, _ = self.plant.matrices
        return -c @ np.linalg.solve(a, b)

    def _bent(self, x: np.ndarray) -> np.ndarray:
        x = x - np.clip(x, *(self.dead_zone or (0, 0)))
        return x + self.curve * (x * np.abs(x) - x)

    def _stepwise(self, u: np.ndarray, extra: np.ndarray, feedback: float) -> tuple:
        """The commands and the clean outputs, sample by sample."""
        a, b, c, *_ = signal.cont2discrete(self.plant.matrices, 1 / self.rate)
        late, m = np.subtract(self.plant.delays(self.rate), 1), u.shape[1]
        u, y, effects = u.copy(), np.zeros(extra.shape), np.zeros((len(u) + late.max(), m))
        x, at, integral = np.zeros(len(a)), np.zeros(m), 0.0
        most, direct = (self.rate_limit or np.inf) / self.rate, c @ b
        for k in range(len(u)):
            y[k] = c @ x
            if feedback:
                miss = u[k] - (y[k] + extra[k]) / self.gain[0, 0]
                integral = np.clip(integral + miss / (self.plant.horizon * self.rate), -1, 1)
                u[k] += feedback * (miss + integral)
            wanted = np.clip(u[k], *(self.saturation or (-np.inf, np.inf)))
            at = at + np.clip(wanted - at, -most, most)
            effects[k + late, range(m)] = self._bent(at)
            x = a @ x + b @ effects[k]
            for j in range(m if self.friction else 0):
                x -= b[:, j] * np.clip(c[j] @ x / direct[j, j], -self.friction, self.friction)
        return u, y

    def _disturbances(self, rng: np.random.Generator, count: int) -> np.ndarray:
        p, m = self.gain.shape
        if self.disturbance == "loads":
            loads = np.column_stack([steps(rng, count, 15 * self.rate) for _ in range(m)])
            d = self.plant.respond(loads, self.rate)
        elif self.disturbance == "hum":
            turns = rng.uniform(0.7, 3) * np.arange(count)[:, None] / self.rate + rng.random(p)
            d = np.sin(2 * np.pi * turns)
        else:
            poles = np.exp(-1 / (self.rate * rng.uniform([5, 0.5], [15, 2])))
            d = signal.lfilter([1], np.poly(poles), rng.standard_normal((count, p)), axis=0)
        return (d - d.mean(axis=0)) / d.std(axis=0)


def random_plant(rng: np.random.Generator, most: int = 4) -> Plant:
    """One to three modes between 0.3 and 3 Hz, of order up to `most`, perhaps with a zero."""
    denominator, slowest = np.ones(1), 0.0
    for _ in range(rng.integers(1, 4)):
        speed, damping = 2 * np.pi * 10 ** rng.uniform(-0.5, 0.5), rng.uniform(0.15, 0.9)
        swings = rng.random() < 0.4 and len(denominator) < most
        if len(denominator) <= most:
            factor = [speed**-2, 2 * damping / speed, 1] if swings else [1 / speed, 1]
            denominator = np.polymul(denominator, factor)
            slowest = max(slowest, 1 / (speed * damping) if swings else 1 / speed)
    zero = [rng.uniform(-0.3, 0.4), 1] if len(denominator) > 2 and rng.random() < 0.4 else [1]
    gain = rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 3)
    dead_time = rng.choice([0, 0.05, 0.1, 0.3])
    matrices = signal.tf2ss(gain * np.array(zero), denominator)
    return Plant(matrices, (dead_time,), len(denominator) - 1, 1.0, 1 + dead_time + 4 * slowest)


def random_coupled_plant(rng: np.random.Generator) -> Plant:
    """Two speeds that drag each other, and two inputs that each drive both."""
    speeds = 2 * np.pi * 10 ** rng.uniform(-0.4, 0.2, 2)

    def mixing() -> np.ndarray:
        return np.eye(2) + rng.uniform(-0.5, 0.5, (2, 2)) * (1 - np.eye(2))

    a, b = -speeds[:, None] * mixing(), speeds[:, None] * mixing()
    matrices = a, b, np.diag(10 ** rng.uniform(-1, 1, 2)), np.zeros((2, 2))
    slowest = -1 / linalg.eigvals(a).real.max()
    return Plant(matrices, tuple(rng.choice([0, 0.04, 0.1], 2)), 1, 0.7, 1.1 + 4 * slowest)


def random_machine(seed: int, faults: Sequence[str] = (), coupled: bool = False) -> Machine:
    """`faults` are of DISTURBANCES, of ACTUATORS, or "feedback". Their sizes are random too."""
    rng = np.random.default_rng([seed, 0])
    most = 1 if "friction" in faults else 2 if "feedback" in faults else 4
    plant = random_coupled_plant(rng) if coupled else random_plant(rng, most)
    sizes = {
        "dead zone": (-rng.uniform(0.1, 0.3), rng.uniform(0.1, 0.3)),
        "saturation": (-rng.uniform(0.55, 0.8), rng.uniform(0.55, 0.8)),
        "rate limit": rng.uniform(1.5, 4),
        "curve": rng.uniform(0.4, 1),
        "friction": rng.uniform(0.08, 0.25),
        "feedback": rng.uniform(0.15, 0.3),
    }
    return Machine(
        plant,
        float(rng.choice([25, 50, 100])),
        rng.uniform(0.01, 0.05),
        next((each for each in faults if each in DISTURBANCES), None),
        **{each.replace(" ", "_"): sizes[each] for each in faults if each not in DISTURBANCES},
    )


def random_faults(seed: int) -> tuple[tuple[str, ...], bool]:
    """The further arguments of `random_machine`, for a mix of all kinds."""
    rng = np.random.default_rng([seed, 3])
    coupled = bool(rng.random() < 0.2)
    faults = [str(rng.choice(kind)) for kind in (ACTUATORS, DISTURBANCES) if rng.random() < 0.6]
    return (*faults, *["feedback"] * (not coupled and rng.random() < 0.15)), coupled
