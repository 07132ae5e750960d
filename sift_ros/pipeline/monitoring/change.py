"""A quick test for a change of the plant, which does not take a load step for one.

A free run misses a load once, whatever the commands do, and after that only by a constant. It
misses a changed plant at every move, and each time in the same way. So the test fits a gain and a
lag to what was missed of earlier moves, and asks whether they foretell what is missed of the next.
"""

from collections import deque

import numpy as np

from sift_ros.core.checks import Array

# Signals are differenced over this share of the horizon, which takes out what is slow.
_LAG = 1 / 4
# A move is this large at least, as a share of the response's usual spread.
_LEAST_MOVE = 0.15
# What earlier moves may leave of the square of the error.
_UNEXPLAINED = 0.3
# A miss of this share of the usual spread is more than a load's. If a gain and a lag leave only the
# square of that much of it, it needs no second move.
_GROSS = 0.35
# A load has faded after this many blocks. A missed move is remembered for the second number.
_FADED, _REMEMBERED = 2, 24


class ChangeTest:
    """For each output, follows the model's response and its error through consecutive blocks."""

    def __init__(self, outputs: int) -> None:
        self._missed: list[deque[tuple[int, Array]]] = [deque() for _ in range(outputs)]
        self._past = np.zeros((0, 2, outputs))
        self._motion, self._blocks = np.zeros(outputs), 0

    def interrupt(self) -> None:
        """The next block does not follow on from the last."""
        self._past = self._past[:0]

    def clear(self) -> None:
        """Forget the moves that have been missed."""
        for each in self._missed:
            each.clear()

    def take(
        self, response: Array, errors: Array, horizon: int, sizes: Array, tolerance: Array
    ) -> Array:
        """For each output, the share of a move that is missed if that shows a change, else 0."""
        lag = max(round(_LAG * horizon), 2)
        both = np.concatenate([self._past, np.stack([response, errors], axis=1)])
        self._past, self._blocks = both[-lag - lag // 2 :], self._blocks + 1
        changed, moves = np.zeros(len(sizes)), both[lag:] - both[:-lag]
        earlier, moves = moves[: -(lag // 2)], moves[lag // 2 :]
        if not len(moves):
            return changed
        motion, miss = np.square(moves).sum(axis=0) / len(moves)
        is_move = motion > (_LEAST_MOVE * sizes) ** 2
        is_new, self._motion = motion > self._motion / 2, motion  # else it is the last one's tail
        for i in np.flatnonzero(is_move):
            missed = self._missed[i]
            if not miss[i] > tolerance[i] ** 2 * motion[i]:
                if is_new[i]:
                    missed.clear()
                continue
            columns = np.array([moves[:, 0, i], earlier[:, 0, i], moves[:, 1, i]])
            gram = columns @ columns.T
            while missed and missed[0][0] < self._blocks - _REMEMBERED:
                missed.popleft()
            before = [each for block, each in missed if block <= self._blocks - _FADED]
            guesses = [np.sum(before, axis=0), before[-1]] if before and is_new[i] else []
            is_gross = miss[i] > (_GROSS * sizes[i]) ** 2 and _left(gram, gram) < _UNEXPLAINED**2
            if is_gross or any(max(_left(x, x), _left(x, gram)) < _UNEXPLAINED for x in guesses):
                changed[i] = np.sqrt(miss[i] / motion[i])
            missed.append((self._blocks, gram))
        return changed


def _left(fitted: Array, tried: Array) -> float:
    """The share of the error's square that a fit leaves, from Gram matrices with the error last."""
    ridge = 1e-3 * fitted[0, 0] * np.eye(2)
    weights = np.append(-np.linalg.solve(fitted[:2, :2] + ridge, fitted[:2, 2]), 1.0)
    return float(weights @ tried @ weights / tried[2, 2])
