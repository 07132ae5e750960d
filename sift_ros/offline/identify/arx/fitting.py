"""The weights of one shape with the least free-run error, and that error on unseen samples."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from sift_ros.core.checks import Array
from sift_ros.offline.identify.arx.simulation import FreeRun, Simulator

FOLDS = 5
# Rounding could carry a pole that is nearer than this to the unit circle across it.
_MAX_RADIUS = 1 - 1e-7
# If a fold's error grows more than this when it is left out, it alone shows some motion.
_MAX_GROWTH = 3.0


class Fit(NamedTuple):
    """Weights, and their free run."""

    weights: Array
    run: FreeRun

    @property
    def cost(self) -> float:
        """The sum of the squared errors."""
        return float(np.vdot(self.run.errors, self.run.errors))


def filtered_fit(simulator: Simulator, alpha: float) -> Fit:
    """Least squares on low-passed rows, which noise in the lags hardly biases."""
    order = min(max(simulator.shape.output_lags, 1), 4)
    return _fit_through(simulator, np.asarray(np.poly([1 - alpha] * order), float))


def best_start(
    simulator: Simulator, alphas: Sequence[float], poles: Array | None, thorough: bool
) -> Fit:
    """The best of some filtered fits, and of one with another model's A matrices."""

    def starts() -> Iterator[Fit]:
        fit = min((filtered_fit(simulator, alpha) for alpha in alphas), key=_cost)
        yield fit
        if poles is not None:
            yield _with_best_inputs(simulator, _stable(simulator, simulator.with_poles_of(poles)))
        if thorough and len(fit.weights) == 1 and simulator.dynamic > 1:
            # Steiglitz and McBride: the model's own denominator is the best filter.
            for _ in range(3):
                a = simulator.shape.model(simulator.contracted(fit.weights, 0.999)).a
                yield (fit := _fit_through(simulator, np.append(1, -a)))

    return min(starts(), key=lambda each: (not simulator.is_tame(each.weights), _cost(each)))


def refine(
    simulator: Simulator,
    weights: Array,
    tolerance: float = 1e-3,
    steps: int = 15,
    radius: float = 1.0,
) -> Fit:
    """Levenberg and Marquardt's descent, by steps that keep the poles within a radius."""
    fit, damping = Fit(weights, simulator.run(weights)), 1e-8
    for _ in range(steps):
        slopes = simulator.slopes(fit.run)
        gram, pull = slopes @ slopes.T, slopes @ fit.run.errors.ravel()
        if pull @ solve(gram, pull) <= 0.1 * tolerance * fit.cost:
            break
        before = fit.cost
        while damping < 1e3:
            weights = fit.weights + solve(gram, pull, damping).reshape(weights.shape)
            if simulator.radius(weights) < min(radius, _MAX_RADIUS) and simulator.is_tame(weights):
                fit = min(fit, Fit(weights, simulator.run(weights)), key=_cost)
                if fit.cost < before:
                    break
            damping *= 30
        damping = max(damping / 100, 1e-12)
        if fit.cost >= before * (1 - tolerance):
            break
    return fit


def unseen_errors(simulator: Simulator, fit: Fit) -> Array:
    """Each output's mean squared error, with each fold simulated by a fit to the other folds.

    Those fits are one Gauss-Newton step from the fit to all, and so cost next to nothing.
    """
    errors = fit.run.errors
    count, p = errors.shape
    slopes = simulator.slopes(fit.run).reshape(-1, count, p)
    fold = np.arange(count) * FOLDS // count
    parts = [
        (
            slopes[:, fold == k].reshape(len(slopes), p * (fold == k).sum()),
            errors[fold == k].ravel(),
        )
        for k in range(FOLDS)
    ]
    grams, pulls = [j @ j.T for j, _ in parts], [j @ e for j, e in parts]
    squares = np.zeros(p)
    for (j, e), gram, pull in zip(parts, grams, pulls, strict=True):
        step = solve(np.sum(grams, axis=0) - gram, -pull, 1e-9)
        seen, unseen = ((each.reshape(-1, p) ** 2).sum(axis=0) for each in (e, e - step @ j))
        squares += np.minimum(unseen, _MAX_GROWTH * seen)
    return squares / simulator.freedom


def solve(gram: Array, right: Array, damping: float = 1e-12) -> Array:
    """Normal equations, whatever the sizes of their columns."""
    sizes = np.sqrt(np.maximum(gram.diagonal(), 0))
    sizes = np.where(sizes > 1e-60, sizes, np.inf)
    scaled = gram / np.outer(sizes, sizes) + damping * np.eye(len(gram))
    return np.asarray((np.linalg.solve(scaled, (right.T / sizes).T).T / sizes).T)


def _fit_through(simulator: Simulator, denominator: Array) -> Fit:
    features, targets = simulator.regression()
    if len(features):
        features, targets = (
            signal.lfilter([1], denominator, x + 1e-100) for x in (features, targets)
        )
    weights = solve(features @ features.T, features @ targets.T).T
    if simulator.radius(weights) < _MAX_RADIUS:
        return Fit(weights, simulator.run(weights))
    return _with_best_inputs(simulator, _stable(simulator, weights))


def _stable(simulator: Simulator, weights: Array) -> Array:
    """The slowest pole is mirrored into the unit circle, and the others move with it."""
    radius = simulator.radius(weights)
    if radius < _MAX_RADIUS:
        return weights
    if math.isfinite(radius):
        weights = simulator.contracted(weights, (1 - 1e-4) / radius**2)
    if simulator.radius(weights) < _MAX_RADIUS:
        return weights
    return simulator.contracted(np.zeros_like(weights), 0)


def _with_best_inputs(simulator: Simulator, weights: Array) -> Fit:
    """With the poles fixed, the free run is linear in B and c."""
    run, weights = simulator.run(weights), weights.copy()
    slopes = simulator.slopes(run, poles=False)
    step = solve(slopes @ slopes.T, slopes @ run.errors.ravel())
    weights[:, simulator.dynamic :] += step.reshape(len(weights), -1)
    return Fit(weights, simulator.run(weights))


def _cost(fit: Fit) -> float:
    return fit.cost if math.isfinite(fit.cost) else math.inf
