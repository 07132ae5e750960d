"""All that the candidates of a search share: the runs, how each began, and what the user fixed."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array
from sift_ros.offline.identify.arx.parts import Gauge, Part, Parts, actuator_with
from sift_ros.offline.identify.arx.runs import Mask, Runs
from sift_ros.offline.identify.arx.shape import Shape, binomials
from sift_ros.pipeline.models.arx.actuator import Actuator
from sift_ros.pipeline.models.arx.start import FEW

MAX_ORDER, MAX_DELAY = 10, 2000
_SAMPLES_FOR_A_WEIGHT, _MAX_WEIGHTS = 5, 100
_NEAR_ZERO = 0.1  # of an output's spread


class Fixed(NamedTuple):
    """What the user has set. None leaves a choice to the search."""

    output_lags: int | None = None
    input_lags: int | None = None
    delays: tuple[int, ...] | None = None
    offset: bool | None = None
    kinds: tuple[str, ...] = ()
    """Of the actuators' parts, those that are not to be looked for."""


@dataclasses.dataclass(frozen=True)
class Experiment:
    """Runs, of all outputs or of some."""

    runs: Runs
    period: float
    fixed: Fixed
    given: tuple[Actuator, ...]
    gauges: tuple[Gauge, ...]
    """One for each column of the runs' own."""
    outputs: tuple[int, ...]
    """Which of the plant's outputs the runs have."""
    centres: Array
    """Of each signal, and 0. With an offset, terms count from there, lest they be all alike."""
    spans: list[tuple[float, float]]
    """The lowest and the highest of each command."""
    usual: Array
    """The size of each output's residual under the best model so far."""
    held: Array
    """The commands before each run, shape (runs, m)."""
    moving: Mask
    """Whether a run began in motion, so that its whole state is fitted and not just its level."""
    hidden: Mask | None = None
    """Samples whose outputs a fit must not see. A free run goes on through them."""
    plain: bool = False
    """Whether to do without a noise model."""
    highest: int = MAX_ORDER
    """The highest order that a candidate may have, unless the user has set one."""
    earliest: int = 0
    """The shortest delay that a candidate may have."""
    tick: Callable[[], object] = lambda: None

    @classmethod
    def of(
        cls,
        runs: Runs,
        period: float,
        fixed: Fixed,
        given: tuple[Actuator, ...],
        names: Sequence[str],
        tick: Callable[[], object] = lambda: None,
    ) -> "Experiment":
        """Until a model says otherwise, a run that begins near 0 is at rest, and others settled."""
        near_zero = np.abs(runs.outputs[runs.first]) <= _NEAR_ZERO * runs.outputs.std(axis=0)
        held = runs.inputs[runs.first] * ~near_zero.all(axis=1, keepdims=True)
        outputs, centres = tuple(range(near_zero.shape[1])), np.append(runs.signals.mean(0), 0.0)
        spans = [(float(each.min()), float(each.max())) for each in runs.inputs.T]
        heads = [runs.outputs[run][:FEW] for run in runs.spans()]
        flat = np.array([each.std(axis=0) <= _NEAR_ZERO * runs.outputs.std(0) for each in heads])
        moving = ~(near_zero | flat).all(axis=1)
        moving |= moving.mean() > 0.5
        usual = runs.outputs.std(axis=0)
        # Only a log that comes near 0 can show that the plant has no offset.
        far = np.abs(runs.inputs).min(axis=0) > runs.inputs.std(axis=0)
        if fixed.offset is None and far.any():
            fixed = fixed._replace(offset=True)
        gauges = tuple(map(Gauge.of, names, runs.gauges.T))
        return cls(
            runs,
            period,
            fixed,
            given,
            gauges,
            outputs,
            centres,
            spans,
            usual,
            held,
            moving,
            tick=tick,
        )

    def __len__(self) -> int:
        return len(self.runs)

    def of_output(self, i: int) -> "Experiment":
        """The same with one output."""
        runs = dataclasses.replace(self.runs, outputs=self.runs.outputs[:, [i]])
        centres = self.centres[[i, *range(len(self.outputs), len(self.centres))]]
        return dataclasses.replace(
            self, runs=runs, outputs=(i,), centres=centres, usual=self.usual[[i]]
        )

    @functools.cached_property
    def penalty(self) -> float:
        """What a parameter adds to a score: Schwarz's criterion."""
        return math.log(len(self) + 1)

    @functools.cached_property
    def edges(self) -> NDArray[np.intp]:
        """The samples at which the runs begin, and then their number."""
        return np.append(np.flatnonzero(self.runs.first), len(self))

    @functools.cached_property
    def slices(self) -> list[slice]:
        """The samples of each run."""
        return list(itertools.starmap(slice, itertools.pairwise(self.edges.tolist())))

    @functools.cached_property
    def run(self) -> NDArray[np.intp]:
        """Of each sample."""
        return np.cumsum(self.runs.first) - 1

    @functools.cached_property
    def age(self) -> NDArray[np.intp]:
        """Each sample's place in its run."""
        return np.arange(len(self)) - self.edges[self.run]

    @functools.cached_property
    def spreads(self) -> Array:
        """Of each output. One that never moved gets 1."""
        outputs = self.runs.outputs
        return np.where(np.ptp(outputs, axis=0) > 0, outputs.std(axis=0), 1.0)

    @property
    def longest_delay(self) -> int:
        """A quarter of a run, so that most of it shows the response."""
        return min(int(np.diff(self.edges).max()) // 4 + 1, MAX_DELAY)

    def delays_for(self, j: int, taps: int = 1) -> range:
        """Those that input j may have."""
        if self.fixed.delays is None:
            return range(self.earliest, self.longest_delay + 1)
        first = self.fixed.delays[j]
        return range(first, first + (self.fixed.input_lags or taps) - taps + 1)

    def allows(self, shape: Shape) -> bool:
        """Whether a shape makes sense, and fits into what the user has set."""
        most = self.highest if self.fixed.output_lags is None else self.fixed.output_lags
        if len(shape.terms) > min(self.runs.outputs.size / _SAMPLES_FOR_A_WEIGHT, _MAX_WEIGHTS):
            return False
        return self.fixed.offset in (None, shape.offset) and all(
            0 <= integrators <= min(order, 2)
            and order <= most * (shape.coupled or any(x is not None for x in delays))
            and 0 < taps <= (self.fixed.input_lags or order + 2)
            and all(x is None or x in self.delays_for(j, taps) for j, x in enumerate(delays))
            for order, integrators, taps, delays in shape.rows
        )

    def actuator(self, parts: Parts, j: int) -> Actuator:
        """That of input j: what the user has set, and the parts."""
        own = tuple(x for x in parts.items() if x[0].input == j)
        return _actuator(self.given[j], own, self.spans[j], self.gauges)

    def columns(self, names: Sequence[str]) -> Array:
        """The values of some gauges, shape (N, len(names))."""
        known = [each.name for each in self.gauges]
        return self.runs.gauges[:, [known.index(name) for name in names]]

    def effect(self, actuator: Actuator, j: int) -> Array:
        """What becomes of input j: in each sample, and then before each run."""
        commands, held = self.runs.inputs[:, j], self.held[:, j]
        if actuator.rate_limit is None:
            effect = actuator.effect(np.concatenate([commands, held]))
        else:
            runs = zip(self.slices, held, strict=True)
            effects = [actuator.respond(commands[run], self.period, before) for run, before in runs]
            effect = np.concatenate([*effects, actuator.effect(held)])
        if schedule := actuator.schedule:
            factors = schedule.factor(self.columns([schedule.signal])[:, 0])
            effect = effect * np.append(factors, factors[self.runs.first])
        return effect

    def difference(self, signal: Array, degree: int, delay: int) -> Array:
        """Of a signal in the form of `effect`, delayed, and in that form again."""
        lags: Sequence[Array] = [signal[self._earlier(delay + x)] for x in range(degree + 1)]
        return np.asarray(binomials(degree) @ lags) if degree else lags[0]

    @functools.cached_property
    def _earlier(self) -> Callable[[int], NDArray[np.intp]]:
        count, runs = len(self), np.arange(len(self.edges) - 1)
        age, run = np.append(self.age, 0 * runs), np.append(self.run, runs)
        return functools.lru_cache(32)(
            lambda lag: np.where(age >= lag, np.arange(len(age)) - lag, count + run)
        )


@functools.lru_cache(64)
def _actuator(
    given: Actuator,
    own: tuple[tuple[Part, float], ...],
    span: tuple[float, float],
    gauges: tuple[Gauge, ...],
) -> Actuator:
    return actuator_with(given, dict(own), span, gauges)
