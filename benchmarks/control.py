"""The adaptive controller on random plants that change, beside four other controllers.

    python -m benchmarks.control [--seed N] [--only tracking|hold|speed] [--plot FILE]

Each plant is logged for a minute under loads and noise, and `identify` writes its settings. Then it
follows random steps, changes, and goes on. An error is the RMS of the true outputs' distance from
their references, as a multiple of that of a predictive controller that always knows the plant.
That oracle is tuned as quick as noise allows, with no thought for margins. "told the truth" is the
same on `auto`, which parts the cost of the default tuning from that of adapting.
"""

import argparse
import dataclasses
import functools
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from benchmarks.common import print_table
from benchmarks.control_rivals import FixedModel, OnExponentialForgetting, Oracle, TunedPi
from benchmarks.plants import steps
from benchmarks.rigs import Rig, Simulation, Trace, close_loop, single
from sift_ros import offline
from sift_ros.control import AdaptiveController, PredictiveController, planner
from sift_ros.pipeline import Settings, parse_settings

RATE, LOGGED, BEFORE, BETWEEN, AFTER, HOLD = 50, 60, 25, 15, 25, 600
NOISE, LOAD = 0.02, 0.1
"""As shares of the references' largest size, and of the commands' limit."""
CHANGES = {"gain x3": {"gain": 3.0}, "gain x0.6, 1.5x slower": {"gain": 0.6, "slower": 1.5}}
# The oracle takes the quickest of these multiples of `auto` that noise does not shake by more than
# this share of the commands' range.
ORACLE_SPEEDS, ORACLE_JITTER = (0.5, 0.7, 1.0, 1.4), 0.02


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

    def errors(self, trace: Trace, *spans: slice) -> np.ndarray:
        errors = (trace.outputs - self.references) / sizes_of(self.rig)
        return np.array([np.sqrt(np.mean(errors[span] ** 2)) for span in spans])


def steady_gain(rig: Rig) -> np.ndarray:
    """For an integrator, its travel in half a second."""
    rows = zip(rig.numerators, rig.denominators, strict=True)
    gains = np.array([[each[-1] / (den[-1] or 2 * den[-2]) for each in row] for row, den in rows])
    return gains if rig.mixing is None else rig.mixing @ gains


def sizes_of(rig: Rig) -> np.ndarray:
    """The references' largest, which take 30% of the commands' limit."""
    return 0.3 * np.abs(steady_gain(rig)).sum(axis=1)


def disturbances(rig: Rig, rng: np.random.Generator, count: int) -> dict[str, np.ndarray]:
    """White noise, and loads that step every 2 to 15 s."""
    loads = np.column_stack([steps(rng, count, 10 * RATE) for _ in rig.dead_times])
    noise = rng.normal(size=(count, rig.shape[0]))
    return {"noise": NOISE * sizes_of(rig) * noise, "loads": LOAD * loads}


def scenario_of(rig: Rig, changed: Rig, seed: int, hold: int = 0) -> Scenario:
    """References step every 0.6 to 4.5 s. A hold comes between the first part and the change."""
    rng, before = np.random.default_rng([seed, 2]), BEFORE * RATE
    count = (BEFORE + hold + BETWEEN + AFTER) * RATE
    levels = 0.3 * np.column_stack([steps(rng, count, 3 * RATE) for _ in rig.dead_times])
    levels[before : before + hold * RATE] = levels[before - 1]
    references, change = levels @ steady_gain(rig).T, before + hold * RATE
    return Scenario(rig, changed, change, references, **disturbances(rig, rng, count))


def identified(rig: Rig, seed: int) -> Settings:
    """As `identify` writes them, from random steps of the commands."""
    rng, count = np.random.default_rng([seed, 1]), LOGGED * RATE
    commands = iter(0.8 * np.column_stack([steps(rng, count, RATE) for _ in rig.dead_times]))
    extra = disturbances(rig, rng, count)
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


def oracle_for(scenario: Scenario) -> Oracle:
    """Tuned for the plant before the change, and again for that after it."""

    def speed_for(rig: Rig) -> float:
        linear = dataclasses.replace(rig, dead_zone=0.0, friction=0.0, bias=0.0)
        noise = scenario.noise[: 4 * RATE]
        for speed in ORACLE_SPEEDS:
            oracle = Oracle({0: (linear, speed)})
            shaken = close_loop(oracle.step, Simulation(linear), 0 * noise, noise=noise).commands
            if shaken.std(axis=0).max() <= ORACLE_JITTER * 2 * rig.limit:
                break
        return speed

    plants = {0: scenario.rig, scenario.change: scenario.changed}
    return Oracle({step: (rig, speed_for(rig)) for step, rig in plants.items()})


def compare(scenario: Scenario, rivals: dict[str, Callable]) -> tuple[dict, dict[str, Trace]]:
    """Each controller's errors before the change, just after it and later; and all traces."""
    change, later = scenario.change, scenario.change + BETWEEN * RATE
    spans = slice(BEFORE * RATE), slice(change, later), slice(later, None)
    traces = {name: scenario.run(make().step) for name, make in rivals.items()}
    traces["oracle"] = scenario.run(oracle_for(scenario).step)
    best = scenario.errors(traces["oracle"], *spans)
    return {name: scenario.errors(traces[name], *spans) / best for name in rivals}, traces


def rivals_for(scenario: Scenario, settings: Settings) -> dict[str, Callable]:
    return {
        "adaptive": lambda: AdaptiveController(settings),
        "told the truth": lambda: Oracle(
            {0: (scenario.rig, 1), scenario.change: (scenario.changed, 1)}
        ),
        "no estimator": lambda: PredictiveController(settings),
        "fixed model": lambda: FixedModel(settings),
        "PI": lambda: TunedPi(scenario.rig, steady_gain(scenario.rig)),
        "exponential": lambda: OnExponentialForgetting(settings),
    }


def cell(ratios: np.ndarray) -> str:
    return " / ".join(f"{each:.2f}" for each in ratios)


def tracking(rigs: dict[str, Rig], settings: Callable, seed: int, plot: str | None) -> None:
    shown = {}
    for label, change in CHANGES.items():
        results = {}
        for name, rig in rigs.items():
            scenario = scenario_of(rig, rig.changed(**change), seed)
            rivals = rivals_for(scenario, settings(name))
            results[name], traces = compare(scenario, rivals)
            shown[f"{name}: {label}"] = rig, traces
        table = np.array([list(each.values()) for each in results.values()])
        rows = [*zip(results, table, strict=True)]
        rows += [("median", np.median(table, axis=0)), ("worst", table.max(axis=0))]
        print(f"{label}. Before the change / the {BETWEEN} s after it / later\n")
        print_table(["plant", *rivals], [[name, *map(cell, ratios)] for name, ratios in rows])
    if plot:
        draw(shown, plot)


def hold(rigs: dict[str, Rig], settings: Callable, seed: int) -> None:
    rows = []
    for name in ("two lags", "2x2"):
        scenario = scenario_of(rigs[name], rigs[name], seed, HOLD)
        rivals = rivals_for(scenario, settings(name))
        del rivals["no estimator"], rivals["told the truth"]
        ratios, traces = compare(scenario, rivals)
        held = slice(BEFORE * RATE, scenario.change)
        during = {each: scenario.errors(trace, held) for each, trace in traces.items()}
        rows.append(
            [name, *(cell([*during[x] / during["oracle"], *ratios[x][1:]]) for x in rivals)]
        )
    print(f"During a hold of {HOLD} s / the {BETWEEN} s of steps after it / later\n")
    print_table(["plant", *rivals], rows)


def speed(rig: Rig, settings: Settings, seed: int) -> None:
    """Whole steps, and then the quadratic programs of those steps alone, here and in OSQP."""
    import osqp

    rig = dataclasses.replace(rig, rate_limit=8.0)
    settings = dataclasses.replace(settings, control_rate_limits=rig.rate_limit)
    scenario, times, problems = scenario_of(rig, rig, seed), {}, []

    def timed(name: str, function: Callable, *arguments: object) -> object:
        began = time.thread_time()
        answer = function(*arguments)
        times.setdefault(name, []).append(1e3 * (time.thread_time() - began))
        return answer

    scenario.run(
        functools.partial(timed, "AdaptiveController.step", AdaptiveController(settings).step)
    )
    scenario.run(
        functools.partial(timed, "the controller's step", PredictiveController(settings).step)
    )
    solve = planner.least_distance
    planner.least_distance = lambda *problem: problems.append(problem) or solve(*problem)
    scenario.run(FixedModel(settings).step)
    planner.least_distance = solve

    rows, solver, apart = problems[0][0], osqp.OSQP(), 0.0
    count, size = rows.shape
    free = np.full(count, np.inf)
    options = {"eps_abs": 1e-6, "eps_rel": 1e-6, "verbose": False}
    solver.setup(
        sparse.identity(size, format="csc"),
        np.zeros(size),
        sparse.csc_matrix(rows),
        -free,
        free,
        **options,
    )

    def by_osqp(bounds: np.ndarray) -> np.ndarray:
        solver.update(l=bounds)
        return solver.solve(raise_error=False).x

    for _, bounds in problems:
        kind = "at a limit" if bounds.max() > 0 else "free"
        own = timed(f"its program, {kind}", solve, rows, bounds)
        apart = max(apart, np.abs(own - timed(f"OSQP, {kind}", by_osqp, bounds)).max())
    print(f"{size} unknowns, {count} constraints; the solutions differ by {apart:.1g} at most\n")
    print_table(
        ["2x2, in ms of CPU", "median", "99%", "count"],
        [[x, *map(float, np.percentile(each, [50, 99])), len(each)] for x, each in times.items()],
    )


def draw(shown: dict[str, tuple[Rig, dict[str, Trace]]], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(24, 0.9 * len(shown)), layout="constrained")
    panels = figure.subplots(len(shown) // 2, 2, squeeze=False).T.ravel()
    for axes, (title, (rig, traces)) in zip(panels, shown.items(), strict=True):
        size, oracle = sizes_of(rig)[0], traces["oracle"]
        axes.plot(oracle.time, oracle.references[:, 0] / size, "k:")
        for name in "fixed model", "oracle", "adaptive":
            axes.plot(oracle.time, traces[name].outputs[:, 0] / size, lw=0.8, label=name)
        axes.set(title=title, ylim=(-2, 2))
    panels[0].legend()
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=3033)
    parser.add_argument("--only", choices=["tracking", "hold", "speed"])
    parser.add_argument("--plot", help="a PNG file for the tracking runs")
    arguments = parser.parse_args()
    seed, rigs = arguments.seed, random_rigs(arguments.seed)
    settings = functools.cache(lambda name: identified(rigs[name], seed))
    if arguments.only in (None, "tracking"):
        tracking(rigs, settings, seed, arguments.plot)
    if arguments.only in (None, "hold"):
        hold(rigs, settings, seed)
    if arguments.only in (None, "speed"):
        speed(rigs["2x2, dead times"], settings("2x2, dead times"), seed)


if __name__ == "__main__":
    main()
