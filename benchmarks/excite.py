"""From limits alone to a model: `python -m benchmarks.excite [models|noise|bounds] [SEED]`."""

import dataclasses
import sys
from multiprocessing import Pool

import numpy as np

from benchmarks.machines.excite_rigs import BOUNDED, Workbench, bounded_rig, random_rig
from benchmarks.support.tables import print_table
from sift_ros.control import Ending, Excitation
from sift_ros.offline import identify

TIME_CONSTANTS = 0.02, 0.1, 0.5, 2.0, 20.0


def model_error(rig: Workbench, model, time_constant: float, seed: int) -> float:
    """On fresh steps over the whole range, in percent of the spread of the worst output."""
    machine, rng = rig.machine, np.random.default_rng([seed, 9])
    stride = round(model.period * machine.rate)
    holds = np.ceil(rng.uniform(1, 6, 60) * time_constant / model.period).astype(int)
    commands = np.repeat(rng.uniform(-1, 1, (60, len(machine.plant.dead_times))), holds, axis=0)
    true = machine.respond(np.repeat(commands, stride, axis=0))[::stride]
    return float(100 * ((model.simulate(commands) - true).std(axis=0) / true.std(axis=0)).max())


def models(seed: int, repeats: int = 2) -> None:
    """The duration is far too long, so each run has to end by itself."""
    rows = []
    for k, time_constant in enumerate(TIME_CONSTANTS):
        for inputs in 1, 2:
            results, allowed = [], max(60 * time_constant, 30)
            for each in range(seed + k * repeats, seed + (k + 1) * repeats):
                rig = random_rig(each, time_constant, inputs)
                log = rig.run(Excitation(rig.settings(excite_duration=3000.0)), each)
                found = identify(log.time, log.inputs, log.outputs)
                error = model_error(rig, found.model, time_constant, each)
                results.append((log.time[-1], found.verdict == "good", error))
                print(each, time_constant, inputs, results[-1], file=sys.stderr)
            seconds, good, errors = np.transpose(results)
            met = (seconds <= allowed) & (good > 0) & (errors <= 5)
            figures = seconds.max(), allowed, int(good.sum()), np.median(errors), errors.max()
            rows.append((time_constant, inputs, *figures, f"{met.sum()} of {repeats}"))
    names = "Longest, s", "Allowed", "Good", "Median error, %", "Worst", "Met"
    print_table(("Time constant, s", "Inputs", *names), rows)


def _under_noise(job: tuple[int, float, float]) -> tuple[bool, bool, float]:
    seed, noise, drift = job
    time_constant = (0.2, 0.5)[seed % 2]
    rig = random_rig(seed, time_constant, 1 + (seed % 3 == 0))
    size = np.abs(rig.machine.gain).max(axis=1)
    rig = dataclasses.replace(rig, noise=noise * size, drift=drift * size / time_constant**0.5)
    excitation = Excitation(rig.settings(excite_duration=300.0))
    log = rig.run(excitation, seed)
    is_good = identify(log.time, log.inputs, log.outputs).verdict == "good"
    return excitation.ending is Ending.SUFFICES, is_good, log.time[-1]


def noise(seed: int, repeats: int = 6) -> None:
    """Whether identify agrees when excite says that the log suffices.

    The noise, and the drift in one time constant, are shares of what a full command does.
    """
    rows = []
    for k, sizes in enumerate([(0.1, 0), (0.4, 0), (0.02, 0.03), (0.02, 0.08)]):
        with Pool() as pool:
            jobs = [(seed + k * repeats + each, *sizes) for each in range(repeats)]
            suffices, good, seconds = np.transpose(pool.map(_under_noise, jobs, 1))
        rows.append([*sizes, repeats, suffices.sum(), suffices @ good, np.median(seconds)])
    print_table(("Noise", "Drift", "Runs", "Sufficed", "And good", "Median seconds"), rows)


def bounds(seed: int, repeats: int = 10) -> None:
    """Each plant would leave its bounds under a full command."""
    rows = []
    for kind in BOUNDED:
        results = []
        for each in range(seed, seed + repeats):
            rig, values = bounded_rig(each, kind)
            excitation = Excitation(rig.settings(**values))
            log = rig.run(excitation, each)
            width = values["excite_upper_bounds"] - values["excite_lower_bounds"]
            results.append((excitation.ending, np.ptp(log.outputs) / width, log.time[-1]))
            print(kind, each, f"{log.time[-1]:.0f}", excitation.status, file=sys.stderr)
        endings, used, _ = zip(*results, strict=True)
        counts = (endings.count(each) for each in (Ending.BOUND_CROSSED, Ending.SUFFICES))
        rows.append((kind, repeats, *counts, 100 * float(np.median(used))))
    print_table(("Plant", "Runs", "Crossed", "Sufficed", "Median share of the room used, %"), rows)


if __name__ == "__main__":
    tables = models, noise, bounds
    for each in [x for x in tables if x.__name__ in sys.argv[1:2]] or tables:
        each(int(sys.argv[2]) if sys.argv[2:] else 1000)
