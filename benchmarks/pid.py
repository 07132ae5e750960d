"""Gains from a noisy log, on the true plant: `python -m benchmarks.pid [SEED] [REPEATS]`.

Each plant is moved by `excite`, identified and tuned. The loop then runs on the true plant at the
sensor's rate, beside the PI that settles soonest there with a peak sensitivity of at most 1.8.
"""

import dataclasses
import itertools
import sys

import numpy as np
from scipy import signal

from benchmarks.machines.excite_rigs import Workbench, plant_of
from benchmarks.machines.rough import Machine
from benchmarks.support.tables import print_table
from sift_ros.control import Excitation, tune_pid
from sift_ros.core import SiftError
from sift_ros.offline import identify

KINDS = "lag", "negative gain", "three lags", "resonance", "inverse response", "integrator"
RATE, SECONDS, MOST_SENSITIVE = 50.0, 60.0, 1.8


def random_loop_plant(seed: int, kind: str) -> "TruePlant":
    """With time constants of 0.1 to 0.6 s, and a dead time of up to 0.1 s."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    tau, share, gain = rng.uniform(0.1, 0.6), rng.uniform(0.2, 0.7), 10 ** rng.uniform(-2, 2)
    two = np.polymul([tau, 1], [share * tau, 1])
    numerator, denominator = {
        "lag": ([1], [tau, 1]),
        "negative gain": ([-1], two),
        "three lags": ([1], np.polymul(two, [share**2 * tau, 1])),
        "resonance": ([1], [tau**2 / 9, share * tau / 3, 1]),
        "inverse response": ([-share * tau, 1], two),
        "integrator": ([1], [tau / 2, 1, 0]),
    }[kind]
    return TruePlant(gain * np.array(numerator), denominator, int(rng.integers(6)))


@dataclasses.dataclass
class TruePlant:
    """Closes loops by plain polynomials. Nothing here uses sift_ros."""

    numerator: np.ndarray
    denominator: np.ndarray
    delay: int

    def __post_init__(self) -> None:
        b, a, _ = signal.cont2discrete((self.numerator, self.denominator), 1 / RATE)
        self._b, self._a = np.r_[np.zeros(self.delay), b[0]], np.pad(a, (0, self.delay))
        self._back = np.exp(-1j * np.geomspace(1e-3, np.pi, 600))
        self._response = np.polyval(b[0][::-1], self._back) / np.polyval(a[::-1], self._back)
        self._response *= self._back**self.delay

    def peak_sensitivity(self, p: float, i: float, d: float = 0.0) -> float:
        change = (1 - self._back) * RATE
        return float(1 / np.abs(1 + self._response * (p + i / change + d * change)).min())

    def settling_times(self, p: float, i: float, d: float = 0.0, feedforward: float = 0.0):
        """To 2% and to 5%."""
        pid = np.array([p + i / RATE + d * RATE, -p - 2 * d * RATE, d * RATE])
        closed = np.convolve(self._a, [1, -1, 0]) + np.convolve(self._b, pid)
        drive = np.convolve(self._b, pid + feedforward * np.array([1, -1, 0]))
        with np.errstate(all="ignore"):
            errors = np.abs(signal.lfilter(drive, closed, np.ones(round(SECONDS * RATE))) - 1)
        ends = np.array([np.flatnonzero(~(errors <= band))[-1] + 1 for band in (0.02, 0.05)])
        return np.where(ends < len(errors), ends / RATE, np.inf)

    def best_pi(self) -> np.ndarray:
        """The least settling times on a grid of gains, and on finer ones around its best."""
        unit = np.sign(self.numerator[-1]) / np.abs(self._response[300])

        def times(p: float, i: float) -> np.ndarray:
            robust = self.peak_sensitivity(p, i) <= MOST_SENSITIVE
            return self.settling_times(p, i) if robust else np.full(2, np.inf)

        grid = itertools.product(
            unit * np.geomspace(1e-2, 50, 30), unit * np.geomspace(1e-3, 200, 40)
        )
        found = {each: times(*each) for each in grid}
        for band, width in itertools.product((0, 1), (1.4, 1.1)):
            p, i = min(found, key=lambda each, band=band: found[each][band])
            near = np.geomspace(1 / width, width, 9)
            found |= {each: times(*each) for each in itertools.product(p * near, i * near)}
        return np.min(list(found.values()), axis=0)


def trial(seed: int, kind: str) -> tuple[float, ...]:
    """The true peak sensitivity, the settling times over the best PI's, and whether it is a PID."""
    plant = random_loop_plant(seed, kind)
    machine = Machine(plant_of(plant.numerator, plant.denominator, plant.delay / RATE), RATE)
    rig = Workbench(machine, noise=0.01 * abs(plant.numerator[-1]))
    log = rig.run(Excitation(rig.settings()), seed)
    found = identify(log.time, log.inputs, log.outputs)
    try:
        (loop,) = tune_pid(found.model, found.settings).loops
    except SiftError as error:
        print(kind, seed, error, file=sys.stderr)
        return np.inf, np.inf, np.inf, False
    gains = loop.p, loop.i, loop.d
    ratios = plant.settling_times(*gains, loop.feedforward) / plant.best_pi()
    return plant.peak_sensitivity(*gains), *ratios, bool(loop.d)


def main(seed: int = 1000, repeats: int = 5) -> None:
    rows = []
    for kind in KINDS:
        peaks, *ratios, derivatives = np.transpose([trial(seed + k, kind) for k in range(repeats)])
        met = (peaks <= MOST_SENSITIVE) & (np.max(ratios, axis=0) <= 2)
        spreads = (f"{np.median(each):.2f}, {each.max():.2f}" for each in (peaks, *ratios))
        rows.append((kind, *spreads, int(derivatives.sum()), f"{met.sum()} of {repeats}"))
    names = "Peak sensitivity: median, worst", "Time to 2%, over the best PI's", "To 5%"
    print_table(("Plant", *names, "With a derivative", "Met"), rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
