"""From samples to the rows of equations, with every term at the same instant."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array
from sift_ros.pipeline.models.equations.parser import Equation
from sift_ros.pipeline.models.equations.terms import Evaluation, Term, order_of, reach_of, states_in
from sift_ros.pipeline.models.filters.centred import Centred
from sift_ros.pipeline.models.filters.lookahead import Lookahead, Rows

_LARGEST = 1e30
_STEP_REACH = 2


class Timing(NamedTuple):
    """When signals act on the plant, by their short names."""

    held: Sequence[str]
    """These keep each value until the next sample, as a command does."""
    may_step: Sequence[str]
    """These are taken to do so where they step from one exact level to another."""
    delays: Mapping[str, int]
    """In samples, for every signal in the order of model.signals."""
    averaged: int = 1
    """The samples over which a driver has averaged the signals that are in some der()."""


def terms_of(equation: Equation) -> list[Term]:
    """The factors, and then the measurement."""
    return [*equation.factors.values(), equation.measurement]


class EquationRows(Lookahead):
    """A row is left out where its equation says nothing: where a term has no finite value, and
    where a sign() is that of no motion, since friction at rest can hold any force.

    A held signal has two values at the instant of a sample. A difference spans the periods before
    and after it, so an equation with one is taken as the mean of both cases.
    """

    def __init__(
        self,
        equations: Sequence[Equation],
        names: Sequence[str],
        parameters: Sequence[str],
        timing: Timing,
        period: float | None,
        bandwidth: float | None,
    ) -> None:
        self._names, self._timing, self._n = names, timing, len(parameters)
        self._terms = [terms_of(each) for each in equations]
        self._columns = [[*map(parameters.index, each.factors), self._n] for each in equations]
        self._has_der = [any(map(order_of, terms)) for terms in self._terms]
        self._undefined = [0] * len(equations)
        every = [term for terms in self._terms for term in terms]
        self._states = states_in(every)
        centred = self._centred = Centred(period or 1.0, bandwidth)
        reach = max(reach_of(term, self._states, centred) for term in every)
        self._margin = reach + centred.ramp + _STEP_REACH * any(self._has_der) if reach else 0
        self._history = max(timing.delays.values(), default=0) + timing.averaged - 1
        super().__init__(2 * self._margin + self._history)

    def rows(self, samples: Array) -> Rows:
        table = np.multiply(*self.table(samples))
        return Rows(table[..., :-1], table[..., -1])

    def table(self, samples: Array) -> tuple[Array, Array]:
        """phi and then y, shape (N - span, p, n + 1), and the weights that they are to get."""
        length, signals = len(samples) - self._history, {}
        count = self._timing.averaged
        for name, values in zip(self._names, samples.T, strict=True):
            is_raw = count > 1 and name not in self._states
            alike = np.convolve(values, np.full(count, 1 / count)) if is_raw else values
            start = self._history - self._timing.delays.get(name, 0)
            signals[name] = alike[start : start + length]
        before = self._just_before(signals) if any(self._has_der) else {}
        kept = slice(self._margin, length - self._margin)
        table = np.zeros((length - 2 * self._margin, len(self._terms), self._n + 1))
        weights = np.ones((*table.shape[:2], 1))
        for i, terms in enumerate(self._terms):
            with np.errstate(all="ignore"):
                values, unsure = self._evaluate(terms, signals)
                if before and self._has_der[i]:
                    earlier, was_unsure = self._evaluate(terms, signals | before)
                    values, unsure = (values + earlier) / 2, unsure | was_unsure
                undefined = np.asarray(~(np.abs(values) <= _LARGEST).all(axis=1))
            self._undefined[i] += int(undefined[kept].sum())
            if (unusable := unsure | undefined).any():
                values[unusable] = 0.0
                if self._margin:
                    weights[:, i, 0] = self._centred.weights(unusable)[kept]
            table[:, i, self._columns[i]] = values[kept]
        return table, weights

    def warnings(self) -> Iterator[str]:
        for number, count in enumerate(self._undefined, start=1):
            if count:
                yield (
                    f"equation {number} had no finite value in {count} samples, which were left "
                    "out: look for a division by 0, or a root of a negative number"
                )

    def _evaluate(
        self, terms: list[Term], signals: dict[str, Array]
    ) -> tuple[Array, NDArray[np.bool_]]:
        evaluation = Evaluation(signals, self._states, self._centred)
        values = np.empty((len(evaluation.unsure), len(terms)))
        for column, term in zip(values.T, terms, strict=True):
            column[:] = evaluation.of(term)
        return values, evaluation.unsure

    def _just_before(self, signals: dict[str, Array]) -> dict[str, Array]:
        """The held signals that change, with the values that they had up to each sample."""
        found = {}
        for name in (*self._timing.held, *self._timing.may_step):
            values = signals[name]
            steps = values[1:] != values[:-1]
            if name not in self._timing.held:
                steps[1:-1] &= ~(steps[:-2] | steps[2:])
                steps[[0, -1]] = False
            if steps.any():
                found[name] = np.append(values[0], np.where(steps, values[:-1], values[1:]))
        return found
