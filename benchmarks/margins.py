"""The default loop's peak sensitivity on the true plant: `python -m benchmarks.margins [SEED]`.

Each plant is logged under noise, and `identify` writes its file. Some have a lag or a resonance
that the log barely shows. The sensitivity is the spectrum of the true loop's answer to a small
pulse on each sensor.
"""

import sys
from multiprocessing import Pool

import numpy as np

from benchmarks.control import identified, random_rigs, sizes_of
from benchmarks.machines.rigs import Rig, Simulation, close_loop, single
from benchmarks.support.tables import print_table
from sift_ros.control import PredictiveController
from sift_ros.pipeline import Settings

SAMPLES, PULSE = 2048, 1e-3
NOISES = 0.002, 0.01, 0.05
"""As shares of the references' largest."""


def hiding_rigs(seed: int) -> dict[str, Rig]:
    """Slow plants, each with a part that is far quicker than it."""
    between = np.random.default_rng(seed).uniform

    def mode() -> list[float]:
        speed = between(25, 70)
        return [speed**-2, 2 * between(0.03, 0.1) / speed, 1]

    def slow() -> list[float]:
        return [between(1, 3), 1]

    def quick() -> list[float]:
        return [between(0.01, 0.05), 1]

    return {
        "slow, with a lag": single([2], np.polymul(slow(), quick())),
        "slow, with two lags": single([2], np.polymul(slow(), np.polymul(quick(), quick()))),
        "slow, with a resonance": single([2], np.polymul(slow(), mode())),
        "integrator, with a lag": single([2], [*quick(), 0]),
        "integrator, with a resonance": single([2], [*mode(), 0]),
        "slow integrator, with a lag": single([2], [*np.polymul(slow(), quick()), 0]),
    }


def peak_sensitivity(rig: Rig, settings: Settings) -> float:
    """The largest of any output to its own sensor. Infinite if the answer does not die away."""
    peaks, rest = [], np.zeros((SAMPLES, rig.shape[0]))
    for i, size in enumerate(PULSE * sizes_of(rig)):
        pulse = rest.copy()
        pulse[1, i] = size
        calm, moved = (
            close_loop(PredictiveController(settings).step, Simulation(rig), rest, noise=x).outputs
            for x in (rest, pulse)
        )
        answer = (moved - calm + pulse)[:, i] / size
        has_settled = np.abs(answer[-SAMPLES // 4 :]).max() < 1e-3
        peaks.append(np.abs(np.fft.rfft(answer)).max() if has_settled else np.inf)
    return float(max(peaks))


def row_of(job: tuple[str, Rig, int]) -> list[object]:
    name, rig, seed = job
    row: list[object] = [name]
    for noise in NOISES:
        settings = identified(rig, seed, noise, load=4 * noise)
        seconds = PredictiveController(settings).status.response_time
        row.append(f"{peak_sensitivity(rig, settings):.2f} at {seconds:.2f} s")
    return row


def main() -> None:
    seed = int(sys.argv[1]) if len(sys.argv) > 1 else 5150
    linear = {x: rig for x, rig in random_rigs(seed).items() if not rig.dead_zone + rig.friction}
    with Pool() as pool:
        rows = pool.map(row_of, [(*each, seed) for each in (hiding_rigs(seed) | linear).items()], 1)
    print("Peak sensitivity, and the response time of auto\n")
    print_table(["plant", *(f"noise {each:.1%}" for each in NOISES)], rows)


if __name__ == "__main__":
    main()
