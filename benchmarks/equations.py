"""How near `model.equations` comes to known parameters. About three minutes.

SIFT_DATA_DIR=... python -m benchmarks.equations [--seeds 5]
"""

import argparse
import dataclasses
import math
import os
from pathlib import Path

import numpy as np
import scipy.io

from benchmarks.machines import physical_logs
from benchmarks.machines.physical_logs import PhysicalLog
from benchmarks.support.tables import print_table
from sift_ros.core import ExponentialForgetting, SampleError
from sift_ros.offline.identify.batch_fit import Request
from sift_ros.offline.identify.equations.find import find
from sift_ros.offline.identify.procedure import identify
from sift_ros.offline.logs.log import Log
from sift_ros.pipeline import Pipeline, Settings, parse_settings
from sift_ros.pipeline.estimation.learner import Method
from sift_ros.pipeline.inputs.reading import Reading
from sift_ros.pipeline.models import model_for

SIMULATED = {
    "a mass in two equations": (physical_logs.puck, 2.0),
    "motor that sticks": (physical_logs.motor, 5.0),
    "DC motor, two equations": (physical_logs.dc_motor, 8.0),
    "vehicle": (physical_logs.vehicle, 0.5),
    "pendulum": (physical_logs.pendulum, 2.0),
}
SHORT_LOGS = {
    physical_logs.puck: 20.0,
    physical_logs.motor: 20.0,
    physical_logs.dc_motor: 8.0,
    physical_logs.vehicle: 150.0,
    physical_logs.pendulum: 20.0,
}
MEMORIES = (1.0, 3.0, 10.0, 30.0, 100.0)
EXPONENTIAL = Method(
    lambda own, *prior: ExponentialForgetting(len(prior[0]), own.forgetting_factor, *prior)
)


def emps(data: Path) -> PhysicalLog:
    """The positioning stage of Janot, Gautier and Brunot, with the parameters that they give."""
    record = scipy.io.loadmat(data / "emps" / "DATA_EMPS.mat")
    terms = "mass * der(der(q)) + viscous * der(q) + coulomb * sign(der(q)) + offset"
    truth = {"mass": 95.1089, "viscous": 203.5034, "coulomb": 20.3935, "offset": -3.1648}
    signals = {"u": record["vir"].ravel(), "q": record["qm"].ravel()}
    return PhysicalLog(0.001, signals, [f"35.15065188 * u = {terms}"], truth)


def log_of(machine: PhysicalLog) -> Log:
    names = model_for(parse_settings(machine.model)).outputs
    names += model_for(parse_settings(machine.model)).inputs
    rows = np.transpose([machine.signals[name] for name in names]).tolist()
    return Log.of((Reading(k * machine.period, row) for k, row in enumerate(rows)), len(names))


def errors(machine: PhysicalLog, theta: np.ndarray) -> np.ndarray:
    """In percent."""
    names = model_for(parse_settings(machine.model)).parameter_names
    return 100 * (theta / [machine.truth[name] for name in names] - 1)


def thetas(log: Log, settings: Settings, method: Method | None = None) -> np.ndarray:
    """The estimate after each sample; after a windup, one that is infinite."""
    pipeline = Pipeline(settings, method, monitored=False)
    try:
        for reading in log.readings():
            pipeline.feed_reading(reading)
    except SampleError:
        return np.full((1, pipeline.estimator.problem.n), np.inf)
    return np.array([estimate.theta for _, estimate, _ in pipeline.answers])


def by_hand(machine: PhysicalLog, bandwidth: float) -> np.ndarray:
    """The errors with a period, a bandwidth, a long memory and a small epsilon, from theta = 0."""
    values = {"model.period": machine.period, "model.bandwidth": bandwidth}
    values |= {"forgetting_factor": 0.99999, "epsilon": 1e-6}
    return errors(machine, thetas(log_of(machine), parse_settings(machine.model | values))[-1])


def identified(machine: PhysicalLog) -> tuple[np.ndarray, Settings]:
    """The errors with nothing but the equations."""
    result = identify(log_of(machine), Request(parse_settings(machine.model)))
    return errors(machine, result.theta), result.settings


def on_emps(data: Path) -> None:
    machine = emps(data)
    found, settings = identified(machine)
    rows = [
        ["bandwidth 30 Hz", *by_hand(machine, 30.0)],
        [f"`sift identify`, which takes {settings.model_bandwidth:g} Hz", *found],
        ["its file, replayed", *errors(machine, thetas(log_of(machine), settings)[-1])],
    ]
    print_table(["EMPS, error in %", *machine.truth], rows)


def on_simulations(seeds: int) -> None:
    rows = []
    for name, (make, bandwidth) in SIMULATED.items():
        runs = [make(seed) for seed in range(seeds)]
        given = np.abs([by_hand(each, bandwidth) for each in runs]).max()
        rows.append([name, bandwidth, given, np.abs([identified(x)[0] for x in runs]).max()])
    print_table([f"worst error in %, {seeds} logs", "Hz", "at that", "`sift identify`"], rows)


def coverage(seeds: int) -> None:
    """How often a 95% interval holds the truth, on short logs that no other figure uses."""
    rows = []
    for name, (make, _) in SIMULATED.items():
        ratios = []
        for seed in range(1000, 1000 + seeds):
            machine = make(seed, seconds=SHORT_LOGS[make])
            found = find(log_of(machine), Request(parse_settings(machine.model)))
            widths = found.summary["parameter_errors"]
            off = np.subtract(found.values["initial_estimate"], [machine.truth[x] for x in widths])
            ratios += (np.array([*widths.values()]) / np.abs(off)).tolist()
        rows.append([name, len(ratios), 100 * np.mean(np.array(ratios) >= 1), np.median(ratios)])
    print_table(["95% intervals", "count", "cover, %", "median half-width over error"], rows)


def against_exponential() -> None:
    """A vehicle takes on a quarter more mass, drives about, and then cruises."""
    rng, period, rows = np.random.default_rng(0), 0.05, []
    lively = physical_logs.steps(rng, 4000, 120, 25.0) + 40
    for name, force in ("drives on", lively), ("cruises", np.full(4000, 40.0)):
        first = physical_logs.vehicle()
        force = np.concatenate([lively[:2000], force])
        speed = physical_logs.slide(force, period, 50.0, 0.0, 8.0, 1.5)[1]
        signals = {"v": speed + 0.03 * rng.normal(size=len(speed)), "force": force}
        log, settings = log_of(first._replace(signals=signals)), identified(first)[1]

        def error(settings: Settings, method: Method | None = None, log: Log = log) -> float:
            return float(np.abs(thetas(log, settings, method)[:, 0] / 50 - 1).mean() * 100)

        plain = dataclasses.replace(settings, window=1, min_forgetting_factor=None)
        best, memory = min(
            (
                error(
                    dataclasses.replace(plain, forgetting_factor=math.exp(-period / x)), EXPONENTIAL
                ),
                x,
            )
            for x in MEMORIES
        )
        rows.append([name, error(settings), best, memory])
    print_table(["mean error of the mass in %", "SIFt-RLS", "exponential", "its memory, s"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--seeds", type=int, default=5)
    seeds = parser.parse_args().seeds
    if folder := os.environ.get("SIFT_DATA_DIR"):
        on_emps(Path(folder))
    else:
        print("SIFT_DATA_DIR is not set, so EMPS is left out.\n")
    against_exponential()
    on_simulations(seeds)
    coverage(4 * seeds)
