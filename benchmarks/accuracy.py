"""Accuracy on the exact reference cases, the window's effect, and the long endurance run."""

import warnings
from pathlib import Path

import numpy as np

from benchmarks.support import experiments
from benchmarks.support.algorithm_1 import Algorithm1
from benchmarks.support.tables import print_table
from sift_ros.core import SiftRls

ENDURANCE_STEPS = 10_000_000


def worst_error(rls: SiftRls | Algorithm1, case: dict[str, np.ndarray]) -> float:
    errors = []
    for phi, y, exact in zip(case["regressors"], case["measurements"], case["theta"], strict=True):
        rls.update(phi, y)
        errors.append(np.abs(rls.theta - exact).max() / max(1, np.abs(exact).max()))
    return float(np.max(errors))


def main() -> None:
    rows = []
    for path in sorted((Path(__file__).parents[1] / "test/core/reference").glob("*.npz")):
        case = dict(np.load(path))
        n, prior = case["theta"].shape[1], float(case["initial_covariance"])
        given = n, float(case["forgetting_factor"]), float(case["epsilon"])
        methods = [*(SiftRls(*given, None, prior, q) for q in (0, n)), Algorithm1(*given, prior)]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            rows.append([path.stem, *(f"{worst_error(each, case):.0e}" for each in methods)])
    print_table(["case", "direct", "low-rank", "Algorithm 1 in float64"], rows)

    rows = []
    for window in 1, "auto", 10:
        steps = np.median([experiments.steps_to_follow(seed, window) for seed in range(10)], axis=0)
        rows.append([window, *steps])
    print_table(["window", "SIFt: steps to follow", "exponential"], rows)

    rows = []
    for name, q_max in ("direct", 0), ("low-rank", 6):
        upper, lower, error = experiments.endure(ENDURANCE_STEPS, q_max, check_every=10)
        rows.append([name, f"{upper:.9f}", f"{lower:.9f}", f"{error:.0e}"])
    print_table(["path", "largest P / upper", "lower / smallest P", "P R - I"], rows)


if __name__ == "__main__":
    main()
