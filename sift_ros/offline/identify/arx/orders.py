"""The search for the shape of one model: its lags, each input's delay, and its integrators."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import signal

from sift_ros.core.checks import Array
from sift_ros.offline.identify.arx import fitting, noise
from sift_ros.offline.identify.arx.runs import Runs
from sift_ros.offline.identify.arx.simulation import Shape, Simulator

MAX_LAGS = 10
MAX_DELAY = 2000
_SAMPLES_FOR_A_WEIGHT = 5
# Errors far under this fraction of an output's spread are not worth a parameter.
FLOOR = 0.01
# A parameter must cut the squared error by this fraction, on top of what chance would give.
_CHARGE = 0.004
_CHARGE_FOR_A_MOVE = 0.8
# From its fitted initial state, a mode that hardly decays can follow any drift, and so is suspect.
_SLOW_CHARGE = 0.3
_FAST_PLANT = 40
# So many orders in a row may fail to help: a resonance needs two at once.
_PATIENCE = 3


class Fixed(NamedTuple):
    """What the search must keep to. None leaves a choice to it."""

    output_lags: int | None = None
    input_lags: int | None = None
    delays: tuple[int, ...] | None = None
    offset: bool | None = None
    max_lags: int = MAX_LAGS


class Candidate(NamedTuple):
    """A fitted shape."""

    score: float
    """Lower is better: the logarithms of the errors, plus a charge for each parameter."""
    shape: Shape
    weights: Array
    a: Array
    errors: Array
    """The mean square for each output, on unseen samples."""


def moves(runs: Runs) -> float:
    """About how often the inputs take a new level."""
    inputs, count = runs.inputs - runs.inputs.mean(axis=0), 1.0
    for each in inputs.T[np.ptp(inputs, axis=0) > 0]:
        likeness = signal.fftconvolve(each, each[::-1])[len(each) - 1 :]
        count += len(each) / (2 * max(int(np.argmax(likeness < likeness[0] / 2)), 1))
    return count


def charge(runs: Runs, systematic: float = 1.0) -> float:
    """What a parameter adds to a score.

    However many samples a log has, each move of an input is only one look at the dynamics, and a
    few looks can be fitted by anything. That goes for the `systematic` share of the errors, and
    not for white noise.
    """
    return _CHARGE + math.log(len(runs)) / len(runs) + systematic * _CHARGE_FOR_A_MOVE / moves(runs)


class OrderSearch:
    """Raises the order step by step, and at each goes downhill through the neighbouring shapes."""

    def __init__(
        self,
        runs: Runs,
        fixed: Fixed,
        whitening: Array | None = None,
        tick: Callable[[], object] = lambda: None,
    ) -> None:
        self._runs, self._fixed, self._whitening, self._tick = runs, fixed, whitening, tick
        self._length, self._charge = runs.typical_length(), charge(runs)
        self._max_delay = min(self._length // 4, MAX_DELAY)
        self._alphas = np.geomspace(min(20 / len(runs), 0.1), 0.9, 5).tolist()
        self._alpha = self._alphas[2]
        self._floor = FLOOR**2 * runs.outputs.var(axis=0) + 1e-30
        if whitening is not None:
            self._floor *= 0.01
        self._drifts, self._detrends, self._slow = False, False, math.inf
        self._tried: dict[Shape, Candidate | None] = {}

    def best(self, guess: Shape | None = None) -> Candidate | None:
        """None if the runs are too short for any model. A guess saves the scan of all delays."""
        shape = guess or self._first_guess()
        dominant, systematic = self._first_order(shape)
        self._charge = charge(self._runs, systematic)
        # Any output but one that never settles would use an integrator to fit its drift.
        self._drifts = len(shape.integrators) == 1 and dominant > self._length
        self._slow, self._tried = max(self._length / 20, 3 * dominant), {}
        # With a drift excused for every model, a slow mode must show in what the inputs do.
        self._detrends = self._length > _FAST_PLANT * max(dominant, 5)
        if dominant > self._length:
            self._floor = self._floor * _local_share(self._runs)
        best = self._climb(shape)
        if best and not self._drifts and len(shape.integrators) == 1 and self._creeps(best):
            self._drifts = True
            best = self._climb(shape)
        return best and self._with_best_delays(best)

    def _creeps(self, candidate: Candidate) -> bool:
        """Whether some mode neither decays nor swings within a run."""
        poles = candidate.shape.model(candidate.weights).poles()
        return bool((np.abs(poles - 1) * self._length < 1).any())

    def _climb(self, shape: Shape) -> Candidate | None:
        fixed = self._fixed
        lowest = max(1, *shape.integrators)
        orders = (
            range(lowest, max(lowest, fixed.max_lags) + 1)
            if fixed.output_lags is None
            else [fixed.output_lags]
        )
        best, last, failures = None, None, 0
        for order in orders:
            shape = self._of_order(shape, order, order)
            starts = [shape, self._scan(shape, shorter=True)] if order <= 4 else [shape]
            if last:
                starts.append(self._of_order(shape, order, last.shape.input_lags))
            found = _lowest(*(self._fit(each, last) for each in starts))
            if found is None:
                break
            # A high order is worth a descent only if it fits better, whatever it costs.
            if best is None or order <= 3 or self._misfit(found) < self._misfit(best) - _CHARGE * 4:
                found = self._descend(found)
            failures = failures + 1 if best and found.score >= best.score else 0
            best, last = _lowest(best, found), found
            # An input that a low order could not use gets another chance.
            delays = zip(found.shape.delays, shape.delays, strict=True)
            shape = found.shape._replace(delays=tuple(b if a is None else a for a, b in delays))
            if failures == _PATIENCE:
                break
        best = best or self._fit(self._of_order(shape, 0, 1), None)
        return best and self._descend(best, any_order=True)

    def _first_guess(self) -> Shape:
        runs, fixed = self._runs, self._fixed
        moved = np.ptp(runs.inputs, axis=0) > 0
        delays = fixed.delays or (min(1, self._max_delay),) * len(moved)
        used = tuple(delay if each else None for delay, each in zip(delays, moved, strict=True))
        shape = Shape(0, 1, used, (0,) * runs.outputs.shape[1], fixed.offset is not False)
        shape = self._of_order(shape, 2, 2)
        guesses = []
        for alpha in self._alphas[1:4]:
            self._alpha = alpha
            scanned = self._scan(shape)
            guesses.append((self._quick(scanned), alpha, scanned))
        _, self._alpha, shape = min(guesses, key=lambda each: each[0])
        return self._scan(shape) if len(shape.used) > 1 else shape

    def _first_order(self, shape: Shape) -> tuple[float, float]:
        """Such a model's time constant in samples, and the systematic share of its errors."""
        plain = shape._replace(
            output_lags=1, input_lags=1, integrators=(0,) * len(shape.integrators)
        )
        prompt = plain._replace(delays=tuple(each and 1 for each in plain.delays))
        found = _lowest(self._fit(plain, None), self._fit(prompt, None))
        if found is None:
            return 0.0, 1.0
        errors = Simulator(self._runs, found.shape).run(found.weights).errors
        slowest = np.abs(np.linalg.eigvals(found.a[0])).max()
        return _time_constant(slowest), float(noise.systematic_share(errors).max())

    def _of_order(self, shape: Shape, output_lags: int, input_lags: int) -> Shape:
        fixed = self._fixed
        lags = output_lags if fixed.output_lags is None else fixed.output_lags
        return shape._replace(
            output_lags=lags,
            input_lags=fixed.input_lags or max(input_lags, 1),
            integrators=tuple(min(count, lags) for count in shape.integrators),
        )

    def _scan(self, shape: Shape, *, shorter: bool = False) -> Shape:
        """Each input's best delay by a quick fit. A higher order mostly needs a `shorter` one."""
        for j, delay in shape.used.items() if self._fixed.delays is None else ():
            longest = min(delay + 2, self._max_delay) if shorter else self._max_delay
            ladder = np.linspace(0, longest, 9) if shorter else 1.4 ** np.arange(24)
            delays = {delay, *ladder.round().astype(int).tolist()}
            if not shorter:
                delays |= set(self._echoes(j))
            shapes = [_with_delay(shape, j, each) for each in sorted(delays) if each <= longest]
            scores = [self._quick(each) for each in shapes]
            # A periodic input fits as well a period later: the shortest delay wins a tie.
            shape = next(s for s, x in zip(shapes, scores, strict=True) if x <= min(scores) + 0.01)
        return shape

    def _echoes(self, j: int) -> Iterator[int]:
        """The delays at which an output's changes best follow the input's. A ladder of delays
        would step over them if the input is fast."""
        changes = np.diff(self._runs.signals, axis=0) * ~self._runs.first[1:, None]
        p = self._runs.outputs.shape[1]
        for output in changes.T[:p] if len(changes) else ():
            match = signal.fftconvolve(output, changes[::-1, p + j])[len(output) - 1 :]
            peak = int(np.abs(match[: self._max_delay + 1]).argmax())
            yield from range(max(peak - 2, 0), peak + 1)

    def _descend(self, best: Candidate, *, any_order: bool = False) -> Candidate:
        while True:
            here = best
            for shape in self._neighbours(here.shape, any_order):
                best = _lowest(best, self._fit(shape, here)) or best
            if best is here:
                return best
            # Go on in the same direction, in growing strides, while a delay is still far off.
            for j in here.shape.used.keys() & best.shape.used.keys():
                stride = best.shape.used[j] - here.shape.used[j]
                while stride and 0 <= (delay := best.shape.used[j] + stride) <= self._max_delay:
                    further = self._fit(_with_delay(best.shape, j, delay), best)
                    if further is None or further.score >= best.score:
                        break
                    best, stride = further, 2 * stride

    def _with_best_delays(self, best: Candidate) -> Candidate:
        """Once the order is chosen, a dead time need no longer pay for itself."""

        def score(each: Candidate) -> float:
            return each.score - self._charge * _dead_times(each.shape)

        for j in best.shape.used if self._fixed.delays is None else ():
            while (delay := best.shape.used[j] + 1) <= self._max_delay:
                later = self._fit(_with_delay(best.shape, j, delay), best)
                if later is None or score(later) >= score(best):
                    break
                best = later
        return best

    def _neighbours(self, shape: Shape, any_order: bool) -> Iterator[Shape]:
        na, nb, free = shape.output_lags, shape.input_lags, self._fixed.delays is None
        for change in -1, 1:
            if 1 <= nb + change <= min(na + 4, 2 * self._fixed.max_lags, MAX_LAGS):
                yield (resized := self._of_order(shape, na, nb + change))
                # The same, at the near end of the inputs' lags.
                delays = tuple(d if d is None else max(d - change, 0) for d in shape.delays)
                yield resized._replace(delays=delays) if free else resized
            for j, delay in shape.used.items():
                if free and 0 <= delay + change <= self._max_delay:
                    yield _with_delay(shape, j, delay + change)
        # A second integrator needs a model without zeros, since one of them could cancel it.
        for count in range(min(na, 2 if nb == 1 else 1) + 1) if self._drifts else ():
            yield shape._replace(integrators=(count,))
        for j in shape.used if any_order else ():
            yield _with_delay(shape, j, None)
        if any_order and na:
            yield self._of_order(shape, na - 1, nb)
            yield self._of_order(shape, na - 1, nb - 1)

    def _simulator(self, shape: Shape) -> Simulator | None:
        simulator = Simulator(self._runs, shape, self._whitening, detrends=self._detrends)
        needed = _SAMPLES_FOR_A_WEIGHT * max(shape.size // len(shape.integrators), 2)
        return simulator if simulator.freedom >= needed else None

    def _quick(self, shape: Shape) -> float:
        if (simulator := self._simulator(shape)) is None:
            return math.inf
        errors = fitting.filtered_fit(simulator, self._alpha).run.errors
        return self._score(simulator, (errors**2).sum(axis=0) / simulator.freedom)

    def _fit(self, shape: Shape, parent: Candidate | None) -> Candidate | None:
        if shape not in self._tried:
            self._tick()
            self._tried[shape] = None
            if simulator := self._simulator(shape):
                near = parent is not None and parent.shape.output_lags == shape.output_lags
                alphas = [self._alpha] if near else self._alphas
                start = fitting.best_start(
                    simulator, alphas, parent.a if parent else None, not near
                )
                fit = fitting.refine(simulator, start.weights)
                errors = fitting.unseen_errors(simulator, fit)
                score, a = self._score(simulator, errors), shape.model(fit.weights).a
                slow = self._length / 20 if any(shape.integrators) else self._slow
                slowness = _time_constant(simulator.radius(fit.weights)) / slow
                score += _SLOW_CHARGE * math.log(max(slowness, 1))
                score += 0.0 if simulator.is_tame(fit.weights) else math.inf
                self._tried[shape] = Candidate(score, shape, fit.weights, a, errors)
        return self._tried[shape]

    def _misfit(self, candidate: Candidate) -> float:
        return float(np.log(candidate.errors + self._floor).sum())

    def _score(self, simulator: Simulator, errors: Array) -> float:
        shape, price = simulator.shape, self._charge
        # Samples that a long delay skips must not pass for samples that it explains.
        # The fewer runs there are, the likelier it is that those were the hard ones.
        skipped = (shape.reach - shape.output_lags) * (2 / self._length + 6 / len(self._runs))
        # Under feedback, an input without delay holds the output's own noise.
        instant = shape.delays.count(0) * (0.04 if self._whitening is None else 1.0)
        # Of two models of one size, that with fewer poles is the safer to adapt.
        size = shape.size + 0.5 * shape.output_lags
        size += _dead_times(shape)  # each is a parameter too
        # An input is left out if it has no effect, and not merely to save its weights.
        size += 0.8 * shape.input_lags * shape.delays.count(None) * len(shape.integrators)
        score = np.log(errors + self._floor).sum() + price * size + instant + skipped
        return float(score) if np.isfinite(score) else math.inf


def _local_share(runs: Runs) -> Array:
    """Of each output's variance, what a few moves cause. An integrator wanders far beyond that."""
    lag = min(math.ceil(2 * len(runs) / moves(runs)), len(runs) // 2)
    changes = runs.outputs[lag:] - runs.outputs[:-lag]
    return np.asarray(np.clip(changes.var(axis=0) / (2 * runs.outputs.var(axis=0)), 1e-6, 1))


def _dead_times(shape: Shape) -> int:
    return sum(delay > 1 for delay in shape.used.values())


def _time_constant(radius: float) -> float:
    return -1 / math.log(min(max(radius, 1e-9), 1 - 1e-12))


def _with_delay(shape: Shape, j: int, delay: int | None) -> Shape:
    return shape._replace(delays=(*shape.delays[:j], delay, *shape.delays[j + 1 :]))


def _lowest(*candidates: Candidate | None) -> Candidate | None:
    return min(filter(None, candidates), key=lambda each: each.score, default=None)
