"""`sift identify`, with nothing given but the signals' names.

python -m benchmarks.identify [known] [random] [hard] [size]
"""

import collections
import dataclasses
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.machines import plants, rough
from benchmarks.machines.plants import PLANTS, Log, Plant
from benchmarks.support.identification import (
    fit,
    identify_log,
    percent_off,
    replay,
    write_log,
)
from benchmarks.support.tables import print_table
from sift_ros.pipeline import Pipeline, Settings

HEADER = [
    "found, %",
    "1.3 times the gain, %",
    "after the rest, %",
    "verdict",
    "replay",
    "lags",
    "period",
]


def stronger(plant: Plant) -> Plant:
    a, b, c, d = plant.matrices
    return dataclasses.replace(plant, matrices=(a, 1.3 * b, c, d))


def case(plant, rate, noise, seed, spoil=lambda log: log, rest=540, **faults) -> list:
    """Identify one minute; then replay the file on a stronger plant, and through a long rest."""

    def record(plant, seed, **more):
        return spoil(plants.record(plant, rate, noise, seed, **faults, **more))

    found, settings = identify_log(record(plant, seed))
    if settings is None:
        return [np.inf, np.inf, np.inf, found["verdict"], "", "", ""]
    changed = replay(settings, record(stronger(plant), seed + 1000))
    rested = replay(settings, record(plant, seed, rest=rest))
    return [
        percent_off(plant, rate, Pipeline(settings)),
        percent_off(stronger(plant), rate, changed),
        percent_off(plant, rate, rested),
        found["verdict"],
        rested.quality.trust.name.lower(),
        f"{settings.model_output_lags}, {settings.model_input_lags}",
        settings.model_period,
    ]


def summarise(rows: list[list]) -> None:
    print_table(["plant", "rate, Hz", "noise", *HEADER], rows)
    errors = np.array([row[3:6] for row in rows])
    extremes = [["median", *np.median(errors, axis=0)], ["worst", *errors.max(axis=0)]]
    print_table(["", *HEADER[:3]], extremes)


def known() -> None:
    rows = []
    for i, (name, plant) in enumerate(PLANTS.items()):
        for j, rate in enumerate((20, (100, 500)[i % 2])):
            noise = (0.02, 0.05, 0.1)[(i + j) % 3]
            rows.append([name, rate, noise, *case(plant, rate, noise, 10 * i + j)])
    summarise(rows)


def judged(seed: int, kinds: tuple[str, ...], coupled: bool) -> dict:
    """One minute of a random machine, at its own rate. Errors are on fresh steps."""
    machine = rough.random_machine(seed, kinds, coupled)
    log, period, start = machine.record(seed), 1 / machine.rate, time.process_time()
    found, model = fit(log, period=period)
    seconds, errors = time.process_time() - start, machine.errors(model.simulate)
    parts = {
        name.replace("_", " ") for x in model.actuators for name, part in vars(x).items() if part
    }
    row = {
        "error": errors.max(),
        "good": not found.shortcomings and found.error_bound.max() <= 100 - Settings().min_fit,
        "invented": bool(parts - set(kinds)),
        "missed": bool(set(kinds) & set(rough.ACTUATORS) - parts),
        "seconds": seconds,
        "bound": [*zip(errors, found.error_bound, strict=True)],
    }
    # A curve shares the gain with the linear part.
    if found.summary["steady_state_gain"] and "curve" not in {*kinds, *parts}:
        off = np.abs(found.summary["steady_state_gain"] - machine.gain).ravel()
        row["gain"] = [*zip(off, np.ravel(found.summary["steady_state_gain_error"]), strict=True)]
    slowest = -1 / np.linalg.eigvals(machine.plant.matrices[0]).real.max()
    if constants := found.summary["time_constants"]:
        row["slowest"] = [(abs(constants[0] - slowest), found.summary["time_constants_error"][0])]
    actuator, widths = model.actuators[0], found.summary["actuators_error"][0]
    for name in "dead_zone", "saturation", "rate_limit", "friction":
        if (true := getattr(machine, name)) and (value := getattr(actuator, name)):
            value = abs(value.coulomb) if name == "friction" else value
            pairs = np.ravel(np.abs(np.subtract(value, true))), np.ravel(widths[name])
            row.setdefault("actuator", []).extend(zip(*pairs, strict=True))
    return row | {"name": f"{seed}: {', '.join(kinds) or 'linear'}{', 2x2' * coupled}"}


def random(first: int = 6000, count: int = 100) -> None:
    """Random plants and faults: the errors by kind, and how often intervals cover the truth."""
    cases = [(seed, *rough.random_faults(seed)) for seed in range(first, first + count)]
    rows, groups = [], collections.defaultdict(list)
    for seed, kinds, coupled in cases:
        rows.append(row := judged(seed, kinds, coupled))
        print(f"{row['name']}: {row['error']:.2f}%, {np.round(row['bound'], 1)[:, 1]}", flush=True)
        both = set(kinds) & set(rough.ACTUATORS) and set(kinds) & set(rough.DISTURBANCES)
        names = [*kinds, *["actuator and disturbance"] * bool(both), *["2x2"] * coupled, "all"]
        for name in names + ["linear"] * (not kinds):
            groups[name].append(row)
    table = []
    for name, group in sorted(groups.items()):
        errors = [row["error"] for row in group]
        counts = [sum(row[key] for row in group) for key in ("good", "invented", "missed")]
        table.append([name, len(group), float(np.median(errors)), max(errors), *counts])
    print_table(["with", "logs", "median, %", "worst, %", "good", "invented", "missed"], table)
    table = []
    for key in "bound", "gain", "slowest", "actuator":
        off, width = np.transpose([pair for row in rows for pair in row.get(key, ())])
        table.append([key, len(off), float(np.mean(off <= width)), float(np.median(width / off))])
    print_table(["interval", "values", "covered", "median width over error"], table)
    worst = max(row["error"] for row in rows if row["good"])
    seconds = np.median([row["seconds"] for row in rows])
    print(f"The worst good model is {worst:.1f}% off. The median search takes {seconds:.1f} s.")


def far_from_zero(log: Log) -> Log:
    return Log(log.time, log.outputs + [300, -40][: log.outputs.shape[1]], log.inputs + 12)


def spiky(log: Log) -> Log:
    rng = np.random.default_rng(0)
    spikes = (rng.random(log.outputs.shape) < 0.003) * rng.normal(size=log.outputs.shape)
    return log._replace(outputs=log.outputs + 20 * log.outputs.std(axis=0) * spikes)


def in_short_runs(log: Log) -> Log:
    kept = log.time % 4 < 3
    return Log(*(each[kept] for each in log))


POSITION = Plant(plants.signal.tf2ss([2], [0.2, 1, 0]), (0.04,), 2, 1.0, 2.0)
HARD = {
    "2x2, two delays and offsets": (PLANTS["2x2"], {"spoil": far_from_zero}),
    "closed loop, jitter, 2% lost": (PLANTS["feedback"], {"jitter": 0.3, "lost": 0.02}),
    "spikes": (PLANTS["flexible"], {"spoil": spiky}),
    "runs of 3 s": (PLANTS["two lags"], {"spoil": in_short_runs}),
    "coarse sensor": (PLANTS["wheel"], {"quantum": 0.3}),
    "position": (POSITION, {"rest": 0}),
}


def hard() -> None:
    summarise(
        [
            [name, 200, 0.03, *case(plant, 200, 0.03, seed, **options)]
            for seed, (name, (plant, options)) in enumerate(HARD.items())
        ]
    )


def size() -> None:
    """The whole process, at the usual size and at ten times that."""
    rows = []
    for rate, seconds in (500, 60), (100, 3000):
        log = plants.record(PLANTS["2x2"], rate, 0.05, seconds=seconds)
        with tempfile.TemporaryDirectory() as folder:
            arguments = *write_log(Path(folder) / "log.csv", log), "--output", f"{folder}/a.yaml"
            command = [sys.executable, "-m", "sift_ros.offline", "identify", *arguments]
            before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
        cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        rows.append([len(log.time), rate, wall, cpu, after.ru_maxrss // 1024])
    print_table(["rows", "rate, Hz", "time, s", "CPU, s", "largest process, MB"], rows)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (known, random, hard, size)}
    for name in sys.argv[1:] or parts:
        parts[name]()
