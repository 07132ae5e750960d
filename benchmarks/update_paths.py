"""The paper's first figure, measured: where the O(q n^2) path beats the O(n^3) one."""

import numpy as np

from benchmarks.support.tables import print_table, race
from sift_ros.core import SiftRls
from sift_ros.core.sift import automatic_q_max


def speed_up(n: int, q: int) -> float:
    """The direct path's time over the low-rank path's."""
    rng, count = np.random.default_rng(0), 16 if n < 300 else 3
    samples = list(zip(rng.normal(size=(count, q, n)), rng.normal(size=(count, q)), strict=True))
    paths = [SiftRls(n, initial_covariance=0.01, q_max=q_max).update for q_max in (0, n)]
    direct, low_rank = race(paths, samples, 15 if n < 300 else 2)
    return direct / low_rank


def main() -> None:
    rows = []
    for n in 8, 16, 24, 32, 48, 64, 100, 200, 500, 1000:
        low, high = 0, n  # bisect for the highest rank at which the low-rank path wins
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if speed_up(n, middle) > 1 else (low, middle)
        rows.append([n, speed_up(n, 1), low, automatic_q_max(n)])
    print_table(["n", "speed-up at q = 1", "measured q_max", "automatic q_max"], rows)


if __name__ == "__main__":
    main()
