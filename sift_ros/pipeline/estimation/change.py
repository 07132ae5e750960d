"""Tells a sudden change of the plant from a disturbance. Both make the model's errors large.

In hindsight least squares explains either, since the outputs answer a disturbance too. So a rival
to the estimate is fitted with the inputs as instruments (two-stage least squares), from the
likeliest onset on (the generalised likelihood ratio of Willsky and Jones). It is taken if

- it explains the errors in each third of that time, which a fit to one load step does not;
- its free run is far better, also than that of no model, which that of a fit to a drift is not;
- it is a machine like the present one, which the inverse of a controller is not. That is all that
  a loop shows while it only answers disturbances;
- it goes on to predict new rows, unless the estimate is too far off to wait for that.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.models.filters.row_filter import stride_of

BLOCK = 8
"""The filtered rows come in blocks of this many, and a change is sought at their edges."""
_BLOCKS = 32
# Neighbouring rows are alike: about this many are worth one that is independent.
_ALIKE = 3
# A rival must leave less than this share of the errors' power in each third, and of the free run's.
_LEFT, _FREE_RUN_LEFT = 0.4, 0.1
# Twice the log likelihood ratio that its free run must reach.
_EVIDENCE = 50.0
# It is then tried on new rows, until those hold this share of the errors, or on so many.
_NEW, _FEWEST_NEW = 0.25, 16
# There is no such trial if the present free run misses this share of the outputs' power.
_GROSS = 0.2
# Its step responses must have this cosine with the present ones, over so many time constants of the
# filter, on each path that has this share of the strongest one to the same output.
_LIKENESS, _HORIZON, _STRONG = 0.96, 16, 0.3
# This one will do for a free run that is twice as convincing, as after a resonance has moved.
_ROUGH_LIKENESS = 0.6
_FACTOR = 6.0  # by which their sizes may differ
# A ridge of this share of epsilon in each row keeps theta where the rows say little of it.
_STIFFNESS = 0.03
_RIDGE = 1e-10


class Change(NamedTuple):
    """The plant as it is now, and the rows that show it."""

    theta: Array
    """Shape (p, columns)."""
    rows: Array
    """z and then y in each."""
    errors: Array
    """For each output that has changed, the RMS of what theta leaves."""
    is_gross: bool
    """Whether the estimate before it is of no more use, so that little is lost with it."""


class ChangeTest:
    """Keeps the recent filtered rows of an ARX model.

    Args:
        basis: The combinations of the columns that the core works on, one in each row.
    """

    def __init__(self, problem: Problem, basis: Array) -> None:
        structure = problem.structure
        assert problem.alpha
        self._problem, self._alpha = problem, problem.alpha
        self._basis = basis[: len(basis) - structure.offset]  # no constant passes a high-pass
        self._first = structure.output_lags * len(structure.outputs)  # of the inputs' columns
        # Earlier inputs stand in for the past outputs: one more than there are of those.
        earlier = -(-self._first // len(structure.inputs)) + 1
        self._lags = [2 * (1 + each) for each in range(earlier)]
        self._fewest = max(-(-3 * _ALIKE * len(self._basis) // BLOCK), 3)  # enough for each third
        self._blocks: deque[Array] = deque(maxlen=max(_BLOCKS, 3 * self._fewest))
        self._parts: list[Array] = []
        self._pending: Change | None = None
        self._waited = 0  # the rows since that was found

    @property
    def is_pending(self) -> bool:
        """Whether a rival waits to be tried on new rows."""
        return self._pending is not None

    def push(self, z: Array, y: Array) -> bool:
        """Take a row. Returns whether it has completed a block."""
        self._parts += z[0], y
        if len(self._parts) < 2 * BLOCK:
            return False
        self._blocks.append(np.concatenate(self._parts).reshape(BLOCK, -1))
        self._parts = []
        return True

    def drop_block(self) -> None:
        """Leave out the latest, so that a rest does not push out the rows that tell something."""
        self._blocks.pop()

    def find(self, theta: Array, epsilon: float, *, is_guess: bool) -> Change | None:
        """The change that the rows prove, if any. Any machine may follow a mere guess."""
        rows, theta = np.concatenate(self._blocks), theta.reshape(-1, self._basis.shape[1])
        pending = self._pending
        if pending and not self._passes(pending, rows, theta):
            return None
        change = self._rival(rows, theta, epsilon, is_guess) or pending
        if change and not pending and not change.is_gross:
            self._pending, self._waited = change, 0
            return None
        self._pending = None
        while change and len(self._blocks) * BLOCK > len(change.rows):
            self._blocks.popleft()
        return change

    def _passes(self, pending: Change, rows: Array, theta: Array) -> bool:
        """Try a rival on the rows since it was found. One that fails is dropped."""
        self._waited += BLOCK
        new, changed = rows[-self._waited :], pending.errors > 0
        before, after = (np.sum(_errors(new, x) ** 2, axis=0) for x in (theta, pending.theta))
        seen = np.sum(_errors(rows[-self._waited - len(pending.rows) :], theta) ** 2, axis=0)
        is_due = before > _NEW * seen
        # After a violent onset the new errors may never be as large. Enough rows then do instead.
        limit = np.where(is_due, _LEFT, _LEFT**2 * (self._waited >= _FEWEST_NEW))
        if (after < limit * before)[changed].any():
            return True
        if is_due[changed].any() or self._waited >= BLOCK * _BLOCKS // 2:
            self._pending = None
        return False

    def _rival(self, rows: Array, theta: Array, epsilon: float, is_guess: bool) -> Change | None:
        if len(self._blocks) < self._fewest:
            return None
        width, errors = theta.shape[1], _errors(rows, theta)
        count, step = self._likeliest(rows[:, :width].dot(self._basis.T), errors, epsilon)
        if not step.any():
            return None
        rows, rival = rows[-count:], theta + step.T.dot(self._basis)
        left = _errors(rows, rival)
        with np.errstate(all="ignore"):
            outputs = self._free_run_power(0 * theta, rows[:, width:])
            before = np.minimum(self._free_run_power(theta, errors[-count:]), outputs)
            shares = self._free_run_power(rival, left) / before
            share, is_gross = shares.min(), (before > _GROSS * outputs)[shares.argmin()]
            evidence = -(count / _ALIKE - len(self._basis)) * np.log(share)
            is_better = share < _FREE_RUN_LEFT and evidence > _EVIDENCE
            least = _ROUGH_LIKENESS if share < _FREE_RUN_LEFT**2 else _LIKENESS
            if not is_better or not (is_guess or self._is_like(rival, theta, least)):
                return None
        sizes = np.sqrt(np.mean(left**2, axis=0)) * step.any(axis=0)
        return Change(rival, rows, sizes, bool(is_gross))

    def _likeliest(self, columns: Array, errors: Array, epsilon: float) -> tuple[int, Array]:
        """The number of rows since the onset, and the step of each output that has changed."""
        n, inputs = columns.shape[1], columns[:, self._first :]
        m, count = len(self._problem.structure.inputs), len(columns)
        padded = np.vstack([np.zeros((self._lags[-1], m)), inputs[:, :m]])
        earlier = [padded[-lag - count : -lag] for lag in self._lags]
        table = np.hstack([errors, columns, *earlier])
        table /= (sizes := np.sqrt(np.einsum("ij,ij->j", table, table)) + 1e-150)
        p = errors.shape[1]
        e, z, w, both = slice(p), slice(p, p + n), slice(p + self._first, None), slice(p + n)

        # One Gram matrix for each onset, the latest first.
        blocks = table.reshape(-1, BLOCK, table.shape[1])[::-1]
        sums = np.cumsum(blocks.swapaxes(1, 2) @ blocks, axis=0)
        lengths = np.arange(self._fewest, len(blocks) + 1)
        grams = sums[lengths - 1]
        explained = grams[:, both, w] @ _solve(grams[:, w, w], grams[:, w, both])
        ridges = (
            _STIFFNESS
            * epsilon
            * BLOCK
            * lengths[:, None, None]
            * np.diag(1 / (sizes[z] + 1e-50) ** 2)
        )
        steps = _solve(explained[:, z, z] + ridges, explained[:, z, e])

        weights = np.concatenate([np.broadcast_to(np.eye(p), (len(steps), p, p)), -steps], axis=1)
        thirds = np.diff(sums[np.outer([1, 2, 3], lengths) // 3 - 1, both, both], axis=0, prepend=0)
        before = np.einsum("hkii->hki", thirds[..., e, e]) + 1e-30
        after = np.sum(weights * (thirds @ weights), axis=2)
        left = np.maximum(after / before, 1e-12).max(axis=0)
        evidence = (BLOCK * lengths / _ALIKE - n) * np.log(_LEFT / left).max(axis=1)
        best = int(np.argmax(evidence))
        # One output proves the change. Any other goes along if it gains in each third, or much.
        gains = (left < 1) | (after.sum(axis=0) < _LEFT * before.sum(axis=0))
        changed = gains[best] * (evidence[best] > 0)
        step = changed * steps[best] * sizes[e] / sizes[z, None]
        return BLOCK * int(lengths[best]), step

    def _free_run_power(self, theta: Array, errors: Array) -> Array:
        """Of each output inside the band. A free run's errors are A^-1 times the rows'."""
        p, corner = len(theta), self._problem.high_pass
        cycles = np.fft.rfftfreq(len(errors), stride_of(self._alpha))
        inside = (cycles >= corner / 2) & (cycles <= self._alpha / np.pi)
        a = theta[:, : self._first].reshape(p, -1, p).swapaxes(0, 1)
        delays = np.exp(-2j * np.pi * np.outer(cycles[inside], np.arange(1, len(a) + 1)))
        lines = np.fft.rfft(errors, axis=0)[inside, :, None]
        free = np.linalg.solve(np.eye(p) - np.tensordot(delays, a, 1), lines)
        return np.asarray(np.sum(np.abs(free) ** 2, axis=(0, 2)))

    def _is_like(self, rival: Array, theta: Array, cosine: float) -> bool:
        structure = self._problem.structure
        count = round(_HORIZON / self._alpha) + max(structure.delays)
        steps = self._problem.regressor_scale[self._first : self._first + len(structure.inputs)]
        models = (PlantModel(structure, each.ravel(), 1.0) for each in (rival, theta))
        new, old = (each.step_response(count) * steps for each in models)
        new_size, old_size = np.linalg.norm([new, old], axis=1)
        is_like = np.sum(new * old, axis=0) > cosine * new_size * old_size
        is_like &= (new_size < _FACTOR * old_size) & (old_size < _FACTOR * new_size)
        # A weak path, as that of an input which the log never moved, may turn into anything.
        return bool(is_like[old_size > _STRONG * old_size.max(axis=1, keepdims=True)].all())


def _errors(rows: Array, theta: Array) -> Array:
    width = theta.shape[1]
    return np.asarray(rows[:, width:] - rows[:, :width].dot(theta.T))


def _solve(grams: Array, right: Array) -> Array:
    return np.asarray(np.linalg.solve(grams + _RIDGE * np.eye(grams.shape[1]), right))
