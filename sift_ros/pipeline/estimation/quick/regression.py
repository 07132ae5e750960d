"""The quick estimate of a regression about which nothing is known: no units, prior or time scale.

The units come from the regressors' *envelope*, the ellipsoid that holds all that they have been.
A direction is excited when the latest rows reach some way across it there, so a hold excites none
but the one in which the regressor rests. Windows of many lengths stand in for a time scale.
"""

from collections import deque

import numpy as np
from scipy.linalg import solve_triangular

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.quick.rule import QuickChannel, Scores, pooled, rms_error, scored

# A step follows each block of rows. A window holds from this many blocks to twice as many.
_BLOCKS = 2 ** np.arange(1, 11)
# As shares of the measurement's largest size: what always counts as unexplained, and the least
# that a direction is held against.
_FLOOR, _LEAST_NOISE = 1e-3, 0.01
# The envelope grows when the rows' power exceeds it so many times.
_SLACK = 4.0
# The least power of a combination of columns, as a share of their own.
_COLLINEAR = 1e-8


class WholeRow(QuickChannel):
    """For the measurements of one output, or for all if they share their parameters.

    Args:
        theta: The first estimate.
        envelope: The regressor's usual Gram matrix, as far as it is known.
        output: Of each sample's measurement, the part that it explains.
        block: The fewest samples for each step.
    """

    _regressors: list[Array]
    _measurements: list[Array]
    _waiting: int
    _blocks: int
    _grams: Array
    _rows: Array
    _shown: Array

    def __init__(self, theta: Array, envelope: Array, output: slice, block: int) -> None:
        n, self._output, self._block = len(theta), output, block
        self.origin, self.envelope, self._power = np.zeros(n), envelope, 0.0
        self._rebase(theta)
        self.clear()

    @property
    def sizes(self) -> Array:
        """Of each column, or 1 for one that has always been 0."""
        return np.sqrt(np.where(self.envelope.diagonal() > 0, self.envelope.diagonal(), 1.0))

    def push(self, regressor: Array, measurement: Array) -> bool:
        self._regressors.append(regressor)
        self._measurements.append(measurement[self._output])
        self._waiting += len(regressor)
        if len(self._regressors) < self._block or 2 * self._waiting <= len(self.origin):
            return False
        rows = self._newest = np.column_stack(
            [np.concatenate(self._regressors), np.concatenate(self._measurements)]
        )
        self._regressors, self._measurements, self._waiting = [], [], 0
        block = rows.T @ rows
        self._widen(block / len(rows))
        # Each window is a full part and a part that is filling, so that no row need be kept.
        self._blocks += 1
        self._grams[0] += block
        self._rows[0] += len(rows)
        full = int(np.count_nonzero(self._blocks % _BLOCKS == 0))
        for parts in self._grams, self._rows:
            parts[1, :full], parts[0, :full] = parts[0, :full], 0.0
        return self._power > 0

    def newest_error(self, theta: Array) -> float:
        return rms_error(self._newest, theta)

    def step(self, reference: Array) -> tuple[int, Scores]:
        mix, rows, x = self._combinations(reference), self._rows.sum(axis=0), self.core.theta
        grams, floor = (
            mix.T @ self._grams.sum(axis=0) @ mix / rows[:, None, None],
            _FLOOR**2 * self._power,
        )
        self._earlier.append(x)
        tried = scored(grams[0], x - self._earlier[0], x, floor)
        gram, weights, error = pooled(grams, rows, floor)
        # Noise averages out over a long window. What a hold leaves in the regressor does not.
        return self._learn(
            gram / (error * rows[0] / (weights @ rows) + _LEAST_NOISE**2 * self._power)
        ), tried

    def has_moved(self) -> bool:
        if has_moved := bool(np.abs(self.core.theta - self._shown).max() > _LEAST_NOISE):
            self._shown = self.core.theta
        return has_moved

    def clear(self) -> None:
        size = len(self.origin) + 1
        self._regressors, self._measurements = [], []
        self._recent: list[tuple[float, Array]] = []
        self._grams, self._rows = (
            np.zeros((2, len(_BLOCKS), size, size)),
            np.zeros((2, len(_BLOCKS))),
        )
        self._waiting = self._blocks = 0

    def _widen(self, block: Array) -> None:
        """By the middle one of the last three blocks, so that a spike does not last."""
        self._recent = [*self._recent[-2:], (float(self._weights @ block.diagonal()), block)]
        if len(self._recent) < 3:
            return
        _, block = sorted(self._recent, key=lambda each: each[0])[1]
        gram, power = block[:-1, :-1], block[-1, -1]
        whitened = self._whitening @ gram @ self._whitening.T
        is_wider = (gram.diagonal() > _SLACK * self.envelope.diagonal()).any() or (
            whitened.trace() > _SLACK and np.linalg.eigvalsh(whitened)[-1] > _SLACK
        )
        if is_wider or power > _SLACK * self._power:
            self.envelope, self._power = self.envelope + is_wider * gram, max(self._power, power)
            self._rebase(self.theta)

    def _rebase(self, theta: Array) -> None:
        """Choose x so that a step of 1 in any direction moves y by its largest size."""
        sizes, size = self.sizes, np.sqrt(self._power or 1.0)
        root = np.linalg.cholesky(
            self.envelope / np.outer(sizes, sizes) + _COLLINEAR * np.eye(len(sizes))
        )
        self._whitening = solve_triangular(root, np.diag(1 / sizes), lower=True)
        self._weights = np.append(sizes, size) ** -2.0
        self.directions = size * self._whitening
        self._restart(theta * sizes / size @ root)

    def _restart(self, x: Array) -> None:
        super()._restart(x)
        self._earlier, self._shown = (
            deque([x], maxlen=2 * int(_BLOCKS[0])),
            np.full(len(x), np.inf),
        )
