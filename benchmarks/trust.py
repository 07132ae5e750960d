"""The verdict of ~/quality against known truth, with good settings and with bad."""

import itertools
from multiprocessing import Pool

import numpy as np

from benchmarks.bandwidth import settings_for
from benchmarks.common import print_table
from benchmarks.plants import PLANTS, Log, record, step_error
from sift_ros.pipeline import Pipeline, Trust

RATES, NOISES, SECONDS, START = (20, 100, 500), (0.02, 0.1), 120, 15
SETTINGS = {
    "good": lambda plant, rate: {},
    "no bandwidth": lambda plant, rate: {"factor": None},
    "no bandwidth, long memory": lambda plant, rate: {
        "factor": None,
        "forgetting_factor": 1 - 0.05 / rate,
        "initial_covariance": 100,
    },
    "a memory of 0.3 s": lambda plant, rate: {"forgetting_factor": 1 - 3.3 / rate},
    "0.1 s too much delay": lambda plant, rate: {
        "model.delay": [delay + round(0.1 * rate) for delay in plant.delays(rate)]
    },
    "one lag": lambda plant, rate: {"model.output_lags": 1, "model.input_lags": 1},
}


def verdicts(name: str, rate: float, noise: float, kind: str, seed: int = 0) -> np.ndarray:
    """Twice a second: the time, the step errors of theta and trusted_theta, and the trust."""
    plant, log = PLANTS[name], record(PLANTS[name], rate, noise, seed, seconds=SECONDS)
    pipeline = Pipeline(settings_for(plant, log, rate, **SETTINGS[kind](plant, rate)))
    structure, rows, known = pipeline.estimator.problem.structure, [], {}
    for k, (row, time) in enumerate(zip(log.rows.tolist(), log.time.tolist(), strict=True)):
        pipeline.feed_row(row, time)
        if k % round(rate / 2) == 0:
            theta, trusted = pipeline.estimator.theta, pipeline.quality.trusted_theta
            key = None if trusted is None else trusted.tobytes()
            if key and key not in known:
                known[key] = step_error(plant, rate, structure, trusted)
            errors = step_error(plant, rate, structure, theta), known.get(key, 0.0)
            rows.append([k / rate, *errors, pipeline.quality.trust is Trust.TRUSTED])
    return np.array(rows)


def after_doubling(
    name: str, rate: float, seed: int = 0, seconds: float = 60, **more
) -> tuple[float, float]:
    """The seconds until trust is withdrawn, and until it is back."""
    plant, change = PLANTS[name], round(30 * rate)
    time, y, u = record(plant, rate, 0.02, seed, seconds=seconds)
    y = y + plant.respond(u * (np.arange(len(u)) >= change)[:, None], rate)
    log, trust = Log(time, y, u), []
    pipeline = Pipeline(settings_for(plant, Log(*(each[:change] for each in log)), rate, **more))
    for row, stamp in zip(log.rows.tolist(), time.tolist(), strict=True):
        pipeline.feed_row(row, stamp)
        trust.append(pipeline.monitor.trust is Trust.TRUSTED)
    later = [*trust[change:], False]
    lost = later.index(False)
    return lost / rate, (later.index(True, lost) / rate if True in later[lost:] else np.inf)


def _doubling(name: str, rate: float, variable: bool) -> tuple[float, float]:
    more = {"min_forgetting_factor": 1 - 5 / rate} if variable else {"seconds": 120}
    return after_doubling(name, rate, **more)


def main() -> None:
    rows = []
    with Pool() as pool:
        for kind in SETTINGS:
            jobs = itertools.product(PLANTS, RATES, NOISES, [kind])
            time, error, trusted_error, trusted = np.vstack(pool.starmap(verdicts, jobs, 1)).T
            shares = [
                100 * float(trusted[mask].mean()) if mask.sum() > 50 else "-"
                for mask in (error < 0.03, (error < 0.03) & (time > START))
            ]
            rows.append(
                [kind, 100 * float(np.mean(error > 0.2)), 100 * trusted_error.max(), *shares]
            )
        header = ["settings", "theta over 20%", "worst trusted_theta", "trusted if under 3%"]
        print_table([*header, f"the same after {START} s"], rows)
        rows = []
        for variable in False, True:
            jobs = itertools.product(PLANTS, RATES, [variable])
            seconds = np.array(pool.starmap(_doubling, jobs, 1))
            spans = np.column_stack([np.median(seconds, axis=0), seconds.max(axis=0)])
            rows.append(["variable" if variable else "fixed", *spans.ravel().tolist()])
    print_table(
        ["gain doubles: lambda", "withdrawn: median", "worst", "back: median", "worst"], rows
    )


if __name__ == "__main__":
    main()
