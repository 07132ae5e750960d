"""The row filter, which keeps sensor noise from biasing a fit.

y = phi theta still holds for any linear combination of rows. Noise in a signal is also in its lags
and differences, where it biases least squares; a low-pass over the rows removes most of it and
leaves theta as it was. The filter is `order` first-order sections in a row,

    x[k] = x[k-1] + alpha (input[k] - x[k-1]),    alpha = 1 - exp(-2 pi bandwidth period)

A disturbance is not in phi theta at all, so it is filtered out where it lies: a high-pass takes
drift and loads, and a notch a hum. This is the prefilter that stands in for a noise model in
L. Ljung, "System Identification: Theory for the User", 2nd edition, section 14.4.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import polynomial

from sift_ros.core.checks import Array
from sift_ros.pipeline.models.model import Row

_MAX_STRIDE = 1000
_FADED = 1 - 1e-12
# As a share of its frequency. So wide a notch forgives a hum that wanders, and hardly rings.
_NOTCH_WIDTH = 0.5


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


def design(
    alpha: float, order: int, high_pass: float = 0.0, notches: Sequence[float] = ()
) -> tuple[Array, list[list[float]]]:
    """The numerator in the delay q, and sections [g, a1, ...]: x[k] = g input + a1 x[k-1] + ...

    `high_pass` and `notches` are in cycles per sample.
    """
    zeros, sections = np.ones(1), [[alpha, 1 - alpha]] * order
    if high_pass:
        pole = math.exp(-2 * math.pi * high_pass)
        zeros = np.convolve(zeros, [1, -1])
        sections.append([(1 + pole) / 2, pole])
    for cycles in notches:
        turn = 2 * math.cos(2 * math.pi * cycles)
        radius = math.exp(-math.pi * _NOTCH_WIDTH * cycles)
        zeros = np.convolve(zeros, [1, -turn, 1])
        sections.append([(1 - radius * turn + radius**2) / (2 - turn), radius * turn, -(radius**2)])
    return zeros, sections


class RowFilter:
    """Takes every row, and gives a filtered one for each `stride` of them.

    After a start the rows are faded in by the low-pass's own step response. A sudden start would
    ring with the full noise of the first row, which at a high rate drowns the signal for long.
    The zeros come before the fade, so that a load or a hum is gone from the very first row.

    Args:
        batch: So many filtered rows are worked out together, which costs no more than one.
    """

    def __init__(
        self,
        alpha: float,
        order: int,
        high_pass: float = 0.0,
        notches: Sequence[float] = (),
        *,
        batch: int = 1,
    ) -> None:
        self.stride, self._alpha = stride_of(alpha), alpha
        self._span = batch * self.stride
        zeros, sections = design(alpha, order, high_pass, notches)
        self._kept, self._fades = len(zeros) - 1, order + len(zeros) - 1
        self._zeros = zeros[::-1].copy()
        self._pasts = np.arange(self._span)[:, None] + np.arange(len(zeros))
        # One sample takes the sections' states x to A x + b input. A whole span is done at once:
        # it gives the new x, and below that the filtered rows, newest first.
        a, b = _state_space(sections)
        responses = [b]
        for _ in range(self._span - 1):
            responses.append(a @ responses[-1])
        gain, ages = np.array(responses[::-1]).T, range(0, self._span, self.stride)
        decays = [np.linalg.matrix_power(a, self._span - age) for age in ages]
        self._states, self._decay = len(a), np.vstack([decays[0], *(each[-1] for each in decays)])
        self._gain = np.vstack([gain, *(np.pad(gain[-1, age:], (0, age)) for age in ages)])
        self.clear()

    def clear(self) -> None:
        """Start anew."""
        self._parts: list[Array] = []
        self._state: Array | None = None
        self._fade = [0.0] * self._fades

    def push(self, regressor: Array, measurement: Array) -> Row | None:
        """Take one row, and give the newest filtered one if it is due."""
        if (rows := self.take(regressor, measurement)) is None:
            return None
        size = regressor.size
        return tuple.__new__(Row, (rows[0, :size].reshape(regressor.shape), rows[0, size:]))

    def take(self, regressor: Array, measurement: Array) -> Array | None:
        """Take one row. When a batch is due, give it as rows [regressor, measurement]."""
        parts, count = self._parts, self._span + self._kept
        parts += regressor.ravel(), measurement
        if len(parts) < 2 * count:
            return None
        rows, self._parts = np.concatenate(parts).reshape(count, -1), parts[2 * self._span :]
        if self._kept:
            rows = self._zeros.dot(rows.take(self._pasts, axis=0))
        if self._fade[-1] < _FADED:
            rows *= self._fade_in()
        result: Array = self._gain.dot(rows)
        if self._state is not None:
            result += self._decay.dot(self._state)
        self._state = result[: self._states]
        return result[self._states :]

    def _fade_in(self) -> Array:
        weights, fade = [], self._fade
        for _ in range(self._span):
            level = 1.0
            for i, before in enumerate(fade):
                level = fade[i] = before + self._alpha * (level - before)
            weights.append([level])
        return np.array(weights)


def filter_run(
    rows: Array, alpha: float, order: int, high_pass: float = 0.0, notches: Sequence[float] = ()
) -> Array:
    """What a new RowFilter gives for these rows, all at once, for searches that try many bands."""
    from scipy import signal  # it takes a third of a second to load, and no node needs it

    zeros, sections = design(alpha, order, high_pass, notches)
    poles = np.array([[g, 0, 0, 1, -a[0], -sum(a[1:])] for g, *a in sections])
    kept, stride = len(zeros) - 1, stride_of(alpha)
    if len(rows) <= kept:
        return rows[:0]
    fade = signal.sosfilt(poles[[0] * (order + kept)], np.ones(len(rows) - kept))
    faded = signal.lfilter(zeros, 1, rows, axis=0)[kept:] * fade[:, None]
    # Without the small number, a long rest would end in denormals, which are slow.
    return np.asarray(signal.sosfilt(poles, faded + 1e-100, axis=0)[stride - 1 :: stride])


def _state_space(sections: list[list[float]]) -> tuple[Array, Array]:
    """A and b of sections in a row. Each keeps its past values, newest last."""
    size = sum(len(each) - 1 for each in sections)
    rows: list[Array] = []
    old = np.eye(size + 1)  # the last column is the input's
    signal = old[-1]
    for gain, *weights in sections:
        past = old[len(rows) : len(rows) + len(weights)]
        signal = gain * signal + np.dot(weights, past[::-1])
        rows += [*past[1:], signal]
    return np.array(rows)[:, :-1], np.array(rows)[:, -1]
