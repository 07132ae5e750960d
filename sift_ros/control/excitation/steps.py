"""The steps of one input: first ever larger ones, and then steps all over the range."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sift_ros.control.excitation.bounds import OutputBounds
from sift_ros.control.excitation.record import BLOCKS, StepRecord
from sift_ros.control.excitation.rough_model import RESPONDS, RoughModel, search
from sift_ros.control.excitation.sufficiency import seconds_needed
from sift_ros.control.limits import CommandLimits
from sift_ros.core.checks import Array

SIZES = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1.0)
"""Shares of the way from the safe command to a limit. No step skips one that is new."""
LATER_SIZES = (3 / 16, 5 / 8, 7 / 8)
"""The later steps also take these. The rough model has a knot at each size."""
FIRST_HOLD, HOLD_GROWTH = 0.25, 1.15
"""The first step's seconds, and the most by which each of the rising steps outlasts the last."""
HOLDS = (0.5, 4.0)
"""The shortest and the longest of the later steps, in response times."""
LEAST_SCALE, LEAST_SAMPLES = 0.15, 5
"""The response time counts as at least so many seconds, and so many samples."""
DOUBT = 1.25
"""A step may do so many times what the rough model foresees."""
SHRINKING = 0.75
"""A level that would cross a bound shrinks by this factor until it does not."""

# Multiples of these, modulo 1, spread evenly from the first few on and never repeat (Weyl).
_LEVEL_STRIDE, _HOLD_STRIDE = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1
# The need for more steps is the largest that was found since this share of the record, so that no
# lucky one ends a run.
_RECENT = 0.6


class HeldLevel(NamedTuple):
    """A command less the safe one, and its seconds after the rate limit has let it arrive."""

    level: float
    hold: float


class InputSteps:
    """Chooses one input's steps from what its earlier ones have shown."""

    def __init__(self, index: int, limits: CommandLimits, bounds: OutputBounds) -> None:
        self._ends = np.array([limits.lower[index], limits.upper[index]]) - limits.safe[index]
        self._rate, self._bounds = float(limits.rate[index]), bounds
        self._knots = np.unique(np.outer(self._ends, (0, *SIZES, *LATER_SIZES)))
        self.record = StepRecord(self._knots, len(bounds.outputs))
        self.count = 0
        self._needs: dict[int, list[tuple[float, float]]] = {}  # each with its time
        # Downwards and upwards, as shares of the ends: with the present step, and without.
        self._reach, self._reach_before = np.zeros((2, 2))
        self._models: list[RoughModel | None] = [None] * len(bounds.outputs)
        self._responding: dict[int, RoughModel] = {}
        self._leading: list[RoughModel] = []

    @property
    def is_rising(self) -> bool:
        """Whether the steps are still working their way up to the limits."""
        return self.count < 2 * len(SIZES)

    @property
    def time_constant(self) -> float | None:
        """The slowest among the outputs that this input drives. None if it has moved none.

        That of a slow lag which does not show yet grows with the record, so that the run goes on.
        """
        constants = [
            max(each.dynamics.time_constant, each.dynamics.is_open * each.window.span / 4)
            for each in self._leading
        ]
        return max(constants, default=None)

    @property
    def responding(self) -> Mapping[int, RoughModel]:
        """The model of each output that this input has moved."""
        return self._responding

    @property
    def need(self) -> float:
        """The seconds of steps that a good model takes, for the output that shows them best."""
        return min((max(each)[0] for each in self._needs.values()), default=0.0)

    @property
    def coverage(self) -> float:
        """The least share of the way to a limit that the steps have reached."""
        return float(self._reach[self._ends != 0].min())

    def learn(self, allowed: float | None) -> Iterator[None]:
        """Search for each output's dynamics, and for `need`. Yields after each trial.

        Args:
            allowed: The largest error bound of a good model, in percent. None leaves `need`.
        """
        for output in range(len(self._models)):
            found = yield from search(self.record.window(), output, self._models[output])
            self._models[output] = found
            self._judge()
            if allowed and output in self._responding and not self.is_rising:
                now, need = self.record.time, seconds_needed(found, allowed)
                recent = [x for x in self._needs.get(output, []) if x[1] > _RECENT * now]
                self._needs[output] = [*recent, (need, now)]
                yield

    def rest(self, sample: float) -> HeldLevel:
        """A step back to the safe command, which lets the outputs nearly settle."""
        slowest = max((each.dynamics.response_time for each in self._leading), default=math.inf)
        return HeldLevel(0.0, max(min(2 * slowest, self.record.time / 6), FIRST_HOLD, 2 * sample))

    def next(self, level: float, sample: float, longest: float) -> HeldLevel:
        """The step that follows `level`, for a sample period and a longest hold in seconds."""
        self._refresh()
        scale, later = self._scale(sample), self.count - 2 * len(SIZES)
        if self.is_rising:
            # Up first, or down if that is the only way.
            place = float(self.count % 2 != bool(self._ends[1]))
            hold = min(FIRST_HOLD * HOLD_GROWTH**self.count, max(scale / 2, FIRST_HOLD))
        else:
            # Stretched, so that the ends come up often.
            place = min(max(1.2 * (later * _LEVEL_STRIDE % 1) - 0.1, 0.0), 1.0)
            spread = HOLDS[0] * (HOLDS[1] / HOLDS[0]) ** ((later * _HOLD_STRIDE + 0.5) % 1)
            hold = spread * min(scale, self.record.time / (2 * HOLDS[1]))
            place = self._homewards(place, level, min(hold, longest))
        hold = max(min(hold, longest), 2 * sample)
        wanted = self._level_at(place)
        step = self._within_bounds(HeldLevel(wanted, hold), level, sample)
        self._reach_before = self._reach.copy()
        if place in (0, 1) and wanted:
            side = int(place)
            self._reach[side] = max(step.level / self._ends[side], self._reach[side])
        self.count += 1
        return step

    def may_go_on(self, remainder: HeldLevel, level: float, nearing: set[int]) -> bool:
        """Whether the rest of a step keeps clear of the bounds, which these outputs are nearing.

        If not, its size does not count as tried.
        """
        self._refresh()
        foreseen = nearing <= self._responding.keys() or not level
        if foreseen and not self._excess([remainder], level).any():
            return True
        self._reach = self._reach_before.copy()
        return False

    def ramp_time(self, start: float, end: float) -> float:
        """The seconds that the rate limit needs between two levels."""
        return abs(end - start) / self._rate

    @property
    def _all_settle(self) -> bool:
        return all(each.dynamics.leak for each in self._responding.values())

    def _scale(self, sample: float) -> float:
        """The seconds to which the holds are matched."""
        dynamics = [each.dynamics for each in self._leading]
        scales = [each.response_time for each in dynamics] or [math.inf]
        if not all(each.leak for each in dynamics):
            # An integrator has no scale of its own: its steps grow, so that a leak would show.
            scales.append(self.record.time / 12)
        return max(*scales, LEAST_SCALE, LEAST_SAMPLES * sample)

    def _level_at(self, place: float) -> float:
        """From 0 to 1 across the range that has been tried. At either end, one size beyond it."""
        if place in (0, 1):
            reach = self._reach[int(place)]
            size = min((each for each in SIZES if each > reach * 1.001), default=1.0)
            return float(size * self._ends[int(place)])
        lowest, highest = self._reach * self._ends
        return self._snapped(lowest + place * (highest - lowest))

    def _snapped(self, level: float) -> float:
        """A knot, if one is near: there the rough model is right about any dead zone."""
        nearest = self._knots[np.argmin(np.abs(self._knots - level))]
        is_near = abs(nearest - level) < np.ptp(self._reach * self._ends) / 16
        return float(nearest if is_near else level)

    def _homewards(self, place: float, level: float, hold: float) -> float:
        """The place or its mirror image: whichever brings the outputs that integrate home."""
        plans = [HeldLevel(self._level_at(each), hold) for each in (place, 1 - place)]
        misses = np.zeros(2)
        for output, model in self._responding.items():
            rates = model.effects + model.drift
            reversible = min(rates.max(), -rates.min()) > 0.1 * np.ptp(rates)
            if not model.dynamics.leak and reversible:
                ends = model.forecast(self._trajectories(plans, level))[-1]
                miss = np.abs(ends - self._bounds.way_home(output))
                misses += miss / (miss.sum() or 1.0)
        return 1 - place if misses[1] < misses[0] else place

    def _within_bounds(self, wanted: HeldLevel, level: float, sample: float) -> HeldLevel:
        """The step, a shorter one, a smaller one or one the other way: the first that is safe."""
        if not self._excess([wanted], level).any():
            return wanted
        # A pulse must be long enough for the sensor and the model to follow.
        shortest = max(LEAST_SAMPLES * sample, 2 * self._leading[0].window.period)
        holds = np.unique(np.geomspace(min(shortest, wanted.hold), wanted.hold, 5))[::-1]
        levels = [
            *(wanted.level * SHRINKING ** np.arange(8)),
            0.0,
            *np.outer((0.25, 0.5, 1.0), self._reach * self._ends).flat,
        ]
        tried: dict[HeldLevel, float] = {}
        for each in dict.fromkeys(map(self._snapped, levels)):
            plans = [HeldLevel(each, hold) for hold in holds.tolist()]
            tried.update(zip(plans, self._excess(plans, level).tolist(), strict=True))
            if not tried[best := min(tried, key=tried.__getitem__)]:
                return best
            if not each and self._all_settle:
                return self.rest(sample)  # it comes back by itself, and needs no braking
        return best

    def _excess(self, plans: Sequence[HeldLevel], level: float) -> Array:
        """How far each plan, with a return to the safe command after it, overruns the room."""
        excess = np.zeros(len(plans))
        if watched := [each for each in self._responding if self._bounds.bounded[each]]:
            levels = self._trajectories([HeldLevel(0.0, 0.0), *plans], level)
            for output in watched:
                resting, changes = np.hsplit(self._responding[output].forecast(levels), [1])
                feared = resting + DOUBT * (changes - resting)
                excess += self._bounds.excess(output, feared)
        return excess

    def _trajectories(self, plans: Sequence[HeldLevel], level: float) -> Array:
        """The levels of each plan and of the rest after it, shape (blocks, plans)."""
        period = self._leading[0].window.period
        targets, holds = np.transpose(plans)
        arrivals = np.abs(targets - level) / self._rate
        returns, coasting = arrivals + holds, np.abs(targets) / self._rate
        settling = 3 * max(each.dynamics.response_time for each in self._responding.values())
        count = min(math.ceil(((returns + coasting).max() + settling) / period) + 2, 3 * BLOCKS)
        middles = (np.arange(count)[:, None] + 0.5) * period

        def share(start: Array | float, length: Array) -> Array:
            """Of a ramp that is done in each block. One with no length is spread over a block."""
            return np.clip((middles - start - length / 2) / np.maximum(length, period) + 0.5, 0, 1)

        ramped = level + (targets - level) * share(0.0, arrivals)
        return np.asarray(ramped - targets * share(returns, coasting))

    def _refresh(self) -> None:
        """Fit the effects and the state to the newest samples, where a forecast will need them."""
        if any(self._models) and (self._bounds.bounded.any() or not self._all_settle):
            window = self.record.window()
            self._models = [each and each.changed(window) for each in self._models]
            self._judge()

    def _judge(self) -> None:
        models = {output: each for output, each in enumerate(self._models) if each}
        scores = {output: each.significance for output, each in models.items()}
        # One that has responded stays under watch, however poorly it is fitted for a while.
        self._responding = {
            i: each for i, each in models.items() if scores[i] > RESPONDS or i in self._responding
        }
        # The dynamics of an output that barely responds are mostly noise.
        best = max((scores[i] for i in self._responding), default=0.0)
        self._leading = [
            each for i, each in self._responding.items() if scores[i] >= min(best, best / 10)
        ]
