"""The parts of an equation that hold no parameter, and their values along a run of samples."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping, Set

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.models.filters.centred import Centred

OPERATIONS: dict[str, Callable[..., Array]] = {
    "+": lambda *summands: sum(summands[1:], summands[0]),
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "sign": np.sign,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "exp": np.exp,
    "sqrt": np.sqrt,
}


@dataclasses.dataclass(frozen=True)
class Operation:
    """One of OPERATIONS."""

    name: str
    operands: tuple["Term", ...]


@dataclasses.dataclass(frozen=True)
class Derivative:
    """By time, `order` times over."""

    operand: "Term"
    order: int


Term = float | str | Operation | Derivative
"""A string is the name of a signal."""


def signals_in(term: Term, within: tuple[str, ...] = ()) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each use of a signal, with the operations around it, innermost first."""
    if isinstance(term, str):
        yield term, within
    elif isinstance(term, Derivative):
        yield from signals_in(term.operand, ("der",) * term.order + within)
    elif isinstance(term, Operation):
        for operand in term.operands:
            yield from signals_in(operand, (term.name, *within))


def states_in(terms: Iterable[Term]) -> set[str]:
    """The signals that are differentiated."""
    return {name for term in terms for name, within in signals_in(term) if "der" in within}


def order_of(term: Term) -> int:
    """That of its highest derivative."""
    return max((within.count("der") for _, within in signals_in(term)), default=0)


def reach_of(term: Term, states: Set[str], centred: Centred, *, smooth: bool = False) -> int:
    """How many samples to either side go into a value that `Evaluation` gives."""
    if isinstance(term, Derivative):
        own = centred.derivative_reach(term.order) + smooth * centred.smoothing_reach
        return own + reach_of(term.operand, states, centred)
    if not isinstance(term, Operation):
        return 0
    if _is_direction(term, states):
        return centred.direction_reach + reach_of(term.operands[0], states, centred)
    smooth = smooth or not _is_linear(term)
    return max(reach_of(operand, states, centred, smooth=smooth) for operand in term.operands)


class Evaluation:
    """Terms over consecutive samples. Near either end, within `reach_of`, values mean nothing.

    A derivative is a plain central difference where it enters linearly: the row filter then
    removes its noise, and delays it just as it does every other term. Inside a product or a
    function that noise would be rectified, so there it is smoothed first, without lag. Signals
    themselves are never smoothed, since a function of a smoothed step is not the smoothed function.
    The one exception is the sign() of motion: of `states`, the signals that are in some der().
    """

    def __init__(self, signals: Mapping[str, Array], states: Set[str], centred: Centred) -> None:
        self._signals, self._states, self._centred = signals, states, centred
        self.unsure = np.zeros(len(next(iter(signals.values()))), dtype=bool)
        """Where some motion has no direction that its sign() could give."""

    def of(self, term: Term, *, smooth: bool = False) -> Array | float:
        """Its value at each sample."""
        if isinstance(term, float):
            return term
        if isinstance(term, str):
            return self._signals[term]
        if isinstance(term, Derivative):
            rates = self._centred.derivative(np.asarray(self.of(term.operand)), term.order)
            return self._centred.smooth(rates) if smooth else rates
        if _is_direction(term, self._states):
            (argument,) = term.operands
            signs = self._centred.direction(np.asarray(self.of(argument)), order_of(argument))
            self.unsure |= signs == 0
            return signs
        smooth = smooth or not _is_linear(term)
        return OPERATIONS[term.name](*[self.of(each, smooth=smooth) for each in term.operands])


def _is_direction(term: Operation, states: Set[str]) -> bool:
    return term.name == "sign" and any(name in states for name, _ in signals_in(term))


def _is_linear(term: Operation) -> bool:
    if term.name == "*":
        return any(isinstance(operand, float) for operand in term.operands)
    return term.name == "+" or (term.name == "/" and isinstance(term.operands[1], float))
