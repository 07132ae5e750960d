"""The linear part of a candidate: which terms it has, and what their weights amount to.

The terms are differences of rising degree, not lags. At a high rate lags are all but equal, and
differences are not; and an integrator is then simply a missing term.
"""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.structure import ArxModel

_SLOWEST = 1 - 1e-6  # a pole nearer to 1 is an integrator, for all that a log can show
# A mode has settled after so many time constants. A slow root turns by fewer radians in a log.
TIME_CONSTANTS, _SLOW = 3, 20


class OutputShape(NamedTuple):
    """The equation of one output."""

    order: int
    integrators: int
    taps: int
    """How many consecutive samples of each input it has."""
    delays: tuple[int | None, ...]
    """None for an input that has no effect."""


class Difference(NamedTuple):
    """A term in the equation of `output`."""

    output: int
    signal: int
    """The outputs come first, then the inputs, and then the constant."""
    degree: int
    delay: int


@dataclasses.dataclass(frozen=True)
class Shape:
    """The equations of all outputs."""

    rows: tuple[OutputShape, ...]
    offset: bool
    coupled: bool = False
    """Whether each has the other outputs' past too."""

    @functools.cached_property
    def terms(self) -> list[Difference]:
        """One for each weight. The first `feedback` of them are the outputs'."""
        p, m = len(self.rows), len(self.rows[0].delays)
        terms = [
            Difference(i, j, degree, 1)
            for i, row in enumerate(self.rows)
            for j in (range(p) if self.coupled else [i])
            for degree in range(self.rows[j].integrators, row.order)
        ]
        terms += [
            Difference(i, p + j, degree, delay)
            for i, row in enumerate(self.rows)
            for j, delay in enumerate(row.delays)
            if delay is not None
            for degree in range(row.taps)
        ]
        return terms + [Difference(i, p + m, 0, 0) for i in range(p * self.offset)]

    @property
    def feedback(self) -> int:
        """How many terms are of past outputs."""
        return sum(term.signal < len(self.rows) for term in self.terms)

    @property
    def order(self) -> int:
        """The highest of any output."""
        return max(row.order for row in self.rows)

    @property
    def integrators(self) -> list[int]:
        """Of each output."""
        return [row.integrators for row in self.rows]

    def used(self, j: int) -> list[int]:
        """The delays with which an input acts on those outputs that it acts on."""
        return [delay for row in self.rows if (delay := row.delays[j]) is not None]

    def with_rows(self, **changes: object) -> "Shape":
        """The same change to every output's equation."""
        rows = tuple(row._replace(**changes) for row in self.rows)  # type: ignore[arg-type]
        return dataclasses.replace(self, rows=rows)

    def lag_matrices(self, weights: Array) -> Array:
        """A, shape (order, p, p). With weights of 0, each output extrapolates its own past."""
        a = np.zeros((self.order, len(self.rows), len(self.rows)))
        for i, row in enumerate(self.rows):
            a[: row.order, i, i] = -binomials(row.order)[1:]
        for (i, j, degree, _), weight in zip(self.terms[: self.feedback], weights, strict=False):
            a[: degree + 1, i, j] += weight * binomials(degree)
        return a

    def poles(self, weights: Array) -> NDArray[np.complex128]:
        """All but the integrators', slowest first."""
        a = self.lag_matrices(weights)
        poles = ArxModel(a, a, a).poles()
        return np.delete(poles, np.argsort(np.abs(poles - 1))[: sum(self.integrators)])

    def is_stable(self, weights: Array) -> bool:
        """Whether all but the integrators decays."""
        return bool(np.isfinite(weights).all() and (np.abs(self.poles(weights)) < _SLOWEST).all())

    def lasting(self, weights: Array, count: int) -> int:
        """How many modes have neither settled nor swung a few times within `count` samples."""
        poles = self.poles(weights)
        slow = (1 - np.abs(poles) < TIME_CONSTANTS / count) & (np.abs(1 - poles) < _SLOW / count)
        return int(slow.sum()) + sum(self.integrators)

    def rings_for(self, weights: Array, samples: int) -> bool:
        """Whether a mode swings, and keeps a third of its size for so many samples."""
        logs = np.log(self.poles(weights) + 1e-30)
        return bool(((np.abs(logs.imag) * samples > math.tau) & (-logs.real * samples < 1)).any())

    def has_idle_mode(self, weights: Array, count: int) -> bool:
        """Whether a lasting mode is all but cancelled by a zero, so that no input drives it.

        Such a mode follows a drift as well as a noise model does, and no log tells the two apart.
        """
        numerators: dict[tuple[int, int], list[float]] = {}
        for term, weight in zip(self.terms, weights.tolist(), strict=True):
            if 0 <= term.signal - len(self.rows) < len(self.rows[0].delays):
                numerators.setdefault(term[:2], []).insert(0, weight)
        zeros = (np.abs(np.roots(each)).min(initial=1) for each in numerators.values())
        return all(x < _SLOW / count for x in zeros) and self.lasting(weights, count) > 0

    def weights_for(self, poles: list[complex]) -> Array:
        """Those that give each output as many of these poles as it has room for, and no gain."""
        weights = np.zeros(len(self.terms))
        for k, (i, j, degree, _) in enumerate(self.terms):
            if i == j:
                order, integrators = self.rows[i][:2]
                lags = binomials(order) - np.poly(([1] * integrators + poles)[:order]).real
                # Lags and differences turn into each other by the same matrix.
                weights[k] = sum(lags[1 + x] * binomials(x)[degree] for x in range(degree, order))
        return weights


@functools.cache
def binomials(degree: int) -> Array:
    """The weights of the lags in a difference."""
    return np.array([(-1.0) ** lag * math.comb(degree, lag) for lag in range(degree + 1)])
