"""The search for the gains that settle soonest, among those that are robust.

Robustness is a limit on the peak sensitivity, as in Astrom and Hagglund's MIGO (2004). Their aim,
the largest integral gain, overshoots a step of the reference, so here it only breaks ties.
"""

import itertools
import math

import numpy as np
from scipy.optimize import minimize

from sift_ros.control.pid.loops import Loops
from sift_ros.core.checks import Array

PEAK_SENSITIVITY = 1.6
"""On the model."""
RESERVE = 0.3
"""No plant within the error bound comes nearer than this to the critical point."""
BAND = 0.01
"""A response is aimed inside this, so that the true plant's stays inside twice as much."""
STIFFNESS_WORTH = 0.04
"""1% more of p or of i, which reject a load, is worth so many % of settling time."""
RESPONSE_TIME_WORTH = 5.0
"""And so is 1% nearer to the response time that is asked."""
DERIVATIVE_WORTH = 1.5
"""A derivative amplifies noise. It is used only if the loop settles so many times as soon."""
DERIVATIVE_SAMPLES = 10.0
"""And one that looks further ahead than this, unfiltered as it is, must be worth more still."""

_AIM = PEAK_SENSITIVITY - 0.01  # leaves room for a peak between two frequencies, and for rounding
_MOST_SAMPLES, _STARTS = 2**22, 80


def settling_time(times: Array, response: Array, band: float = 2 * BAND) -> float:
    """From when a step response stays within the band around 1. Infinite if that does not show."""
    outside = np.flatnonzero(~(np.abs(response - 1) <= band)).max(initial=-1)
    return float(times[outside + 1]) if outside < 0.9 * len(times) else math.inf


def rise_time(times: Array, response: Array) -> float:
    """When a step response first covers 63%."""
    reached = np.maximum.accumulate(response)
    return float(np.interp(1 - 1 / math.e, reached + 1e-9 * times / times[-1], times))


class GainSearch:
    """For some loops, and the response time that is asked of each, or else NaN."""

    def __init__(self, loops: Loops, asked: Array) -> None:
        self.loops, self.asked = loops, asked
        self.samples = 256
        """Enough to show the step responses of the gains last found."""
        self._dead_times = np.array([loops.model.dead_times[j] for _, j in loops.pairs])

    def single(self) -> Array | None:
        """The gains of a single loop, shape (1, 3). None if no PID controller is robust."""
        found = []
        for derivative in False, True:
            starts = self._starts(derivative)
            if len(starts):
                self._cover(starts)
                best_two = sorted(starts, key=self._cost)[:2]
                gains = min((self._refined(each, 0) for each in best_two), key=self._cost)
                found.append((self._cost(gains) + derivative * math.log(DERIVATIVE_WORTH), gains))
        best = min(found, key=lambda each: each[0])[1] if found else None
        return best if best is not None and self._cover(best[None]) else None

    def together(self, gains: Array) -> Array | None:
        """The gains of several loops, from those of each alone. None if they cannot be robust.

        All are detuned alike until they are (Luyben, 1986), and then refined one by one.
        """
        for factor, power in itertools.product(0.85 ** np.arange(25), (1, 2)):
            detuned = gains * [factor, factor**power, factor]
            if not self._violation(detuned) and self._cover(detuned[None]):
                for loop in range(len(gains)):
                    detuned = self._refined(detuned, loop)
                return detuned if self._cover(detuned[None]) else None
        return None

    def feedforward(self, gains: Array, steady: Array) -> Array:
        """As much of each steady command as makes a step neither overshoot nor settle later."""

        def peaks(feedforward: Array) -> Array:
            return np.asarray(
                self.loops.steps(gains, self.samples, feedforward)[1].max(0).diagonal()
            )

        feedforward = np.zeros(len(gains))
        cost, highest = self._cost(gains), np.maximum(peaks(feedforward), 1 + BAND)
        for loop, unit in enumerate(np.eye(len(gains)) * steady):
            for share in np.linspace(1, 0, 20, endpoint=False) if steady[loop] else ():
                trial = feedforward + share * unit
                if self._cost(gains, trial) <= cost and (peaks(trial) <= highest).all():
                    feedforward = trial
                    break
        return feedforward

    def response_times(self, gains: Array, feedforward: Array | float = 0.0) -> Array:
        """To 63%, from the end of the dead time."""
        return self._response_times(*self.loops.steps(gains, self.samples, feedforward))

    def _response_times(self, times: Array, steps: Array) -> Array:
        rises = [rise_time(times, each) for each in np.diagonal(steps, axis1=1, axis2=2).T]
        return np.asarray(np.maximum(rises - self._dead_times, times[1] / 2))

    def _starts(self, derivative: bool) -> Array:
        """Robust gains on a grid of crossovers and of the phases that the terms give there."""
        loops = self.loops
        angles = np.geomspace(3e-6, 1.5, 40)
        sizes = np.abs(loops.at(1j * angles)[:, 0, 0])
        leads = (0.3, 1.0, 3.0) if derivative else (0.0,)
        grid: Array = np.array([
            np.array([1, lag * speed, lead / speed]) / (size * math.hypot(1, lead - lag))
            for speed, size in zip(angles / loops.period, sizes, strict=True)
            for lag, lead in itertools.product((0.01, 0.1, 0.3, 1.0, 3.0, 20.0), leads)
        ])[:, None] * loops.signs[0]  # fmt: skip
        kept = np.flatnonzero(loops.peak_sensitivities(grid)[:, 0] <= _AIM)
        kept = kept[loops.distances(grid[kept]) >= RESERVE]
        if np.isnan(self.asked[0]):
            return grid[kept[-_STARTS:]]  # the slower ones cannot win
        crossovers = np.repeat(angles / loops.period, len(grid) // len(angles))[kept]
        return grid[kept[np.argsort(np.abs(np.log(crossovers * self.asked[0])))[:_STARTS]]]

    def _cover(self, candidates: Array) -> bool:
        """Choose the samples so that one of these settles early in them. False if none does."""
        self.samples = 256
        while self.samples <= _MOST_SAMPLES:
            enough = self.samples * self.loops.period / 3
            for gains in candidates[::-1] if not (10 * self.asked > enough).any() else ():
                times, steps = self.loops.steps(gains, self.samples)
                own = np.diagonal(steps, axis1=1, axis2=2).T
                if max(settling_time(times, each) for each in own) < enough:
                    return True
            self.samples *= 4
        return False

    def _cost(self, gains: Array, feedforward: Array | float = 0.0) -> float:
        """The logarithm of a settling time that changes smoothly with the gains, summed."""
        times, steps = self.loops.steps(gains, self.samples, feedforward)
        beyond = np.maximum(np.abs(np.diagonal(steps, axis1=1, axis2=2) - 1) - BAND, 0)
        # If this share were 1 until a time and 0 from then on, `squares` would be its square.
        squares = (2 * times + times[1]) @ (beyond / (beyond + BAND / 2)) * times[1]
        costs = np.log(squares) / 2 - STIFFNESS_WORTH * np.log(gains[:, 0] * gains[:, 1])
        ahead = gains[:, 2] / gains[:, 0] / self.loops.period
        costs += np.log(np.maximum(ahead / DERIVATIVE_SAMPLES, 1)) / 2
        if not np.isnan(self.asked).all():
            misses = np.log(self._response_times(times, steps) / self.asked)
            costs += RESPONSE_TIME_WORTH * np.nan_to_num(np.abs(misses))
        return float(costs.sum())

    def _violation(self, gains: Array) -> float:
        """0 for robust gains, and the larger the further they are from it."""
        peak = self.loops.peak_sensitivities(gains).max()
        return max(math.log(peak / _AIM), RESERVE - float(self.loops.distances(gains)), 0.0)

    def _refined(self, gains: Array, loop: int) -> Array:
        """The best robust gains in a Nelder-Mead search over the logarithms of one loop's."""
        best, terms = [(self._cost(gains), gains)], np.flatnonzero(gains[loop])
        # The first axis scales all terms alike, since the limits mostly bind along it.
        axes = np.eye(len(terms))
        axes[0] = 1

        def penalised(point: Array) -> float:
            trial = gains.copy()
            trial[loop, terms] *= np.exp(np.clip(point @ axes, -8, 8))
            cost, violation = self._cost(trial), self._violation(trial)
            if not violation and cost < best[0][0]:
                best[0] = cost, trial
            return cost + 30 * violation

        point = np.zeros(len(terms))
        for size in 0.4, -0.1:  # a simplex that has collapsed along a limit starts again
            simplex = point + np.vstack([0 * point, size * np.eye(len(terms))])
            options = {
                "initial_simplex": simplex,
                "maxfev": 35 * len(terms),
                "xatol": 5e-3,
                "fatol": 5e-3,
            }
            point = minimize(penalised, point, method="Nelder-Mead", options=options).x
        return best[0][1]
