"""The error bound: how far off a model may be, by what its inputs can explain of its residual.

The residual is regressed on *columns*: the ways in which the output would move if a parameter were
different, or if the model had a part that it lacks. They follow from the inputs alone, so noise and
disturbances make the answer less certain, but do not count as error. This is model error modelling
(Ljung, 1999), by generalised least squares with an autoregressive noise model (Clarke, 1967), which
keeps it true under feedback. The answer and its covariance are then carried over to a
*probe*: the motion on which the error is stated.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg.lapack import dtrtri

from sift_ros.core.checks import Array, in_range
from sift_ros.pipeline.error_bound.noise_model import (
    between_load_steps,
    filtered,
    past_of,
    whitening_filter,
)

# The scatter of this many blocks gives a covariance that holds if the noise model is wrong. Then
# come the quantiles of Student's t for so many, in deviations: one-sided and two-sided 95%.
_BLOCKS, _ONE_SIDED, _TWO_SIDED = 16, 1.75, 2.13
# The rest are shares of an output's size: what is assumed of an error before any data, the least
# noise that a signal is taken to have, and what is lost in rounding and in averaging.
_PRIOR, _LEAST_NOISE, _ROUNDING, _AVERAGING = 10.0, 1e-4, 1e-7, 3e-3
# Columns only resemble what a model lacks, and a probe the next motion. So the square of an error
# that is proven counts for this share more.
_UNSEEN = 0.9


class Residual(NamedTuple):
    """That of one run of consecutive rows, with what might explain it."""

    errors: Array
    """Measured less simulated, shape (p, rows)."""
    columns: Array
    """Shape (p, K, rows)."""
    nuisance: Array
    """Columns of this run alone, which are no error of the model: shape (p, any, rows)."""


class _Fit(NamedTuple):
    """Weights of columns, and the root R of each of their covariances R R'."""

    weights: Array
    roots: tuple[Array, ...]

    @property
    def variance(self) -> float:
        return max(float(np.vdot(root, root)) for root in self.roots)


@dataclasses.dataclass(frozen=True, eq=False)
class ErrorBound:
    """What the data says about the error of a theta."""

    theta: Array
    percent: Array
    """For each output, the 95% upper bound. Infinite if the data cannot say."""
    least: Array
    """The 95% lower bound."""
    correction: Array
    """What the data would add to theta."""
    deviations: Array
    """Shape (any, n). The outer products of these rows add up to the covariance of theta."""
    idle: tuple[int, ...] = ()
    """The inputs that never moved, of which `percent` says nothing."""
    feedback_only: tuple[int, ...] = ()
    """The inputs that did nothing but answer the outputs."""
    _steps: Array | None = None

    @classmethod
    def unknown(cls, theta: Array, outputs: int) -> "ErrorBound":
        """That of data which says nothing."""
        infinite, n = np.full(outputs, np.inf), len(theta)
        anything = np.diag(np.full(n, np.inf))
        return cls(theta, infinite, np.zeros(outputs), np.zeros(n), anything)

    @property
    def doubt(self) -> Array:
        """The part of `percent` that more data would shrink: all but what a proven error adds."""
        return np.asarray(np.maximum(self.percent - np.sqrt(1 + _UNSEEN) * self.least, 0.0))

    @property
    def covariance(self) -> Array:
        """Of the corrected theta, shape (n, n)."""
        return self.deviations if self._steps is None else self.deviations.T @ self.deviations

    def error_of(self, quantity: Callable[[Array], ArrayLike]) -> Array:
        """The 95% half-widths of a function of theta, which may be complex, in its shape."""
        value = np.asarray(quantity(self.theta))
        if self._steps is None:
            return np.full(value.shape, np.inf)
        changes = []
        for direction in self.correction, *self.deviations:
            step = 1 / max(np.abs(direction / self._steps).max(), 1.0)
            moved = np.asarray(quantity(self.theta + step * direction))
            same_kind = moved.shape == value.shape
            changes.append(
                np.abs(moved - value) / step if same_kind else np.full(value.shape, np.inf)
            )
        errors = changes[0] + _TWO_SIDED * np.sqrt(np.square(changes[1:]).sum(axis=0))
        return np.asarray(np.nan_to_num(errors, nan=np.inf, posinf=np.inf))


@dataclasses.dataclass(frozen=True, eq=False)
class ErrorModel:
    """The fitted columns. They tell the error of the model that was tried, and of any near it."""

    theta: Array
    probe: Array
    """The columns on the probe, shape (p, K, rows)."""
    with_all: _Fit
    with_own: _Fit
    """With only the columns of the model's own values: those in `adjusted`, then the variants."""
    adjusted: NDArray[np.intp]
    """The index in theta of each of the first columns."""
    steps: Array
    """For each parameter, a change that is small enough for a finite difference."""

    def true_response(self, response: Array) -> Array:
        """The plant's response to the probe, given the model's, of shape (p, rows)."""
        return np.asarray(response + self.with_all.weights @ self.probe)

    def bound(self, theta: Array, sizes: Array, difference: Array | float = 0.0) -> ErrorBound:
        """That of a theta whose response to the probe has RMS `sizes`, shape (p,).

        `difference`, shape (p, rows), is that response less the one of the model that was tried.
        """
        rows = self.probe.shape[2]
        error = (self.with_all.weights @ self.probe - difference) / np.sqrt(rows)
        squares, upper, lower = np.square(error).sum(axis=1), [], []
        for root in self.with_all.roots:
            # The mean and the deviation of |error + spread x|^2, for a standard normal x.
            spread = root.T @ self.probe / np.sqrt(rows)
            gram = spread @ spread.swapaxes(1, 2)
            along = np.square(spread @ error[:, :, None]).sum(axis=(1, 2))
            total, scatter = np.trace(gram, axis1=1, axis2=2), np.square(gram).sum(axis=(1, 2))
            margin = _ONE_SIDED * np.sqrt(4 * along + 2 * scatter)
            upper.append(np.maximum(squares, total) + margin)
            lower.append(np.maximum(squares - total - margin, 0))
        proven = np.min(lower, axis=0)
        with np.errstate(all="ignore"):
            percent = 100 * np.sqrt(np.max(upper, axis=0) + _UNSEEN * proven) / sizes
            least = np.nan_to_num(100 * np.sqrt(proven) / sizes, posinf=0)
        (weights, (root,)), count = self.with_own, len(self.adjusted)
        correction, deviations = np.zeros(len(theta)), np.zeros((root.shape[1], len(theta)))
        correction[self.adjusted] = weights[:count] + (self.theta - theta)[self.adjusted]
        deviations[:, self.adjusted] = root[:count].T
        percent = np.where((percent < 100) | (least > 0), percent, np.inf)
        return ErrorBound(theta, percent, least, correction, deviations, _steps=self.steps)


def fit_error_model(
    theta: Array,
    runs: Sequence[Residual],
    probe: Array,
    sizes: Array,
    *,
    adjusted: NDArray[np.intp],
    variants: int = 0,
    horizon: int = 0,
    taps: Sequence[int] = (),
) -> ErrorModel | None:
    """None if the rows are too few, or out of range. `sizes` are the outputs' rough ones.

    A load step fades in `horizon` rows. With 0, none is looked for. `taps` are the columns of past
    inputs. Averaged into rows, those differ in details that depend on where in a row a step falls.
    """
    p, count, length = probe.shape
    rows = sum(run.errors.shape[1] - run.nuisance.shape[1] for run in runs)
    if rows < max(2 * count / p, _BLOCKS) or not all(
        in_range(x) for run in runs for x in run if x.size
    ):
        return None
    # In this basis the columns are orthonormal on the probe, however alike those of theta are.
    sizes = np.where(sizes > 0, sizes, 1.0)
    shares = (probe / sizes[:, None, None]).swapaxes(0, 1).reshape(count, -1) / np.sqrt(length)
    seen = np.max([(np.abs(run.columns).max(axis=2).T / sizes).max(axis=1) for run in runs], axis=0)
    norms = np.maximum(np.linalg.norm(shares, axis=1), seen)
    norms[norms == 0] = 1.0
    floors = np.where(np.isin(range(count), taps), _AVERAGING, _ROUNDING) * norms
    basis = dtrtri(np.linalg.qr(np.vstack([shares.T, np.diag(floors)]), mode="r"))[0]
    scaled = [
        Residual(errors / sizes[:, None], basis.T @ columns / sizes[:, None, None], nuisance)
        for errors, columns, nuisance in runs
    ]
    try:
        grams, with_all = _fit(scaled, np.zeros(count), 0)
        # A model that may well be right shows the loads better than an uncertain correction does.
        weights = with_all.weights * (with_all.weights @ with_all.weights > 4 * with_all.variance)
        rests = (x for run in scaled for x in run.errors - weights @ run.columns)
        if any(between_load_steps(rest, horizon) != [slice(0, len(rest))] for rest in rests):
            # What looks like a load may be the only step that the commands made.
            between = _fit(scaled, weights, horizon)
            if 2 * between[1].variance < with_all.variance:
                grams, with_all = between
    except np.linalg.LinAlgError:
        return None
    if not in_range(with_all.weights):
        return None
    own = len(adjusted) + variants
    with_own = _solve(grams, own)
    wider = max(with_own.roots, key=lambda root: float(np.vdot(root, root)))
    left, sigma, _ = np.linalg.svd(wider, full_matrices=False)
    steps = np.full(len(theta), np.inf)
    steps[adjusted] = 1e-3 / norms[: len(adjusted)]
    return ErrorModel(
        theta,
        probe,
        _Fit(basis @ with_all.weights, tuple(basis @ root for root in with_all.roots)),
        _Fit(basis[:own, :own] @ with_own.weights, (basis[:own, :own] @ (left * sigma),)),
        adjusted,
        steps,
    )


def _fit(runs: Sequence[Residual], weights: Array, horizon: int) -> tuple[Array, _Fit]:
    """Twice over, since the first noise model also holds the error of the first `weights`."""
    outputs, count = len(runs[0].errors), len(weights)
    for _ in range(2):
        grams = np.zeros((_BLOCKS, count + 1, count + 1))
        for output in range(outputs):
            grams += _whitened(runs, output, weights, count / outputs, horizon)
        fit = _solve(grams, count)
        weights = fit.weights
    return grams, fit


def _whitened(
    runs: Sequence[Residual], output: int, weights: Array, used: float, horizon: int
) -> Array:
    """For each block, the Gram matrix of an output's columns and errors, with unit white noise.

    The noise is what the columns leave with these `weights`, and they have `used` degrees of it.
    """
    count, pieces, left = len(weights), [], []
    for errors, columns, nuisance in runs:
        own, rest = nuisance[output], errors[output] - weights @ columns[output]
        for part in between_load_steps(rest, horizon):
            anew = own[:, : part.stop - part.start]  # a load step is like a new start
            pieces.append(np.vstack([columns[output, :, part], errors[output, part], anew]))
            left.append(_without(anew, rest[part]))
            used += len(own)
    past, noise = past_of(left), np.concatenate(left)
    taps = whitening_filter(past, noise, _LEAST_NOISE)
    white = [filtered(taps, each) for each in pieces]
    both, rows = np.hstack([_without(x[count + 1 :], x[: count + 1]) for x in white]), len(noise)
    length = -(-rows // _BLOCKS)
    padded = np.zeros((len(both), length * _BLOCKS))
    padded[:, :rows] = both
    blocks = padded.reshape(len(both), _BLOCKS, -1).swapaxes(0, 1)
    # A block with more noise than most, as from a spike, counts for less.
    squares = np.square(blocks[:, -1] - weights @ blocks[:, :-1]).sum(axis=1)
    usual = np.sort(squares)[_BLOCKS // 2]
    variances = np.maximum(squares, usual) / length * rows / max(rows - used - len(past), 1)
    return np.asarray(blocks @ blocks.swapaxes(1, 2) / (variances[:, None, None] + _LEAST_NOISE**2))


def _without(others: Array, signals: Array) -> Array:
    """What is left of signals after least squares on others. Time is the last axis of both."""
    if not len(others):
        return signals
    gram = others @ others.T
    gram.flat[:: len(gram) + 1] += 1e-12 * gram.diagonal() + 1e-300
    return np.asarray(signals - np.linalg.solve(gram, others @ signals.T).T @ others)


def _solve(grams: Array, count: int) -> _Fit:
    """On the first columns. The covariances are that for white noise, and the blocks' own."""
    blocks, products = grams[:, :count, :count], grams[:, :count, -1]
    information = blocks.sum(axis=0)
    information.flat[:: count + 1] += 1e-12 * information.diagonal() + _PRIOR**-2
    root = dtrtri(np.linalg.cholesky(information).T)[0]
    covariance = root @ root.T
    weights = covariance @ products.sum(axis=0)
    # The fit has absorbed part of each block's score. Its leverage gives that back, to first order.
    pulls = (products - blocks @ weights) @ covariance
    pulls += (blocks @ pulls[:, :, None])[:, :, 0] @ covariance
    return _Fit(weights, (root, pulls.T))
