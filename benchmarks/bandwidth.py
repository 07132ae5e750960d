"""The step error of the online estimate, on plants with known truth, with and without a bandwidth.

The user gives the lags, the delay, the period, a rough bandwidth, the signals' sizes and a memory.
Arguments choose among the conditions; by default all run.
"""

import sys
from multiprocessing import Pool

import numpy as np

from benchmarks.machines.plants import PLANTS, Log, Plant, record, step_error
from benchmarks.support.tables import print_table
from sift_ros.pipeline import Pipeline, Settings, parse_settings

MEMORY = 20.0
RATES, SEEDS = (20, 100, 1000), range(3)
CONDITIONS = {
    "2% noise, 2% lost": {"noise": 0.02, "lost": 0.02},
    "10% noise, 2% lost": {"noise": 0.1, "lost": 0.02},
    "bandwidth x3": {"noise": 0.02, "factor": 3},
    "bandwidth /3": {"noise": 0.02, "factor": 1 / 3},
    "jitter 30%": {"noise": 0.02, "jitter": 0.3},
    "quantised to 10%": {"noise": 0.005, "quantum": 0.1},
    "rest, 2% noise": {"noise": 0.02, "rest": 600},
    "rest, 10% noise": {"noise": 0.1, "rest": 600},
    "no bandwidth": {"noise": 0.02, "factor": None},
}


def settings_for(plant: Plant, log: Log, rate: float, factor: float | None = 1, **more) -> Settings:
    """With `factor` times the plant's bandwidth, or with None only the structure."""
    values = {
        "model.outputs": [f"y{i}" for i in range(log.outputs.shape[1])],
        "model.inputs": [f"u{i}" for i in range(log.inputs.shape[1])],
        "model.output_lags": plant.lags,
        "model.input_lags": plant.lags,
        "model.delay": plant.delays(rate),
    }
    if factor:
        values |= {
            "model.period": 1 / rate,
            "model.bandwidth": factor * plant.bandwidth,
            "regressor_scale": log.rows[: round(60 * rate)].std(axis=0),
            "forgetting_factor": 1 - 1 / (MEMORY * rate),
        }
    return parse_settings(values | more)


def error(name: str, rate: float, seed: int, condition: dict) -> float:
    """In percent after a minute; with a rest, the points by which it then grows."""
    plant, options = PLANTS[name], dict(condition)
    factor = options.pop("factor", 1)
    log = record(plant, rate, seed=seed, **options)
    pipeline, errors = Pipeline(settings_for(plant, log, rate, factor)), [0.0]
    for part in np.split(np.arange(len(log.time)), [round(60 * rate)] * ("rest" in options)):
        for row, time in zip(log.rows[part].tolist(), log.time[part].tolist(), strict=True):
            pipeline.feed_row(row, time)
        estimator = pipeline.estimator
        errors.append(100 * step_error(plant, rate, estimator.problem.structure, estimator.theta))
    return errors[-1] - errors[-2]


def main() -> None:
    rows = []
    with Pool() as pool:
        for title, condition in CONDITIONS.items():
            if sys.argv[1:] and not any(word in title for word in sys.argv[1:]):
                continue
            jobs = [
                (name, rate, seed, condition)
                for name in PLANTS
                for rate in RATES
                for seed in SEEDS[: 1 if "rest" in condition else None]
            ]
            errors = pool.starmap(error, jobs, chunksize=1)
            name, rate, *_ = jobs[int(np.argmax(errors))]
            rows.append([title, float(np.median(errors)), max(errors), f"{name}, {rate} Hz"])
    print_table(["step error in %", "median", "worst", "where"], rows)


if __name__ == "__main__":
    main()
