"""A quick test for a change of the plant, which does not take a load step for one.

A free run misses a load once, whatever the commands do, and after that only by a constant. It
misses a changed plant at every move, and each time in the same way. So a gain and a lag are fitted
to what was missed of earlier moves, and a cumulative sum (Page, 1954) counts how well they foretell
what is missed of the next. An integrator misses a load by a ramp, so its signals are differenced
twice.
"""

import math
from collections import deque

import numpy as np

from sift_ros.core.checks import Array

# Signals are differenced over this share of the horizon, which takes out what is slow.
_LAG = 1 / 4
# As shares of the response's usual spread: the least move, and a gross miss.
_LEAST_MOVE, _GROSS = 0.15, 0.35
# A load has faded after this many blocks. So many missed moves are remembered.
_FADED, _REMEMBERED = 2, 12
# A move scores the logarithm of the factor by which the fit cuts the square of its error. Chance
# gets the first of these, and the second is the sum that shows a change.
_BY_CHANCE, _ALARM = 0.7, 1.3
# An output that grossly outruns the model may upset a loop. One such move shows a change, if the
# error has this correlation with the response.
_IN_STEP = 0.985


class MissedMoves:
    """Follows one output's simulated response and its error through consecutive blocks."""

    def __init__(self) -> None:
        self._missed: deque[tuple[int, Array]] = deque(maxlen=_REMEMBERED)
        self._past, self._blocks, self._sum = np.zeros((2, 0)), 0, 0.0

    def interrupt(self) -> None:
        """The next block does not follow on from the last."""
        self._past = self._past[:, :0]

    def take(
        self,
        response: Array,
        errors: Array,
        horizon: int,
        size: float,
        tolerance: float,
        *,
        integrates: bool = False,
    ) -> float:
        """The share of a move that is missed if that shows a change, and else 0.

        `size` is the response's usual spread. A move may be missed by the share `tolerance`.
        """
        half = max(round(_LAG * horizon / 2), 1)
        both = np.concatenate([self._past, [response, errors]], axis=1)
        self._past, self._blocks = both[:, -(5 if integrates else 3) * half :], self._blocks + 1
        moves = both[:, 2 * half :] - both[:, : -2 * half]
        if integrates:
            moves = moves[:, 2 * half :] - moves[:, : -2 * half]
        columns = np.concatenate([moves[:1, :-half], moves[:, half:]])
        gram = columns @ columns.T / max(columns.shape[1], 1)
        motion, miss = gram[1, 1], gram[2, 2]
        if not motion > (_LEAST_MOVE * size) ** 2:
            return 0.0
        if miss > tolerance**2 * motion:
            if before := [each for block, each in self._missed if block <= self._blocks - _FADED]:
                score = _score(np.sum(before, axis=0), gram) - _BY_CHANCE
                self._sum = max(self._sum + score, 0.0)
            is_stronger = gram[1, 2] > _IN_STEP * math.sqrt(motion * miss)
            if self._sum < _ALARM and not (is_stronger and miss > (_GROSS * size) ** 2):
                while not self._sum and len(self._missed) >= _FADED:  # they foretell nothing
                    self._missed.popleft()
                self._missed.append((self._blocks, gram))
                return 0.0
        self._missed.clear()
        self._sum = 0.0
        return math.sqrt(miss / motion) if miss > tolerance**2 * motion else 0.0


def _score(fitted: Array, tried: Array) -> float:
    """From the Gram matrices of two columns and the error."""
    ridge = 1e-3 * fitted[1, 1] * np.eye(2)
    weights = np.append(-np.linalg.solve(fitted[:2, :2] + ridge, fitted[:2, 2]), 1.0)
    return -math.log(max(weights @ tried @ weights / tried[2, 2], 1e-9))
