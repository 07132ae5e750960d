"""The fit of one candidate, and its score.

This is the prediction-error method for a Box-Jenkins model (Ljung, System Identification, 1999):
the free run's residual is whitened by a noise model of its own, and its squares are minimised.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core.checks import Array, in_range
from sift_ros.offline.identify.arx.experiment import Experiment
from sift_ros.offline.identify.arx.free_run import Simulation, solve
from sift_ros.offline.identify.arx.parts import Parts
from sift_ros.offline.identify.arx.shape import TIME_CONSTANTS, Difference, Shape, binomials
from sift_ros.offline.identify.arx.whitening import Whitener

_STEPS = 20
# The damping and the length of a step, until one goes downhill.
_TRIES = (1e-12, 1.0), (1e-7, 0.5), (1e-4, 0.5), (1e-2, 0.3), (1.0, 0.1)
_HALVINGS = 6
_LONG = 4  # samples of dead time
_SETTLED = 0.5  # a smaller gain in the score ends a fit
# A part is the best of many guesses, and so may gain more by chance than a weight.
_PART_PENALTY = 1.5
_LASTING_PENALTY = 3
MATERIAL, SUBSTANTIAL, RESOLUTION = 0.005, 0.03, 0.001  # of an output's spread
_EXCUSED, _BLUR = 1.5, 0.1  # of the usual residual


class Candidate(NamedTuple):
    """A model with its noise model."""

    score: float
    """Minus twice the log likelihood, plus the BIC's penalties. Lower is better."""
    run: Simulation
    noise: list[Whitener]
    starts: Array
    white: Array
    """The whitened residual."""

    @property
    def shape(self) -> Shape:
        """That of its linear part."""
        return self.run.shape

    @property
    def parts(self) -> Parts:
        """The values of its actuators."""
        return self.run.parts

    @property
    def lasting(self) -> int:
        """How many of its modes outlast the log."""
        return self.shape.lasting(self.run.weights, TIME_CONSTANTS * len(self.white))

    @property
    def levels(self) -> Array:
        """The outputs before each run."""
        return np.asarray(self.run.levels + self.starts[:, : len(self.noise)])

    @property
    def residual(self) -> Array:
        """The measurements less its free run."""
        return self.run.residual(self.starts)


def score_of(candidate: Candidate) -> float:
    """For sorting."""
    return candidate.score


def simplest(simpler: Candidate, richer: Candidate) -> Candidate:
    """The richer one must score better, and by something that matters to the free run.

    No real plant is quite any model, so enough samples would reject them all. A mode that outlasts
    the log decides all that follows the log, and so must matter more.
    """
    change = (richer.residual - simpler.residual).std(axis=0) / richer.run.data.spreads
    lasting = max(richer.lasting - simpler.lasting, 0)
    matters = change.max() > (SUBSTANTIAL if lasting else MATERIAL)
    score = richer.score + _LASTING_PENALTY * richer.run.data.penalty * lasting
    return richer if score < simpler.score and matters else simpler


def noise_of(data: Experiment, residual: Array, integrates: ArrayLike = False) -> list[Whitener]:
    """A noise model for each output.

    Whitening must not excuse a model that leaves far more over than another has: the excess counts
    as white, unless the output integrates, and so adds up any small disturbance. And a little white
    noise is thought to be added in any case, or a fit would serve a plant's small fast quirks, and
    not its step response.
    """
    if data.plain:
        return flat_noise(data)
    excess = np.maximum(np.mean(residual**2, axis=0) - (_EXCUSED * data.usual) ** 2, 0)
    excess = np.where(integrates, 0.0, excess)
    floors = np.sqrt(excess + (_BLUR * data.usual) ** 2 + (RESOLUTION * data.spreads) ** 2)
    return [Whitener.of(*each, data.edges) for each in zip(residual.T, floors, strict=True)]


def flat_noise(data: Experiment) -> list[Whitener]:
    """That which makes a fit one of the plain free run."""
    floors = RESOLUTION * data.spreads
    return [Whitener(np.array([[1 / (x + y)]]), y) for x, y in zip(data.usual, floors, strict=True)]


def judge(run: Simulation, noise: list[Whitener]) -> Candidate:
    """The score of a free run under a noise model."""
    data, shape = run.data, run.shape
    (white,), starts = run.whiten(run.residual()[None], noise)
    score = sum(x.deviance(each, len(starts)) for x, each in zip(noise, white.T, strict=True))
    # The penalty grows with a parameter's precision, and so with the signal over the noise.
    left = run.residual(starts).var(axis=0) / data.spreads**2
    penalty = data.penalty - np.log(np.clip(left, RESOLUTION**2, 1)).mean()
    score += penalty * (_size(data, shape) + _PART_PENALTY * len(run.parts))
    sound = math.isfinite(score) and not shape.has_idle_mode(run.weights, len(data))
    return Candidate(score if sound else math.inf, run, noise, starts, white)


def _size(data: Experiment, shape: Shape) -> float:
    """In weights. A fitted state or an integrator is half of one, and a long delay one."""
    states = int(data.moving.sum()) * sum(row.order for row in shape.rows)
    delays = sum(min(x - 1, _LONG) / _LONG for row in shape.rows for x in row.delays if x)
    return len(shape.terms) + (states + sum(shape.integrators)) / 2 + delays


def on(data: Experiment, candidate: Candidate) -> Candidate:
    """The same model and noise model, judged on other runs or from other starts."""
    run = candidate.run
    return judge(Simulation(data, run.shape, run.weights, run.parts), candidate.noise)


def renewed(candidate: Candidate) -> Candidate:
    """With the noise model of its own residual."""
    residual = candidate.residual
    return (
        judge(candidate.run, noise_of(candidate.run.data, residual, candidate.shape.integrators))
        if in_range(residual)
        else candidate
    )


def refine(candidate: Candidate, rival: float = math.inf, *, renew: bool = True) -> Candidate:
    """Levenberg-Marquardt steps; fewer if it cannot beat `rival`. Each may `renew` the noise."""
    data, shape, size = candidate.run.data, candidate.shape, len(candidate.shape.terms)
    data.tick()
    if renew and candidate.score < math.inf:
        candidate = renewed(candidate)
    for left in range(_STEPS * (candidate.score < math.inf), 0, -1):
        run, slopes = candidate.run, white_slopes(candidate)
        gram, gradient = slopes @ slopes.T, slopes @ candidate.white.reshape(-1, 1)
        if (gradient.T @ solve(gram, gradient))[0, 0] < _SETTLED * np.mean(candidate.white**2):
            break
        values = np.concatenate([run.weights, list(run.parts.values())])
        for damping, share in _TRIES:
            moved = values + share * solve(gram, gradient, damping)[:, 0]
            if shape.is_stable(moved[:size]):
                parts = dict(zip(run.parts, moved[size:].tolist(), strict=True))
                tried = judge(Simulation(data, shape, moved[:size], parts), candidate.noise)
                if tried.score < candidate.score and renew:
                    tried = renewed(tried)
                if tried.score < candidate.score:
                    break
        else:
            break
        gain, candidate = candidate.score - tried.score, tried
        if gain < _SETTLED or candidate.score - left * gain > rival:
            break
    return candidate


def white_slopes(candidate: Candidate) -> Array:
    """How the whitened free run moves with each parameter, shape (K, N p)."""
    run = candidate.run
    slopes = np.concatenate([run.slopes(candidate.starts), candidate.white[None]])
    return run.whiten(slopes, candidate.noise)[0][:-1].reshape(-1, candidate.white.size)


def promising_shapes(candidate: Candidate, shapes: Iterable[Shape]) -> list[Shape]:
    """Of shapes with other input terms, those that one step makes about as good; best first."""
    run, size, shapes = candidate.run, candidate.shape.feedback, list(dict.fromkeys(shapes))

    def lags(term: Difference) -> list[Difference]:
        return [term._replace(degree=0, delay=term.delay + x) for x in range(term.degree + 1)]

    terms = {x for each in (run.shape, *shapes) for x in each.terms[size:]}
    places = {x: k for k, x in enumerate({y for x in sorted(terms) for y in lags(x)}, size)}
    columns = run.respond(run.regressors([*places], run.outputs, run.levels))
    columns = np.concatenate([run.slopes(candidate.starts)[:size], columns, run.residual()[None]])
    white = run.whiten(columns, candidate.noise)[0].reshape(len(columns), -1)
    gram = white @ white.T

    def mixing(shape: Shape) -> Array:
        rows = np.eye(len(shape.terms), len(gram)) * (np.arange(len(gram)) < size)
        for row, term in zip(rows[size:], shape.terms[size:], strict=True):
            row[[places[x] for x in lags(term)]] = binomials(term.degree)
        return rows

    # What the inputs and the offset explain, and what is left.
    target = np.eye(len(gram))[-1] + run.weights[size:] @ mixing(run.shape)[size:]

    def score(shape: Shape) -> float:
        rows = mixing(shape)
        right = (rows @ gram @ target)[:, None]
        explained = (right.T @ solve(rows @ gram @ rows.T, right))[0, 0]
        return float(run.data.penalty * _size(run.data, shape) - explained)

    scores, limit = {each: score(each) for each in shapes}, score(run.shape) + run.data.penalty / 2
    return sorted((x for x in shapes if scores[x] < limit), key=scores.__getitem__)


def guess(
    data: Experiment,
    shape: Shape,
    parts: Parts,
    parent: Candidate,
    poles: list[complex] | None = None,
) -> Candidate:
    """A first fit by Steiglitz and McBride's method: least squares on signals filtered by 1 / A.

    A is the parent's at first, or else has these poles. The noise model is the parent's.
    """
    weights, size = np.zeros(len(shape.terms)), shape.feedback
    if poles is None:
        weights[:size] = parent.run.weights[:size]
    else:
        weights = shape.weights_for(poles)
    measured, linear = data.runs.outputs, {x: v for x, v in parts.items() if x.kind != "friction"}
    targets = [Difference(i, i, row.order, 0) for i, row in enumerate(shape.rows)]
    for _ in range(1 if poles is None else 3):
        run = Simulation(
            data, shape, weights * (np.arange(len(weights)) < size), linear, settles=False
        )
        # Friction is taken to have acted when it did in the parent.
        run.actuators = [data.actuator(parts, j) for j in range(len(data.given))]
        run.shares = parent.run.shares
        columns = run.regressors(shape.terms + targets, measured, run.levels)
        target = columns[len(weights) :].sum(axis=0)
        target += run.centres[: len(targets)] * [not row.order for row in shape.rows]
        columns = np.concatenate([columns[: len(weights)], target[None]])
        white = run.whiten(run.respond(columns), parent.noise)[0].reshape(len(columns), -1)
        gram = white @ white.T
        step = solve(gram[:-1, :-1], gram[:-1, -1:])[:, 0] - weights
        shares = 0.5 ** np.arange(_HALVINGS)
        weights = weights + step * next(
            (x for x in shares if shape.is_stable(weights + x * step)), 0
        )
        rest = gram[size:-1, -1:] - gram[size:-1, :size] @ weights[:size, None]
        weights[size:] = solve(gram[size:-1, size:-1], rest)[:, 0]
    found = judge(Simulation(data, shape, weights, parts), parent.noise)
    if shape.offset:  # it sets the level from which a run starts, which was free above
        slopes = white_slopes(found)[size : len(weights)]
        step = solve(slopes @ slopes.T, slopes @ found.white.reshape(-1, 1))[:, 0]
        found = judge(
            Simulation(data, shape, weights + np.pad(step, (size, 0)), parts), parent.noise
        )
    return found
