"""One step of SiftRls beside its peers. Needs requirements/benchmarks.txt."""

import numpy as np
import padasip
import scipy.linalg
from bayesianbandits import SiftForgetting

from benchmarks.support.algorithm_1 import Algorithm1
from benchmarks.support.tables import print_table, race
from sift_ros.core import SiftRls
from sift_ros.pipeline import Estimator, parse_settings

SIZES = [(4, 1), (4, 2), (10, 6), (44, 2), (70, 7), (200, 4), (1000, 4)]
LAMBDA, EPSILON = 0.99, 1e-4


class Padasip:
    def __init__(self, n: int) -> None:
        self._filter = padasip.filters.FilterRLS(n, mu=1.0 - 1e-4, eps=1.0, w="zeros")

    def update(self, phi: np.ndarray, y: np.ndarray) -> None:
        for row, value in zip(phi, y, strict=True):
            self._filter.adapt(value, row)


class Bandits:
    def __init__(self, n: int) -> None:
        self._rule, self._r, self.theta = SiftForgetting(LAMBDA, EPSILON), np.eye(n), np.zeros(n)

    def update(self, phi: np.ndarray, y: np.ndarray) -> None:
        r, phi, y = self._rule.update(self._r, phi, y, alpha=None)
        self._r = r + phi.T @ phi
        self.theta = (
            self.theta + scipy.linalg.lapack.dposv(self._r, phi.T @ (y - phi @ self.theta))[1]
        )


def beside_peers() -> None:
    rng, rows, ours = np.random.default_rng(0), [], {}
    for n, p in SIZES:
        count, rounds = (100, 60) if n < 100 else (40, 15) if n < 1000 else (5, 6)
        samples = list(
            zip(rng.normal(size=(count, p, n)), rng.normal(size=(count, p)), strict=True)
        )
        plain = [Algorithm1(n, LAMBDA, EPSILON, q_max=q_max) for q_max in (0, n)]
        contenders = [SiftRls(n, LAMBDA, EPSILON), *plain, Padasip(n), Bandits(n)]
        times = race([each.update for each in contenders], samples, rounds)
        for peer in plain[0], contenders[-1]:  # the race is only fair if they do the same
            np.testing.assert_allclose(peer.theta, contenders[0].theta, atol=1e-6)
        ours[n] = times[0]
        rows.append([f"{n}, {p}", times[0], *(t / times[0] for t in (min(times[1:3]), *times[3:]))])
    print_table(["n, p", "us", "plain NumPy", "padasip", "bayesianbandits"], rows)
    print(f"From n = 200 to 1000 the time grows {ours[1000] / ours[200]:.0f} times.")


def shared_regressor() -> None:
    inputs, outputs = ["u0", "u1"], ["y0", "y1", "y2", "y3"]
    model = {"inputs": inputs, "outputs": outputs, "output_lags": 3, "input_lags": 3}
    whole = Estimator(parse_settings({f"model.{key}": value for key, value in model.items()}))
    alone = Estimator(parse_settings({"num_parameters": 18, "window": 18}))
    rng = np.random.default_rng(0)
    samples = list(zip(rng.normal(size=(100, 18)), rng.normal(size=(100, 4)), strict=True))
    times = race([whole.update, lambda z, y: alone.update(z, y[0])], samples, 30)
    print(f"The n = 72 model: {times[0]:.0f} us, {times[0] / times[1]:.2f} times one output alone.")


if __name__ == "__main__":
    beside_peers()
    shared_regressor()
