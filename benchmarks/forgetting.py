"""min_forgetting_factor beside a fixed lambda, on a regression whose parameters jump.

Four parameters, with noise of 0.05. Two more are excited at first, and never again.
"""

from multiprocessing import Pool
from typing import NamedTuple

import numpy as np

from benchmarks.support.tables import print_table
from sift_ros.pipeline import Estimator, parse_settings

STEPS, JUMP, NOISE, SEEDS = 6000, 3000, 0.05, range(10)
BEFORE, AFTER = np.array([1, -2, 0.5, 3, 4, -1]), np.array([2, -1, 0.5, 1.5, 4, -1])
VARIABLE = {"forgetting_factor": 0.999, "min_forgetting_factor": 0.7}
METHODS = {
    "0.9": {"forgetting_factor": 0.9},
    "0.999": {"forgetting_factor": 0.999},
    "0.999, falling to 0.7": VARIABLE,
    "the same, with the gate": VARIABLE | {"outlier_threshold": 8},
}


class Result(NamedTuple):
    """Of one run."""

    steps_to_follow: float
    """Until the error is under 0.2."""
    error_before: float
    error_after: float
    """The RMS errors over the last 1000 steps before the jump, and of the run."""
    unexcited_move: float


def samples(seed: int, steps: int = STEPS, jump: int = JUMP) -> tuple[np.ndarray, ...]:
    """phi, y and the true theta."""
    rng = np.random.default_rng(seed)
    phi = rng.normal(size=(steps, 6))
    phi[200:, 4:] = 0
    truth = np.where(np.arange(steps)[:, None] < jump, BEFORE, AFTER)
    return phi, np.sum(phi * truth, axis=1) + NOISE * rng.normal(size=steps), truth


def estimator_for(values: dict) -> Estimator:
    common = {"num_parameters": 6, "epsilon": 1e-2, "window": 4, "initial_covariance": 100}
    return Estimator(parse_settings(common | values))


def run(values: dict, seed: int, steps: int = STEPS, jump: int = JUMP) -> Result:
    phi, y, truth = samples(seed, steps, jump)
    estimator = estimator_for(values)
    thetas = np.array([estimator.update(*each).theta for each in zip(phi, y, strict=True)])
    errors = np.linalg.norm((thetas - truth)[:, :4], axis=1)
    return Result(
        float(np.argmax([*(errors[jump:] < 0.2), True])),
        *(float(np.sqrt(np.mean(errors[end - jump // 3 : end] ** 2))) for end in (jump, steps)),
        float(np.abs(thetas[jump:, 4:] - thetas[jump - 1, 4:]).max()),
    )


def main() -> None:
    rows = []
    with Pool() as pool:
        for name, values in METHODS.items():
            results = np.array(pool.starmap(run, [(values, seed) for seed in SEEDS]))
            (steps, before, after, _), worst = np.median(results, axis=0), results.max(axis=0)
            rows.append([name, *map(float, (steps, worst[0], before, after, worst[3]))])
    header = ["steps to follow: median", "worst", "error before", "after", "unexcited moved"]
    print_table(["lambda", *header], rows)


if __name__ == "__main__":
    main()
