"""The verdict and the error bound against known truth, with the file that `sift identify` writes.

    python -m benchmarks.trust [FIRST_SEED [PLANTS]] [--true]

Each random plant is identified on a minute of steps, and then runs for 90 s. Wrong settings are
made from that file. The model in use is looked at each second after the first 20, and the newest
estimate every 15 s. `--true` starts from the true model in place of the identified one.
"""

import dataclasses
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks import disturbances
from benchmarks.disturbances import RATE, Case
from benchmarks.machines import skid
from benchmarks.machines.plants import Log, Plant, step_error
from benchmarks.machines.rough import Machine, random_coupled_plant, random_plant
from benchmarks.support.tables import print_table
from sift_ros.offline import identify
from sift_ros.pipeline import Pipeline, PlantModel, Settings, Trust, parse_settings
from sift_ros.pipeline.config.settings import to_parameters

START, SECONDS, EVERY = 20, 90, 15
CASES = {
    "none": (Case(), ""),
    "drift": (Case("drift"), ""),
    "loads": (Case("loads"), ""),
    "drift, feedback": (Case("drift", True), ""),
    "loads, feedback": (Case("loads", True), ""),
    "drift, loop at rest": (Case("drift", True, True), ""),
    "loads, loop at rest": (Case("loads", True, True), ""),
    "loads, no first model": (Case("loads"), "no model"),
    "drift, loop at rest, no first model": (Case("drift", True, True), "no model"),
    "loads, 0.1 s too much delay": (Case("loads"), "delay"),
    "drift, one lag": (Case("drift"), "one lag"),
    "loads, missed dead zone": (Case("loads"), "dead zone"),
}


class Verdicts(NamedTuple):
    """Errors and bounds are in percent, of the worst output."""

    trusted: np.ndarray
    """For each sample."""
    in_use: np.ndarray
    """Each second: the error of the model in use, its bound, and whether it has been trusted."""
    newest: np.ndarray
    """Every EVERY seconds: the error of the newest estimate, and its bound."""
    worst_trusted: float

    @property
    def withdrawals(self) -> int:
        return int(np.sum(self.trusted[:-1] & ~self.trusted[1:]))


def follow(settings: Settings, log: Log, error: Callable[[PlantModel, float], float]) -> Verdicts:
    """`error` is that of a model at a time."""
    pipeline, trusted, in_use, newest, worst = Pipeline(settings), [], [], [], 0.0
    revision, rate, last = -1, round(1 / (log.time[1] - log.time[0])), None
    for k, (row, time) in enumerate(zip(log.rows.tolist(), log.time.tolist(), strict=True), 1):
        pipeline.feed_row(row, time)
        trusted.append(pipeline.monitor.trust is Trust.TRUSTED)
        if pipeline.monitor.revision != revision:
            revision, model = pipeline.monitor.revision, pipeline.model_in_use
            if model.plant and trusted[-1] and model.plant is not last:
                worst, last = max(worst, error(model.plant, time)), model.plant
        if not k % rate:
            model = pipeline.model_in_use
            in_use.append([error(model.plant, time), max(model.error_bound), model.was_trusted])
        if not k % (EVERY * rate):
            bound = pipeline.monitor.newest_bound()
            newest.append([error(model.plant.with_theta(bound.theta), time), bound.percent.max()])
    return Verdicts(np.array(trusted), np.array(in_use), np.array(newest), worst)


def against(plant: Plant, rate: float = RATE) -> Callable[[PlantModel, float], float]:
    """The error of the response to a step."""
    known = {}

    def error(model: PlantModel, _: float) -> float:
        if (key := model.theta.tobytes()) not in known:
            known[key] = 100 * step_error(plant, rate, model.structure, model.theta, model.period)
        return known[key]

    return error


def spoilt(settings: Settings, how: str) -> Settings:
    """With a wrong structure, or without the model that was found."""
    values = to_parameters(settings)
    if how in ("no model", "one lag"):
        for name in "initial_estimate", "initial_scaled_covariance", "model.error_bound":
            del values[name]
    if how == "one lag":
        values |= {"model.output_lags": 1, "model.input_lags": 1}
    if how == "delay":
        late = np.add(settings.model_delay, round(0.1 / settings.model_period))
        values |= {"model.delay": late.tolist(), "model.error_bound": "none"}
    return parse_settings(values)


def trial(plant: Plant, settings: Settings, name: str, seed: int) -> Verdicts:
    (case, how), error = CASES[name], against(plant)
    log = disturbances.record(plant, case, seed, SECONDS)
    if how == "dead zone":
        machine = Machine(plant, RATE, disturbance="loads", dead_zone=(-0.08, 0.12))
        log, settings = (
            machine.record(seed, SECONDS),
            dataclasses.replace(settings, model_error_bound=None),
        )

        def error(model: PlantModel, _: float) -> float:
            return machine.error(
                lambda u: np.repeat(model.simulate(u[::stride]), stride, 0)[: len(u)]
            )

        stride = max(round(settings.model_period * RATE), 1)
    return follow(spoilt(settings, how), log, error)


def _coverage(pairs: np.ndarray) -> list[float | str]:
    errors, bounds = pairs[:, :2].T
    finite = np.isfinite(bounds)
    ratio = float(np.median(bounds[finite] / errors[finite].clip(1e-9))) if finite.any() else "-"
    return [100 * float(np.mean(errors <= bounds)), ratio]


def random_plants(first: int, count: int) -> None:
    results: dict[str, list[Verdicts]] = {name: [] for name in CASES}
    for seed in range(first, first + count):
        rng = np.random.default_rng(seed)
        plant = random_plant(rng) if seed % 5 else random_coupled_plant(rng)
        log = disturbances.record(plant, Case(), seed + 10_000, 60)
        if "--true" in sys.argv:
            settings = disturbances.derived(disturbances.true_settings(plant), log)
        else:
            settings = identify(log.time, log.inputs, log.outputs).settings
        for name, (case, _) in CASES.items():
            if not case.feedback or len(plant.dead_times) == 1:
                results[name].append(trial(plant, settings, name, seed))
    rows = []
    for name, found in results.items():
        shares = [100 * float(each.trusted[START * RATE :].mean()) for each in found]
        rows.append(
            [
                name,
                float(np.mean(shares)),
                min(shares),
                sum(each.withdrawals for each in found),
                max(each.worst_trusted for each in found),
                *_coverage(np.vstack([each.in_use[START:] for each in found])),
                *_coverage(np.vstack([each.newest[1:] for each in found])),
            ]
        )
    header = ["% trusted", "worst plant", "withdrawn", "worst trusted"]
    bounds = ["in use: % covered", "bound / error", "newest: % covered", "bound / error"]
    print_table([f"{count} plants", *header, *bounds], rows)


def skid_steer(first: int, count: int) -> None:
    """The floor changes at 40 s and the slope begins at 80 s. From 130 s the speed is steady."""
    log = skid.record(first + 10_000, 60)
    rows, settings = [], identify(log.time, log.inputs, log.outputs).settings
    for seed in range(first, first + count):
        log = skid.record(seed, 150, tile=40, slope=80, steady=130)
        found = follow(settings, log, lambda model, time: skid.error(model, tile=time > 40))
        later = found.trusted[40 * RATE :]
        lost = np.argmin(later) / RATE if not later.all() else "-"
        rows.append(
            [
                seed,
                lost,
                float(found.in_use[55, 0]),
                float(found.in_use[80:, 0].max()),
                100 * float(found.trusted[80 * RATE :].mean()),
                found.withdrawals - (not later[: 15 * RATE].all()),
            ]
        )
    header = ["s until withdrawn", "error 15 s on", "worst on the slope", "% trusted there"]
    print_table(["skid-steer base, seed", *header, "false alarms"], rows)


def main() -> None:
    numbers = [int(each) for each in sys.argv[1:] if each.isdigit()]
    first, count = numbers + [2000, 10][len(numbers) :]
    skid_steer(first, count)
    random_plants(first, count)


if __name__ == "__main__":
    main()
