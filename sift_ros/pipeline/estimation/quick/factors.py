"""The quick estimate of one output of an ARX model, as a few factors on a first model.

There is a factor on the gain of each input, and one on each coefficient of the past outputs when
they are written as differences, like the mass, the damping and the stiffness of a differential
equation. So dead times and zeros stay as they are, and an integrator stays one.

The rows pass a low-pass against noise, and a high-pass against loads. Whatever happened before a
window began, a load step or a change, leaves only that filter's own modes in the window, and those
are projected out.

Least squares can shrink its error by shrinking the equation. Held at a fixed highest derivative, it
shrinks all the other terms when a load steps. Held at a fixed gain, it shrinks the derivatives when
the sensor is noisy. So each step holds the equation between the two: with s the relative growth of
the inputs' effect, it minimises  error / (1 + s / 3).
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.quick.directions import directions_of
from sift_ros.pipeline.estimation.quick.hum import hum_power
from sift_ros.pipeline.estimation.quick.rule import (
    MARGIN,
    ROUNDING,
    QuickChannel,
    Scores,
    pooled,
    rms_error,
    scored,
)
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.models.filters.row_filter import RowFilter

CLAMP = 10.0
"""No factor is above this, or under its inverse."""
# The estimate is handed on once a factor has moved by this share.
_MARKED = 0.02
# In filtered rows, of which there are about two to the filter's time constant.
_SHORTEST, _ROWS_IN_A_STEP = 16, 4
_WINDOWS = _SHORTEST * 2.0 ** np.arange(4)
# The filter's corner is where the model's gain has fallen so many times. It is one of these, in
# radians per sample, so that it always averages the noise of several samples.
_FALL, _CORNERS = 8.0, np.geomspace(3e-4, 0.2, 80)
# What always counts as unexplained, as a share of the inputs' usual effect.
_FLOOR = 1e-3
_HELD_BY_GAIN = 1 / 3
# A mean over so many rows loses the noise, and keeps a disturbance. The commands answer that, which
# biases a fit, so the part of an error that is this slow counts so many times more.
_SLOW_ROWS, _SLOW_WEIGHT = 8, 12.0
# A loop can answer a hum with more than the hum's own power, so that counts so many times.
_HUM_WEIGHT = 3.0
# Rows that the settled factors fit within this multiple of the least error teach nothing. In each
# such step the factors go this share of the way back.
_AS_GOOD, _EASING = 2.0, 0.02


class Factors(QuickChannel):
    """For one output.

    Args:
        model: The first, with a period of 1.
        sizes: The usual size of each input.
        notches: In cycles per sample.
    """

    def __init__(
        self, model: PlantModel, output: int, sizes: Array, notches: Sequence[float]
    ) -> None:
        self._output = slice(output, output + 1)
        self.directions, order = directions_of(model, output)
        first = model.theta.reshape(len(model.structure.outputs), -1)[output]
        self.origin = first - self.directions.sum(axis=0)
        self._is_gain = self.directions[:, model.matrices.a[:, 0].size :].any(axis=1)
        self._floor = (
            _FLOOR * np.abs(model.matrices.b[:, output].sum(axis=0)) @ sizes
        ) ** 2 + 1e-200
        corner, poles = _corner(model, output, sizes), order + 2
        self._filter = RowFilter(
            -math.expm1(-corner), poles, corner / math.tau, notches, batch=_ROWS_IN_A_STEP
        )
        # The high-pass's own mode would take too much of the shortest window.
        self._inside, self._modes = _windows(corner * self._filter.stride, poles)
        self._rows = np.zeros((int(_WINDOWS[-1]), len(first) + 1))  # newest first
        self._settled = self._shown = np.ones(len(self.directions))
        self._restart(self._settled)
        self.clear()

    def push(self, regressor: Array, measurement: Array) -> bool:
        newest = self._filter.take(regressor, measurement[self._output])
        if newest is None:
            return False
        self._rows = np.concatenate([newest, self._rows[:-_ROWS_IN_A_STEP]])
        self._count += _ROWS_IN_A_STEP
        return self._count >= _SHORTEST

    def newest_error(self, theta: Array) -> float:
        return rms_error(self._rows[:_ROWS_IN_A_STEP], theta)

    def step(self, reference: Array) -> tuple[int, Scores]:
        x = self.core.theta
        rows = self._inside * (self._rows @ self._combinations(reference))
        rows -= self._modes @ (self._modes.swapaxes(1, 2) @ rows)
        self._earlier.append(x)
        sums, gains = rows.cumsum(axis=1), x * self._is_gain
        slow = (sums[:, _SLOW_ROWS:] - sums[:, :-_SLOW_ROWS]) / _SLOW_ROWS
        newest = slow[1, :_SHORTEST]
        rank = self._fit(rows.swapaxes(1, 2) @ rows / _WINDOWS[:, None, None], slow, x, gains)
        tried, fitted = self._earlier[0], self.core.theta
        if not 1 / CLAMP <= fitted.min() <= fitted.max() <= CLAMP:
            # No state of this machine: it does not answer its commands. That speaks against the
            # long-memory estimate like any change, but it is not learned.
            rank, tried = 0, fitted
            self._restart(self._settled)
        return rank, scored(newest.T @ newest / len(newest), x - tried, gains, self._floor)

    def _fit(self, grams: Array, slow: Array, x: Array, gains: Array) -> int:
        # With s / 3 = shares . dx, the error is linear in the step dx / (1 + s / 3).
        n, powers = len(x), (grams.sum(axis=0)[:-2, :-2] @ gains + self._floor) * self._is_gain
        held, shares = np.eye(n + 2), _HELD_BY_GAIN * powers / (powers @ x)
        held[n, :n] = shares
        gram, weights, least = pooled(held.T @ grams @ held, _WINDOWS, self._floor)
        back = self._settled - x
        settled = np.append(-back / (1 + shares @ back), [1.0, 0.0])
        if settled @ gram @ settled < _AS_GOOD * least:
            return 0
        ridge = (least + ROUNDING * gram[:n, :n].trace()) * np.eye(n)
        fit = np.append(-np.linalg.solve(gram[:n, :n] + ridge, gram[:n, n]), [1.0, 0.0])
        left = np.square(slow @ (held @ fit)).sum(axis=1) / _WINDOWS
        seen, first = self._rows[: self._count], self.origin + self._settled @ self.directions
        hum = hum_power(seen[:, -1] - seen[:, :-1] @ first)
        gram /= least + _SLOW_WEIGHT * weights @ left + _HUM_WEIGHT * hum
        effect = np.append(gains, [-_HELD_BY_GAIN, 0.0])
        if effect @ gram @ effect < MARGIN**2:  # only a disturbance moves the output
            return 0
        rank = self._learn(gram)
        step = self.core.theta - x
        x = x + step / max(1 - shares @ step, 1e-9)
        if x.min() > 0 and not self._is_gain.all() and x @ gram[:n, :n] @ x < MARGIN**2:
            # The rows hardly show the highest derivative, so a change is put down to the gain.
            x /= np.sqrt(np.mean((x / self._settled)[~self._is_gain]))
        self.core.theta = x
        return rank

    def has_moved(self) -> bool:
        factors = self.core.theta
        if has_moved := bool(np.abs(factors / self._shown - 1).max() > _MARKED):
            self._shown = factors
        return has_moved

    def interrupt(self) -> None:
        self._filter.clear()

    def clear(self) -> None:
        self._filter.clear()
        self._rows[:], self._count = 0.0, 0

    def ease(self) -> None:
        self.core.theta = self.core.theta + _EASING * (self._settled - self.core.theta)

    def settle(self) -> None:
        self._settled = self.core.theta

    def _restart(self, x: Array) -> None:
        super()._restart(x)
        self._earlier = deque([x], maxlen=1 + _SHORTEST // _ROWS_IN_A_STEP)


def _corner(model: PlantModel, output: int, sizes: Array) -> float:
    """In radians per sample. For an output that integrates, the rule is put to its speed."""
    gains = np.linalg.norm(model.frequency_response(_CORNERS / math.tau)[:, output] * sizes, axis=1)
    gains = np.maximum(gains, 1e-200)
    integrators = round(math.log(gains[0] / gains[1]) / math.log(_CORNERS[1] / _CORNERS[0]))
    gains *= _CORNERS ** max(integrators, 0)
    return float(_CORNERS[gains * _FALL >= gains[0]][-1])


def _windows(decay: float, count: int) -> tuple[Array, Array]:
    """For each window, whether each row is inside, and there the orthonormal modes of the filter.

    Those are of a pole that is repeated `count` times, and decays so much in a row.
    """
    times = _WINDOWS[:, None, None] - 1.0 - np.arange(_WINDOWS[-1])[:, None]
    inside, times = times >= 0, times.clip(0)
    modes = inside * np.exp(-decay * times) * times ** np.arange(count)
    return inside.astype(np.float64), np.array([np.linalg.qr(each)[0] for each in modes])
