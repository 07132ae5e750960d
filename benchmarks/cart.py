"""Tracking error in the closed-loop example, for each source of the controller's model."""

import functools
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from benchmarks.support.tables import print_table
from sift_ros.core import ExponentialForgetting
from sift_ros.examples.cart import closed_loop, plant
from sift_ros.pipeline import Pipeline, parse_settings
from sift_ros.pipeline.config.parameter_file import read_sections

CONFIG = Path(__file__).parents[1] / "config" / "adaptive_control.yaml"
SETTINGS = parse_settings(read_sections(CONFIG)["/**"])
LAMBDAS = (0.95, 0.98, 0.99, 0.993, 0.995, 0.997, 0.998, 0.999)
SEEDS = range(20)


def sift() -> closed_loop.ModelSource:
    return closed_loop.as_the_node(Pipeline(SETTINGS))


def exponential(forgetting_factor: float) -> closed_loop.ModelSource:
    rls = ExponentialForgetting(4, forgetting_factor, np.zeros((4, 2)), SETTINGS.initial_covariance)

    def source(_: int, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        rls.update(z, y)
        return rls.theta.T

    return source


def errors(make: Callable[[], closed_loop.ModelSource], seeds: Iterable[int] = SEEDS) -> np.ndarray:
    """For each seed, the RMS error once adapted and after the hold."""
    runs = [closed_loop.simulate(make(), seed) for seed in seeds]
    spans = closed_loop.ADAPTED, closed_loop.AFTER_HOLD
    return np.array([[run.rms_error(span) for span in spans] for run in runs])


def true_parameters() -> closed_loop.ModelSource:
    return lambda step, z, y: plant.true_model(step)


def main() -> None:
    ideal = errors(true_parameters)
    tried = {lam: errors(functools.partial(exponential, lam)) for lam in LAMBDAS}
    best = min(tried, key=lambda lam: (tried[lam] / ideal).max())
    same = SETTINGS.forgetting_factor
    results = {
        "true parameters": ideal,
        f"SIFt, lambda {same}": errors(sift),
        f"exponential, lambda {same}": tried[same],
        f"exponential, best lambda ({best})": tried[best],
        "fixed nominal model": errors(lambda: lambda *_: plant.EMPTY),
    }
    columns = ["median RMS", "median ratio", "worst ratio"]
    rows = []
    for name, rms in results.items():
        parts = np.median(rms, axis=0), np.median(rms / ideal, axis=0), (rms / ideal).max(axis=0)
        rows.append([name, *np.transpose(parts).ravel()])
    print_table(["model", *(f"{w}: {c}" for w in ("adapted", "after hold") for c in columns)], rows)


if __name__ == "__main__":
    main()
