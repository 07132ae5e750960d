"""The adaptive controller on random plants that change, beside its rivals.

    python -m benchmarks.control [--seed N] [--only changes|disturbances|speed] [--plot FILE]

Each plant is logged for a minute under loads and noise, and `identify` writes its file. Every rival
gets that file and nothing else, and meets the same references, loads, noise and limits. *Stray* is
the RMS distance from the loop that knows the change, in percent of the references' spread. That
loop is PredictiveController on a file identified on the changed plant, at the same response time.
"""

import argparse
import dataclasses
import time
from collections.abc import Callable
from multiprocessing import Pool
from typing import NamedTuple

import numpy as np
from scipy import signal

from benchmarks.machines.plants import steps
from benchmarks.machines.rigs import Rig, Simulation, Trace, close_loop, single
from benchmarks.support.control_rivals import OnExponentialForgetting, Pid
from benchmarks.support.tables import print_table
from sift_ros import offline
from sift_ros.control import AdaptiveController, PredictiveController
from sift_ros.pipeline import Settings, parse_settings

RATE, LOGGED, BEFORE, FIRST, LATER, HOLD = 50, 60, 10, 5, 25, 600
REACH, NOISE, LOAD = 0.2, 0.01, 0.04
"""The references' largest as a share of the limits; the noise as one of that; and the loads."""
CHANGES = {
    "none": {},
    "gain x3": {"gain": 3.0},
    "gain x0.4": {"gain": 0.4},
    "inertia x3": {"inertia": 3.0},
    "inertia x0.35": {"inertia": 0.35},
    "one input x0.4": {"gain": (1.0, 0.4)},
}
RIVALS = {
    "adaptive": AdaptiveController,
    "no adaptation": PredictiveController,
    "exponential forgetting": OnExponentialForgetting,
    "sift pid": Pid,
}
DISTURBANCES = "drift", "loads", "hum"


def random_rigs(seed: int) -> dict[str, Rig]:
    """One of each kind."""
    rng = np.random.default_rng(seed)
    between = rng.uniform

    def gain() -> float:
        return rng.choice([-1, 1]) * 10 ** between(-2, 2)

    def lag(low: float = 0.15, high: float = 0.7) -> list[float]:
        return [between(low, high), 1]

    def dead(low: float = 0.0, high: float = 0.1) -> float:
        return round(between(low, high) * RATE) / RATE

    def coupled(dead_times: tuple[float, float], **rest: float) -> Rig:
        gains = np.eye(2) + between(-0.5, 0.5, (2, 2)) * (1 - np.eye(2))
        mixing = (np.eye(2) + between(-0.3, 0.3, (2, 2))) * [[gain()], [gain()]]
        return Rig([lag(), lag()], gains[..., None], dead_times, mixing=mixing, **rest)

    speed = between(5, 12)
    return {
        "lag": single([gain()], lag(), dead()),
        "two lags": single([gain()], np.polymul(lag(), lag(0.05, 0.2)), dead()),
        "resonance": single([gain()], [speed**-2, between(0.3, 0.6) / speed, 1], dead(high=0.05)),
        "inverse response": single(
            gain() * np.array([-between(0.1, 0.2), 1]), np.polymul(lag(), lag(0.08, 0.2))
        ),
        "long dead time": single([gain()], lag(), dead(0.4, 0.7)),
        "integrator": single([gain()], [*lag(0.1, 0.3), 0], dead(high=0.05)),
        "dead zone": single([gain()], lag(), dead(), dead_zone=between(0.1, 0.2)),
        "friction": single([gain()], lag(), dead(), friction=between(0.1, 0.2)),
        "rate limit, offset": single([gain()], lag(), dead(), rate_limit=between(4, 8), bias=0.15),
        "2x2": coupled((0.0, 0.0)),
        "2x2, dead times": coupled((dead(), dead(0.1, 0.2))),
        "2 inputs, 1 output": Rig([lag()], [[[1.0], [between(-0.8, -0.4)]]], (dead(), dead())),
    }


class Scenario(NamedTuple):
    """What all controllers meet alike. One row for each step."""

    rig: Rig
    changed: Rig
    change: int
    references: np.ndarray
    noise: np.ndarray
    loads: np.ndarray

    def run(self, step: Callable) -> Trace:
        return close_loop(
            step,
            Simulation(self.rig),
            self.references,
            noise=self.noise,
            loads=self.loads,
            changes={self.change: self.changed},
        )

    def distance(self, trace: Trace, other: np.ndarray, start: float, end: float) -> float:
        """From other outputs between two times, in percent of the references' spread."""
        shares = (trace.outputs - other)[round(start * RATE) : round(end * RATE)] / sizes_of(
            self.rig
        )
        return float(100 * np.sqrt(3 * np.mean(shares**2)))


def steady_gain(rig: Rig) -> np.ndarray:
    """For an integrator, its travel in half a second."""
    rows = zip(rig.numerators, rig.denominators, strict=True)
    gains = np.array([[each[-1] / (den[-1] or 2 * den[-2]) for each in row] for row, den in rows])
    return gains if rig.mixing is None else rig.mixing @ gains


def sizes_of(rig: Rig) -> np.ndarray:
    """The references' largest."""
    return REACH * np.abs(steady_gain(rig)).sum(axis=1)


def disturbances(rig: Rig, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    """White noise, and loads that step every 2 to 15 s."""
    loads = np.column_stack([steps(rng, count, 10 * RATE) for _ in rig.dead_times])
    noise = rng.normal(size=(count, rig.shape[0]))
    return {"noise": NOISE * sizes_of(rig) * noise, "loads": LOAD * loads}


def scenario_of(rig: Rig, changed: Rig, seed: int, hold: int = 0) -> Scenario:
    """References step every 0.6 to 4.5 s. A hold comes before the last ten seconds."""
    rng, count = np.random.default_rng([seed, 2]), (BEFORE + FIRST + LATER + hold) * RATE
    levels = REACH * np.column_stack([steps(rng, count, 3 * RATE) for _ in rig.dead_times])
    start = count - (hold + 10) * RATE
    levels[start : start + hold * RATE] = levels[start - 1]
    references = levels @ steady_gain(rig).T
    return Scenario(rig, changed, BEFORE * RATE, references, **disturbances(rig, rng, count))


def identified(rig: Rig, seed: int, noise: float = NOISE, load: float = LOAD) -> Settings:
    """As `identify` writes them, from random steps of the commands."""
    rng, count = np.random.default_rng([seed, 1]), LOGGED * RATE
    commands = iter(0.8 * np.column_stack([steps(rng, count, RATE) for _ in rig.dead_times]))
    extra = disturbances(rig, rng, count)
    extra = {"noise": extra["noise"] * (noise / NOISE), "loads": extra["loads"] * (load / LOAD)}
    log = close_loop(lambda *_: next(commands), Simulation(rig), extra["noise"], **extra)
    settings = parse_settings(rig.limits())
    inputs = dict(zip(settings.model_inputs, log.commands.T, strict=True))
    outputs = dict(zip(settings.model_outputs, (log.outputs + extra["noise"]).T, strict=True))
    return dataclasses.replace(
        offline.identify(log.time, inputs, outputs).settings,
        control_lower_limits=-rig.limit,
        control_upper_limits=rig.limit,
        control_rate_limits=rig.rate_limit,
    )


def under_changes(job: tuple[Rig, int]) -> dict[str, tuple[Scenario, dict[str, Trace]]]:
    """For each change, the trace of each rival and of the loop that knows."""
    (rig, seed), found = job, {}
    settings = identified(rig, seed)
    seconds = PredictiveController(settings).status.response_time
    settings = dataclasses.replace(settings, control_response_time=seconds)
    for label, change in CHANGES.items():
        if np.size(change.get("gain", 1)) > rig.shape[1]:
            continue
        scenario = scenario_of(rig, rig.changed(**change), seed)
        traces = {name: scenario.run(make(settings).step) for name, make in RIVALS.items()}
        known = dataclasses.replace(
            identified(scenario.changed, seed), control_response_time=seconds
        )
        traces["knows"] = scenario._replace(change=0).run(PredictiveController(known).step)
        found[label] = scenario, traces
    return found


def strays(scenario: Scenario, traces: dict[str, Trace]) -> list[list[float]]:
    """For each rival, in the first seconds after the change and later."""
    spans = (BEFORE, BEFORE + FIRST), (BEFORE + FIRST, BEFORE + FIRST + LATER)
    known = traces["knows"].outputs
    return [[scenario.distance(traces[name], known, *span) for span in spans] for name in RIVALS]


def changes(rigs: dict[str, Rig], seed: int, plot: str | None) -> None:
    with Pool() as pool:
        runs = dict(
            zip(rigs, pool.map(under_changes, [(x, seed) for x in rigs.values()], 1), strict=True)
        )
    table = {
        label: np.array([strays(*each[label]) for each in runs.values() if label in each])
        for label in CHANGES
    }
    every = np.vstack([each for label, each in table.items() if label != "none"])
    rows = {label: np.median(each, axis=0) for label, each in table.items()}
    rows["none, worst plant"] = table["none"].max(axis=0)
    rows["any change, median"], rows["any change, 9 in 10"] = np.quantile(every, [0.5, 0.9], axis=0)
    print(f"Stray in the first {FIRST} s / the next {LATER} s; medians over the plants\n")
    print_table(["change", *RIVALS], [[label, *map(cell, row)] for label, row in rows.items()])
    print_table(
        ["adaptive", *CHANGES],
        [
            [name, *(cell(strays(*own[x])[0]) if x in own else "" for x in CHANGES)]
            for name, own in runs.items()
        ],
    )
    if plot:
        draw(runs, plot)


def under_disturbance(job: tuple[Rig, int, str]) -> list[float]:
    """The adaptive loop's tracking error over that without adaptation: in motion, and after a hold.

    The disturbance is a third of the size of the moves. Loads are as large as they are.
    """
    rig, seed, kind = job
    scenario, rng = scenario_of(rig, rig, seed, HOLD), np.random.default_rng([seed, 3])
    shape, size = scenario.loads.shape, REACH / 3**1.5
    loads = {
        "drift": size * signal.lfilter([0.141], [1, -0.99], rng.normal(size=shape), axis=0),
        "loads": scenario.loads * (REACH / LOAD - 1),
        "hum": size * 2**0.5 * np.sin(np.arange(shape[0])[:, None] * rng.uniform(0.05, 0.2)),
    }
    scenario, settings = (
        scenario._replace(loads=scenario.loads + loads[kind]),
        identified(rig, seed),
    )
    end = shape[0] / RATE
    errors = [
        [
            scenario.distance(trace, scenario.references, *x)
            for x in ((2, end - HOLD - 10), (end - 10, end))
        ]
        for trace in (
            scenario.run(make(settings).step) for make in (AdaptiveController, PredictiveController)
        )
    ]
    return np.divide(*errors).tolist()


def disturbed(rigs: dict[str, Rig], seed: int) -> None:
    """Each kind of disturbance meets a third of the plants."""
    jobs = [(rig, seed, DISTURBANCES[(i + seed) % 3]) for i, rig in enumerate(rigs.values())]
    with Pool() as pool:
        ratios = pool.map(under_disturbance, jobs, 1)
    rows = [[name, job[2], *each] for name, job, each in zip(rigs, jobs, ratios, strict=True)]
    print("Tracking error, adaptive over not adaptive\n")
    print_table(["plant", "under", "in motion", f"after a hold of {HOLD} s"], rows)


def speed(rig: Rig, seed: int) -> None:
    settings, rows = identified(rig, seed), []
    for name in "adaptive", "no adaptation":
        step, times = RIVALS[name](settings).step, []

        def timed(*arguments: object, step: Callable = step, times: list = times) -> np.ndarray:
            began = time.thread_time()
            commands = step(*arguments)
            times.append(1e3 * (time.thread_time() - began))
            return commands

        scenario_of(rig, rig.changed(0.4), seed).run(timed)
        rows.append([name, *np.percentile(times, [50, 99, 100]).tolist()])
    print_table(["a 2x2 step, in ms of CPU", "median", "99%", "longest"], rows)


def cell(numbers: np.ndarray) -> str:
    return " / ".join(f"{min(each, 999):.{0 if each >= 9.95 else 1}f}" for each in numbers)


def draw(runs: dict[str, dict[str, tuple[Scenario, dict[str, Trace]]]], path: str) -> None:
    from matplotlib.figure import Figure

    labels = list(CHANGES)[1:5]
    figure = Figure(figsize=(24, 1.6 * len(runs)), layout="constrained")
    for row, (plant, own) in zip(
        figure.subplots(len(runs), len(labels)), runs.items(), strict=True
    ):
        for axes, label in zip(row, labels, strict=True):
            scenario, traces = own[label]
            size, time = sizes_of(scenario.rig)[0], traces["knows"].time
            axes.plot(time, scenario.references[:, 0] / size, "k:")
            for name in "no adaptation", "knows", "adaptive":
                axes.plot(time, traces[name].outputs[:, 0] / size, lw=0.8, label=name)
            axes.set(title=f"{plant}: {label}", xlim=(BEFORE - 2, BEFORE + 18), ylim=(-1.6, 1.6))
    figure.axes[0].legend()
    figure.savefig(path, dpi=70)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=4044)
    parser.add_argument("--only", choices=["changes", "disturbances", "speed"])
    parser.add_argument("--plot", help="a PNG file for the runs with changes")
    arguments = parser.parse_args()
    seed, rigs = arguments.seed, random_rigs(arguments.seed)
    if arguments.only in (None, "changes"):
        changes(rigs, seed, arguments.plot)
    if arguments.only in (None, "disturbances"):
        disturbed(rigs, seed)
    if arguments.only in (None, "speed"):
        speed(rigs["2x2, dead times"], seed)


if __name__ == "__main__":
    main()
