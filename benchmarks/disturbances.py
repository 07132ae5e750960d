"""The online estimate under disturbances and changes, with the file that `sift identify` writes.

    python -m benchmarks.disturbances [FIRST_SEED [PLANTS]] [--true]

Each random plant is identified on a minute without a disturbance, or with the hum, and then runs
for 90 s. `--true` starts from the true model, and so measures the online settings alone.
"""

import dataclasses
import sys
from typing import NamedTuple

import numpy as np
from scipy import signal

from benchmarks.machines import plants
from benchmarks.machines.plants import Log, Plant
from benchmarks.machines.rough import random_coupled_plant, random_plant
from benchmarks.support.tables import print_table
from sift_ros.offline import identify
from sift_ros.offline.identify.online.derivation import ONLINE_ARX, online_settings
from sift_ros.offline.logs.log import Log as Readings
from sift_ros.pipeline import Pipeline, Settings, parse_settings

RATE, NOISE, SIZE = 50, 0.02, 0.3
CHANGE_AT, RESTS_FROM = 30, 10
GAIN_MARGIN = 4.0


class Case(NamedTuple):
    disturbance: str | None = None
    feedback: bool = False
    rests: bool = False
    """The input, or the set point, stays at one level after RESTS_FROM seconds."""
    gain: float = 1.0
    """The factor on the plant's gain after CHANGE_AT seconds."""


CASES = {
    "none": Case(),
    "drift": Case("drift"),
    "loads": Case("loads"),
    "hum": Case("hum"),
    "drift, feedback": Case("drift", True),
    "loads, feedback": Case("loads", True),
    "loads, steady input": Case("loads", rests=True),
    "drift, loop at rest": Case("drift", True, True),
    "loads, loop at rest": Case("loads", True, True),
    "gain x1.3": Case(gain=1.3),
    "gain x0.7, drift": Case("drift", gain=0.7),
    "gain x3, feedback": Case(None, True, gain=3.0),
}


def true_settings(plant: Plant, **more: object) -> Settings:
    """Of a plant with one input, or with as many outputs as states."""
    a, b, c, *_ = signal.cont2discrete(plant.matrices, 1 / RATE)
    if len(c) == 1:
        numerator, denominator = signal.ss2tf(a, b, c, [[0]])
        theta = np.r_[-denominator[1:], numerator[0, 1:]]
    else:
        theta = np.hstack([c @ a @ np.linalg.inv(c), c @ b]).ravel()
    values = {
        "model.inputs": [f"u{i}" for i in range(b.shape[1])],
        "model.outputs": [f"y{i}" for i in range(len(c))],
        "model.output_lags": plant.lags,
        "model.input_lags": plant.lags,
        "model.delay": plant.delays(RATE),
        "model.period": 1 / RATE,
        "initial_estimate": theta.tolist(),
    }
    return parse_settings(values | more)


def derived(settings: Settings, log: Log) -> Settings:
    """With the online settings that `sift identify` would add."""
    return online_settings(Readings.from_arrays(log.time, log.rows, settings), settings, ONLINE_ARX)


def record(plant: Plant, case: Case, seed: int, seconds: float) -> Log:
    """Random steps. The disturbance is SIZE of the output's spread, and the noise NOISE."""
    rng, count = np.random.default_rng([seed, 7]), round(seconds * RATE)
    time, pace = np.arange(count) / RATE, RATE * (1 + case.feedback)
    u = np.column_stack([plants.steps(rng, count, pace) for _ in plant.dead_times])
    spread = plant.respond(u, RATE).std(axis=0)
    extra = NOISE * rng.standard_normal((count, len(spread)))
    if case.disturbance:
        extra += SIZE * _disturbance(plant, case.disturbance, rng, extra.shape)
    u[time >= (RESTS_FROM if case.rests else np.inf)] = 0.4
    gains = np.where(time >= CHANGE_AT, case.gain, 1.0)[:, None]
    if case.feedback:
        u = _commands(plant, u[:, 0], (spread * extra)[:, 0], gains[:, 0])[:, None]
    return Log(time, plant.respond(gains * u, RATE) + spread * extra, u)


def run(plant: Plant, settings: Settings, log: Log, gain: float = 1.0) -> tuple[np.ndarray, int]:
    """The step error in percent after each second, and the changes that were followed."""
    pipeline, errors = Pipeline(settings, monitored=False), []
    a, b, c, d = plant.matrices
    changed, estimator = (
        dataclasses.replace(plant, matrices=(a, gain * b, c, d)),
        pipeline.estimator,
    )
    for k, (row, time) in enumerate(zip(log.rows.tolist(), log.time.tolist(), strict=True), 1):
        pipeline.feed_row(row, time)
        if not k % RATE:
            model = estimator.problem.structure, estimator.theta, estimator.problem.period
            errors.append(plants.step_error(changed if time >= CHANGE_AT else plant, RATE, *model))
    return 100 * np.array(errors), estimator.changes


def _disturbance(plant: Plant, kind: str, rng: np.random.Generator, shape: tuple) -> np.ndarray:
    if kind == "loads":  # each is held for 3 to 22 s
        loads = [plants.steps(rng, shape[0], 15 * RATE) for _ in plant.dead_times]
        d = plant.respond(np.column_stack(loads), RATE)
    elif kind == "hum":
        d = np.sin(2 * np.pi * (1.3 * np.arange(shape[0])[:, None] / RATE + rng.random(shape[1])))
    else:
        poles = np.exp(-1 / (RATE * np.array([8.0, 1.0])))
        d = signal.lfilter([1], np.poly(poles), rng.standard_normal(shape), axis=0)
    return (d - d.mean(axis=0)) / d.std(axis=0)


def _commands(plant: Plant, levels: np.ndarray, extra: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Of a PI controller with GAIN_MARGIN, whose set points are the steady outputs of `levels`."""
    a, b = np.split(np.array(true_settings(plant).initial_estimate), 2)
    (delay,), gain, lags = plant.delays(RATE), b.sum() / (1 - a.sum()), len(a)
    reset, q = plant.horizon * RATE / 6, np.exp(-1j * np.geomspace(1e-2, np.pi, 600))
    loop = np.polyval(b[::-1], q) * q**delay / (1 - q * np.polyval(a[::-1], q)) / gain
    loop *= 1 + 1 / (reset * (1 - q))
    critical = np.abs(loop[np.unwrap(np.angle(loop)) < -2.6]).max(initial=1e-9)
    proportional = min(1.5, 1 / (GAIN_MARGIN * critical))
    y, u, integral = np.zeros(len(levels)), np.zeros(len(levels)), 0.0
    for k in range(delay + lags, len(levels)):
        past = slice(k - delay - lags + 1, k - delay + 1)
        y[k] = a[::-1] @ y[k - lags : k] + b[::-1] @ (gains[past] * u[past])
        error = levels[k] - (y[k] + extra[k]) / gain
        integral += error / reset
        u[k] = proportional * (error + integral)
    return u


def _settings(plant: Plant, disturbance: str | None, seed: int) -> Settings:
    log = record(plant, Case(disturbance), seed + 10_000, 60)
    if "--true" in sys.argv:
        return derived(true_settings(plant), log)
    return identify(log.time, log.inputs, log.outputs).settings


def main() -> None:
    numbers = [int(each) for each in sys.argv[1:] if each.isdigit()]
    first, count = numbers + [1000, 10][len(numbers) :]
    results: dict[str, list] = {name: [] for name in CASES}
    for seed in range(first, first + count):
        rng = np.random.default_rng(seed)
        plant = random_plant(rng) if seed % 5 else random_coupled_plant(rng)
        plain, with_hum = (_settings(plant, each, seed) for each in (None, "hum"))
        for name, case in CASES.items():
            if case.feedback and len(plant.dead_times) > 1:
                continue
            settings = with_hum if case.disturbance == "hum" else plain
            errors, changes = run(plant, settings, record(plant, case, seed, 90), case.gain)
            later = errors[20 if case.gain == 1 else CHANGE_AT + 15 :]
            within = np.append(errors[CHANGE_AT:], 0) < 10
            results[name].append([np.median(later), later.max(), changes, 1 + within.argmax()])
    rows = []
    for name, found in results.items():
        typical, peak, changes, seconds = np.transpose(found)
        follows = f"{np.median(seconds):g}, {seconds.max():g}" if CASES[name].gain != 1 else ""
        rows.append([name, np.median(typical), typical.max(), peak.max(), changes.sum(), follows])
    header = ["median plant", "worst plant", "worst second", "changes", "s to 10%: median, worst"]
    print_table(["step error, %", *header], rows)


if __name__ == "__main__":
    main()
