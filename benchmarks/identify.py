"""`sift identify`, with nothing given but the signals' names.

    python -m benchmarks.identify [known] [random] [hard] [records] [size]

`records` needs SIFT_DATA_DIR, and runs nfoursid beside it if that is installed.
"""

import contextlib
import dataclasses
import io
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import plants
from benchmarks.common import print_table
from benchmarks.plants import PLANTS, Log, Plant
from sift_ros.offline.cli.main import main as sift
from sift_ros.offline.parameters.files import load_settings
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


def write_log(path: Path, log: Log) -> list[str]:
    """Returns the arguments that name it and its signals."""
    outputs = [f"y{i}" for i in range(log.outputs.shape[1])]
    inputs = [f"u{i}" for i in range(log.inputs.shape[1])]
    header = ",".join(["time", *outputs, *inputs])
    np.savetxt(
        path, np.column_stack([log.time, log.rows]), "%.12g", ",", header=header, comments=""
    )
    return [str(path), "--inputs", *inputs, "--outputs", *outputs]


def identify(arguments: list[str]) -> tuple[dict, Settings | None]:
    """The command's JSON, and the settings in its file if it wrote one."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as out:
        path = Path(folder) / "robot.yaml"
        with contextlib.redirect_stderr(io.StringIO()):
            sift(["identify", *arguments, "--output", str(path), "--json"])
        return json.loads(out.getvalue()), load_settings(path) if path.exists() else None


def identify_log(log: Log, *options: str) -> tuple[dict, Settings | None]:
    with tempfile.TemporaryDirectory() as folder:
        return identify([*write_log(Path(folder) / "log.csv", log), *options])


def replay(settings: Settings, log: Log) -> Pipeline:
    pipeline = Pipeline(settings)
    for stamp, row in zip(log.time.tolist(), log.rows.tolist(), strict=True):
        pipeline.feed_row(row, stamp)
    return pipeline


def percent_off(plant: Plant, rate: float, pipeline: Pipeline) -> float:
    problem, theta = pipeline.estimator.problem, pipeline.estimator.theta
    return 100 * plants.step_error(plant, rate, problem.structure, theta, problem.period)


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


def random_plant(rng: np.random.Generator) -> Plant:
    """One to three modes between 0.3 and 3 Hz, of order up to 4, perhaps with a zero."""
    denominator, slowest = np.ones(1), 0.0
    for _ in range(rng.integers(1, 4)):
        speed, damping = 2 * np.pi * 10 ** rng.uniform(-0.5, 0.5), rng.uniform(0.15, 0.9)
        swings = rng.random() < 0.4 and len(denominator) < 4
        if len(denominator) < 5:
            factor = [speed**-2, 2 * damping / speed, 1] if swings else [1 / speed, 1]
            denominator = np.polymul(denominator, factor)
            slowest = max(slowest, 1 / (speed * damping) if swings else 1 / speed)
    zero = [rng.uniform(-0.3, 0.4), 1] if len(denominator) > 2 and rng.random() < 0.4 else [1]
    gain, dead_time = (
        rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 3),
        rng.choice([0, 0.05, 0.1, 0.3]),
    )
    matrices = plants.signal.tf2ss(gain * np.array(zero), denominator)
    return Plant(matrices, (dead_time,), len(denominator) - 1, 1.0, 1 + dead_time + 4 * slowest)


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


def random() -> None:
    rows = []
    for seed in range(100, 112):
        rng = np.random.default_rng(seed)
        plant, rate = random_plant(rng), int(rng.choice([20, 50, 100, 200, 500]))
        noise = round(rng.uniform(0.02, 0.1), 2)
        rows.append([f"{seed}: order {plant.lags}", rate, noise, *case(plant, rate, noise, seed)])
    summarise(rows)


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
    for rate, seconds in (500, 60), (500, 600):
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


def records() -> None:
    from benchmarks import identify_records

    if "SIFT_DATA_DIR" in os.environ:
        identify_records.main(Path(os.environ["SIFT_DATA_DIR"]))


if __name__ == "__main__":
    parts = {each.__name__: each for each in (known, random, hard, records, size)}
    for name in sys.argv[1:] or parts:
        parts[name]()
