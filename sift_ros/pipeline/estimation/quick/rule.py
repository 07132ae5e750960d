"""The quick rule: one SIFt-RLS step on several windows of recent rows.

Window w holds the latest N_w rows, each about twice as many as the one before. Its own
least-squares fit leaves a mean square e_w, on its own rows or on the newer ones among them,
whichever is worse. The windows are averaged with the weights

    sqrt(N_w) / e_w^3

So a long window counts for most while all its rows agree, and for next to nothing while it spans
a change or a load step. The average is divided by the error that it leaves, and SIFt-RLS makes one
step on it with a short memory. Its threshold then needs no tuning: a direction is learned once it
stands MARGIN times above what no model explains. Every other direction keeps what it had.
"""

import abc
import math
from typing import NamedTuple

import numpy as np

from sift_ros.core import SiftRls
from sift_ros.core.checks import Array

MARGIN = 2.0
ROUNDING = 1e-12
"""The share of a Gram matrix's trace that is added to it before it is inverted."""
_FORGETTING = 0.6
# A window with only so many rows more than parameters may fit well by luck. Its error counts
# double.
_FEW_ROWS = 8


class Scores(NamedTuple):
    """Mean squares on the newest rows."""

    quick: float
    """The error of the quick estimate from before those rows."""
    reference: float
    """That of another estimate."""
    signal: float
    """What the model explains."""


class QuickChannel(abc.ABC):
    """The quick estimate of one row of a model: theta = origin + x directions.

    Its Gram matrices are of the columns of x, the error of theta, and that of a reference.

    Attributes:
        core: Estimates x, in which a step of 1 is a large change.
    """

    core: SiftRls
    origin: Array
    directions: Array

    @property
    def theta(self) -> Array:
        """In the user's units."""
        return np.asarray(self.origin + self.core.theta @ self.directions)

    @abc.abstractmethod
    def push(self, regressor: Array, measurement: Array) -> bool:
        """Take a sample's rows. Returns whether a step is due."""

    @abc.abstractmethod
    def newest_error(self, theta: Array) -> float:
        """The RMS error of a theta on the rows that have made the step due."""

    @abc.abstractmethod
    def step(self, reference: Array) -> tuple[int, Scores]:
        """Returns how many directions were learned, and its scores beside another theta."""

    @abc.abstractmethod
    def has_moved(self) -> bool:
        """Whether the estimate is markedly another than when this last said so."""

    @abc.abstractmethod
    def clear(self) -> None:
        """Drop the rows."""

    def interrupt(self) -> None:  # noqa: B027
        """The next row does not follow on from the last."""

    def ease(self) -> None:  # noqa: B027
        """A step has learned nothing, and nothing speaks for a change."""

    def settle(self) -> None:  # noqa: B027
        """The estimate has been found to be the machine's."""

    def rewind(self, theta: Array) -> None:
        """Drop the rows, which may be false, and return to an earlier estimate."""
        self.clear()
        sizes = np.abs(self.directions).max(axis=1)
        shares = np.linalg.lstsq(self.directions.T / sizes, theta - self.origin, rcond=1e-15)[0]
        self._restart(shares / sizes)

    def _restart(self, x: Array) -> None:
        self.core = SiftRls(len(x), _FORGETTING, MARGIN**2, x)

    def _combinations(self, reference: Array) -> Array:
        """From a row [regressor, measurement] to the columns of the Gram matrices."""
        n, size = self.directions.shape
        mix = np.zeros((size + 1, n + 2))
        mix[:-1, :n], mix[:-1, n], mix[:-1, n + 1] = self.directions.T, -self.theta, -reference
        mix[-1, n:] = 1.0
        return mix

    def _learn(self, gram: Array) -> int:
        """One step on rows with this Gram matrix, which is in units of what no model explains."""
        n = len(gram) - 2
        if not gram[:n, :n].trace() > MARGIN**2:
            return 0
        powers, axes = np.linalg.eigh(gram[:n, :n])
        excited = powers > MARGIN**2
        if not excited.any():
            return 0
        roots, axes = np.sqrt(powers[excited]), axes.T[excited]
        rows, errors = roots[:, None] * axes, axes @ gram[:n, n] / roots
        return self.core.update_checked(rows, errors + rows @ self.core.theta).rank


def pooled(grams: Array, rows: Array, floor: float) -> tuple[Array, Array, float]:
    """The weighted average of windows' Gram matrices, the weights, and the average error.

    Args:
        grams: Means over the rows, the shortest window first: shape (windows, n + 2, n + 2).
        rows: How many each window holds.
        floor: A mean square error that always counts as unexplained.
    """
    n, own = grams.shape[1] - 2, grams[:, :-1, :-1]
    columns = own[:, :n, :n]
    ridge = (floor + ROUNDING * columns.trace(axis1=1, axis2=2))[:, None, None] * np.eye(n)
    fits = np.ones((len(grams), n + 1))
    fits[:, :n] = -np.linalg.solve(columns + ridge, own[:, :n, n:])[..., 0]
    left = (fits @ own * fits).sum(axis=2)  # [v, w]: of the fit to window w, on window v
    spare = np.maximum(rows - n, 1)
    likely = left.diagonal() * rows / spare * (1 + _FEW_ROWS / spare)
    errors = np.maximum(np.maximum.accumulate(left).diagonal(), likely) + floor
    weights = np.sqrt(rows) * (errors.min() / errors) ** 3
    weights /= weights.sum()
    return (grams.T @ weights).T, weights, float(weights @ errors)


def scored(gram: Array, moved: Array, signal: Array, floor: float) -> Scores:
    """From the newest rows' Gram matrix, how far x has moved over them, and the signal's x."""
    back = np.append(moved, 1.0)
    quick, explained = back @ gram[:-1, :-1] @ back, signal @ gram[:-2, :-2] @ signal
    return Scores(quick + floor, gram[-1, -1] + floor, float(explained))


def rms_error(rows: Array, theta: Array) -> float:
    """Of rows [regressor, measurement]. It cannot overflow."""
    return math.hypot(*(rows[:, -1] - rows[:, :-1].dot(theta)).tolist()) / math.sqrt(len(rows))
