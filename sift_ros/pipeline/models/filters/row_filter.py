"""The row filter, which keeps sensor noise from biasing a fit.

y = phi theta still holds for any linear combination of rows. Noise in a signal is also in its lags
and differences, where it biases least squares; a low-pass over the rows removes most of it and
leaves theta as it was. The filter is `order` first-order sections in a row,

    x[k] = x[k-1] + alpha (input[k] - x[k-1]),    alpha = 1 - exp(-2 pi bandwidth period)
"""

import math

import numpy as np
from numpy.polynomial import polynomial

from sift_ros.core.checks import Array
from sift_ros.pipeline.models.model import Row

_MAX_STRIDE = 1000
_FADED = 1 - 1e-12


def alpha_of(bandwidth: float, period: float) -> float:
    """The share of the way to its input that a section goes in one sample."""
    return -math.expm1(-2 * math.pi * bandwidth * period)


def stride_of(alpha: float) -> int:
    """The samples between filtered rows that differ enough to be worth an update."""
    return min(max(1, int(0.5 / alpha)), _MAX_STRIDE)


def laguerre(lags: int, alpha: float) -> Array:
    """Combinations of [x[k], x[k-1], ...] that are as unlike each other at any rate.

    With a = 1 - alpha, row i holds the coefficients of

        (q - a)^i (1 - a q)^(lags - 1 - i) / (alpha^(lags - 1) sqrt(lags))

    in the delay q. After the filter, each row differs from the one before by an all-pass, so all
    are of one size. As alpha nears 1 they become the plain lags.
    """
    a, basis = 1 - alpha, np.zeros((lags, lags))
    for i, row in enumerate(basis):
        parts = polynomial.polypow([-a, 1], i, i), polynomial.polypow([1, -a], lags - 1 - i, lags)
        product = np.convolve(*parts)
        row[: len(product)] = product / (alpha ** (lags - 1) * math.sqrt(lags))
    return basis


def noise_gain(lags: int, order: int, alpha: float) -> float:
    """The deviation of a filtered row of `laguerre`, for white noise of deviation 1."""
    frequencies = np.concatenate([[0.0], np.geomspace(alpha / 100, math.pi, 200)])
    section = alpha**2 / (alpha**2 + 4 * (1 - alpha) * np.sin(frequencies / 2) ** 2)
    power = section ** (order - lags + 1) / lags
    return math.sqrt(np.diff(frequencies).dot(power[1:] + power[:-1]) / (2 * math.pi))


class RowFilter:
    """Takes every row, and gives a filtered one for each `stride` of them.

    After a start the rows are faded in by the filter's own step response. A sudden start would
    ring with the full noise of the first row, which at a high rate drowns the signal for long.
    """

    def __init__(self, alpha: float, order: int) -> None:
        self.stride = stride_of(alpha)
        # One sample takes the sections' states x to A x + b input. A stride is done at once.
        rise = np.subtract.outer(np.arange(order), np.arange(order))
        a = np.where(rise >= 0, (1 - alpha) * alpha ** np.abs(rise), 0.0)
        responses = [alpha ** np.arange(1.0, order + 1)]
        for _ in range(self.stride - 1):
            responses.append(a @ responses[-1])
        self._a, self._b = a, responses[0]
        self._decay = np.linalg.matrix_power(a, self.stride)
        self._gain = np.array(responses[::-1]).T
        self.clear()

    def clear(self) -> None:
        """Start anew."""
        self._parts: list[Array] = []
        self._state: Array | None = None
        self._fade = np.zeros(len(self._b))

    def push(self, regressor: Array, measurement: Array) -> Row | None:
        """Take one row."""
        parts = self._parts
        parts += regressor.ravel(), measurement
        if len(parts) < 2 * self.stride:
            return None
        rows, self._parts = np.concatenate(parts).reshape(self.stride, -1), []
        if self._fade[-1] < _FADED:
            rows *= self._fade_in()
        state = self._gain.dot(rows)
        if self._state is not None:
            state += self._decay.dot(self._state)
        self._state = state
        return Row(
            state[-1, : regressor.size].reshape(regressor.shape), state[-1, regressor.size :]
        )

    def _fade_in(self) -> Array:
        weights = np.empty((self.stride, 1))
        for weight in weights:
            self._fade = self._a.dot(self._fade) + self._b
            weight[0] = self._fade[-1]
        return weights
