"""A model just good enough to time the steps and to foresee a bound, from one input to one output.

    output = exp(-dead_time s) (1 - inverse s) / (lag s^2 + s + leak) * effect(level)

That is one or two lags, a resonance, or with no leak an integrator, and it may set off the wrong
way. The effect is linear between knots, so that a dead zone does not pass for a dead time. It is
fitted to the free run by variable projection (Golub and Pereyra, 1973): least squares give the
effects, and a Gauss-Newton search the dynamics. Signals are whitened (Cochrane and Orcutt, 1949),
or a drift would pass for a lag.
"""

import cmath
import functools
import math
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

import numpy as np

from sift_ros.control.excitation.record import BlockMeans
from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.models.arx.recursion import recur
from sift_ros.pipeline.models.arx.structure import ArxStructure

RESPONDS = 100.0
"""The chi-square above which an output responds. Noise alone gives some 20, and at most 50."""
LEAKS = 25.0
"""The chi-square by which a leak must improve on an integrator. One that is slower than the window
is as likely to stand for the model's own faults, and needs more in proportion."""
PLAIN = 3e4
"""The chi-square of a response so plain that only the bounds, by keeping the steps short, can hide
a leak. Between those bounds it does not matter."""
SMOOTHING, STIFFNESS = 1e-4, 30.0
"""The weight against curvature of the effects, which carries them on to levels not yet tried, is
STIFFNESS over the significance, and at least SMOOTHING."""
ITERATIONS = 3
"""From each start. The next search goes on from the best."""


class RoughDynamics(NamedTuple):
    """In seconds, and the leak in 1/s."""

    lag: float
    leak: float
    dead_time: float
    inverse: float = 0.0
    is_open: bool = False
    """Whether what looks like an integrator may yet prove a slow lag."""

    @property
    def poles(self) -> tuple[complex, complex]:
        """The slower one first."""
        root = 1 + cmath.sqrt(1 - 4 * self.lag * self.leak)
        return -2 * self.leak / root, -root / (2 * self.lag)

    @property
    def time_constant(self) -> float:
        """The slowest, or the dead time. That of a resonance is 1 / its frequency in rad/s."""
        return max(1 / abs(self.poles[0 if self.leak else 1]), self.dead_time)

    @property
    def response_time(self) -> float:
        """In which a step does most of what it will do, to the output or an integrator's rate."""
        return sum(1 / abs(pole) for pole in self.poles if pole) + self.dead_time


class Weighting(NamedTuple):
    """What a fit takes for granted. Costs compare only under the same."""

    colour: float
    """The noise's correlation between consecutive blocks."""
    smoothing: float


class RoughModel:
    """The best effects for given dynamics."""

    def __init__(
        self, window: BlockMeans, output: int, dynamics: RoughDynamics, weighting: Weighting
    ) -> None:
        self.window, self.output, self.dynamics, self.weighting = (
            window,
            output,
            dynamics,
            weighting,
        )
        self._measured = window.outputs[:, output]
        count, moving = len(self._measured), window.knots != 0
        # The plant may not be at rest when a turn begins: two pulses stand for any state.
        turns = [each for each in window.turns if each == 0 or each < count - 4]
        since = np.arange(count)[:, None] - turns
        self._forcing = np.hstack(
            [self._delayed(window.weights[:, moving]), since[:, :1] >= 0, since == 0, since == 1]
        )
        self._runs = self._filtered(self._forcing)
        columns = np.hstack([self._runs, since >= 0])
        white, target = self._whitened(columns), self._whitened(self._measured)
        gram, moment, self._tried = white.T @ white, white.T @ target, int(moving.sum())
        effects = slice(self._tried)
        curvature = _curvature(tuple(window.knots))[:, moving]
        curvature *= math.sqrt(weighting.smoothing * gram.diagonal()[effects].max())
        gram[effects, effects] += curvature.T @ curvature
        self._weights = _solve(gram, moment)
        self._errors = self._measured - columns @ self._weights
        self.residual = np.append(self._whitened(self._errors), curvature @ self._weights[effects])
        self.cost = float(self.residual @ self.residual)
        self._white, self._target = white, target
        self._freedom = max(count - 1 - int(white.any(axis=0).sum()), 0)
        self.effects = np.zeros(len(moving))
        self.effects[moving] = self._weights[effects]
        self.drift = float(self._weights[self._tried])
        """The effect of the safe command, which `effects` leave out."""

    def changed(self, window: BlockMeans | None = None, **dynamics: Any) -> "RoughModel":
        """The fit to newer data, or with other dynamics."""
        changed = self.dynamics._replace(**dynamics)
        return RoughModel(window or self.window, self.output, changed, self.weighting)

    @property
    def significance(self) -> float:
        """The chi-square by which the commands explain the output."""
        others = self._white[:, self._tried :]
        left = self._target - others @ _solve(others.T @ others, others.T @ self._target)
        return self.chi_square(float(left @ left))

    @property
    def error_colour(self) -> float:
        """The correlation between this fit's consecutive errors."""
        power = self._errors @ self._errors
        return max(float(self._errors[1:] @ self._errors[:-1] / power), 0.0) if power else 0.0

    def chi_square(self, cost: float) -> float:
        """How much worse a fit with that cost is, in variances of the noise."""
        rounding = 1e-12 * float(self._target @ self._target)
        return self._freedom * (cost - self.cost) / (self.cost + rounding) if rounding else 0.0

    def distance(self, other: "RoughModel") -> float:
        """The squares between two fits, in variances of the white part of the noise."""
        noise = float(np.mean(np.diff(self._errors) ** 2)) / 2
        return float(np.sum((self._errors - other._errors) ** 2)) / noise if noise else math.inf

    def forecast(self, levels: Array) -> Array:
        """The output's changes from now on, for levels of shape (blocks, plans)."""
        recent = self.window.weights[-math.ceil(self.dynamics.dead_time / self.window.period) - 3 :]
        past = np.tile((recent @ self.effects)[:, None], levels.shape[1])
        effects = np.vstack([past, np.interp(levels, self.window.knots, self.effects)])
        state = self._runs[:-3:-1] @ self._weights[: self._runs.shape[1]]
        ahead = self._filtered(self._delayed(effects)[len(past) :] + self.drift, state[:, None])
        return np.asarray(ahead - state[0] + self._measured[-1] - self.window.newest[self.output])

    def plant(self) -> PlantModel:
        """The linear part, from the effect to the output, with a block as its period."""
        period, dead_time = self.window.period, self.dynamics.dead_time
        delay = int(dead_time / period + 0.5)
        taps = self._delayed(np.eye(delay + 4)[1])[delay + 1 :]
        theta = np.concatenate([self._denominator().ravel(), taps, [self.drift]])
        return PlantModel(ArxStructure(("u",), ("y",), 2, 3, delay, True), theta, period)

    def _delayed(self, signals: Array) -> Array:
        # A block's mean command shows in that block's mean output by half.
        whole, part = divmod(self.dynamics.dead_time / self.window.period + 0.5, 1)
        rows = np.arange(len(signals)) - int(whole)
        newer, older = signals[np.maximum(rows, 0)], signals[np.maximum(rows - 1, 0)]
        delayed = newer + part * (older - newer)
        change = np.diff(delayed, axis=0, prepend=delayed[:1]) / self.window.period
        return np.asarray(delayed - self.dynamics.inverse * change)

    def _denominator(self) -> Array:
        slow, fast = (cmath.exp(pole * self.window.period) for pole in self.dynamics.poles)
        return np.array([(slow + fast).real, -(slow * fast).real]).reshape(2, 1, 1)

    def _filtered(self, forcing: Array, past: Array | None = None) -> Array:
        return recur(self._denominator(), forcing[:, None], past)[:, 0]

    def _whitened(self, signals: Array) -> Array:
        return np.asarray(signals[1:] - self.weighting.colour * signals[:-1])


Search = Generator[None, None, RoughModel]
"""Yields after each trial, so that its caller can spread the work over many samples."""


def search(window: BlockMeans, output: int, earlier: RoughModel | None) -> Search:
    """The dynamics that fit best. It goes on from an earlier model, and also starts afresh."""
    # The less the data has shown, the straighter the effects are taken to be.
    smoothing = max(STIFFNESS / max(earlier.significance if earlier else 0, RESPONDS), SMOOTHING)
    # Whitening by a poor fit's errors would hide the better fit, so the search begins without.
    weighting, found = Weighting(0.0, smoothing), []
    for guesses in _guesses(window, earlier):
        trials = []
        for dynamics in guesses:
            trials.append(RoughModel(window, output, dynamics, weighting))
            yield
        found.append((yield from _refine(min(trials, key=_cost), free_leak=True)))
    best = min(found, key=_cost)
    weighting = Weighting(best.error_colour, smoothing)
    best = yield from _refine(RoughModel(window, output, best.dynamics, weighting), free_leak=True)
    integrator = yield from _refine(best.changed(leak=0.0), free_leak=False)
    if min(best.dynamics.leak * window.span, 1) * best.chi_square(integrator.cost) > LEAKS:
        return best
    # That no leak shows is not enough: the sensor must be good enough to show a slow one.
    lag = yield from _refine(integrator.changed(leak=1 / window.span), free_leak=False)
    is_open = integrator.distance(lag) < 6 * LEAKS and integrator.significance < PLAIN
    return integrator.changed(is_open=is_open)


def _guesses(window: BlockMeans, earlier: RoughModel | None) -> Iterator[list[RoughDynamics]]:
    """Groups of starts, of which the best of each is refined."""
    scales = np.geomspace(1.5 * window.period, window.span / 3, 7).tolist()
    # At each time scale that the window can show: a lag, a resonance, a late slow lag, and an
    # inverse response.
    yield [
        each
        for scale in scales
        for each in (
            RoughDynamics(scale / 10, 1 / scale, 0.0),
            RoughDynamics(5 * scale, 1 / scale, 0.0),
            RoughDynamics(scale / 3, 0.2 / scale, scale),
            RoughDynamics(scale / 4, 1 / scale, 0.0, scale / 2),
        )
    ]
    if earlier:
        # A dead time has many local minima, each of which matches an answer to the wrong step.
        known = earlier.dynamics._replace(is_open=False)
        yield [known, *(known._replace(dead_time=each) for each in scales)]


def _cost(model: RoughModel) -> float:
    return model.cost


def _refine(best: RoughModel, free_leak: bool) -> Search:
    """Gauss-Newton steps. The leak may be held where it starts."""
    window, h = best.window, best.window.period
    # The search is over the logarithms of the lag, the leak, and the two others plus a block.
    lowest = np.log([h / 10, 0.01 / window.span, h, h])
    highest = np.log([10 * window.span, 10 / h, h + window.span / 3, h + window.span / 3])
    free = np.eye(4)[[0, 1, 2, 3] if free_leak else [0, 2]]

    def trial(point: Array) -> RoughModel:
        lag, leak, late, inverse = np.maximum(np.exp(point) - [0, 0, h, h], 0).tolist()
        leak = min(leak, lag * (2.5 / h) ** 2 + 1 / (4 * lag))  # a faster swing would alias
        leak = leak if free_leak else best.dynamics.leak
        return best.changed(lag=lag, leak=leak, dead_time=late, inverse=inverse)

    for _ in range(ITERATIONS):
        point = np.clip(np.log(np.add(best.dynamics[:4], [0, math.ulp(0), h, h])), lowest, highest)
        here, slopes = trial(point), []
        for direction in free:
            slopes.append((trial(point + 0.01 * direction).residual - here.residual) / 0.01)
            yield
        jacobian = np.array(slopes)
        gram, gradient = jacobian @ jacobian.T, jacobian @ here.residual
        # Levenberg's damping: what the data hardly shows, such as a very short lag, stays.
        for damping in 1e-5, 1e-2, 1.0:
            change = -_solve(gram + damping * gram.trace() * np.eye(len(free)), gradient) @ free
            moved = trial(np.clip(point + change / max(1, *abs(change)), lowest, highest))
            yield
            if moved.cost < best.cost:
                break
        else:
            break
        gained, best = moved.chi_square(best.cost), moved
        if gained < 1:
            break
    return best


@functools.lru_cache
def _curvature(levels: tuple[float, ...]) -> Array:
    """The matrix that gives how far the effect at each inner knot lies off its neighbours' line."""
    knots = np.array(levels)
    slopes = np.diff(np.eye(len(knots)), axis=0) / np.diff(knots)[:, None]
    return np.asarray(np.diff(slopes, axis=0) * (knots[2:] - knots[:-2])[:, None] / 4)


def _solve(gram: Array, moment: Array) -> Array:
    """Normal equations, in which columns may be empty or alike."""
    sizes = np.sqrt(gram.diagonal())
    sizes[sizes == 0] = 1.0
    scaled = gram / sizes / sizes[:, None] + 1e-11 * np.eye(len(sizes))
    return np.asarray(np.linalg.solve(scaled, moment / sizes) / sizes)
