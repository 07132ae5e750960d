"""The control law at the model's period: observer, planner, and the actuators' inverses."""

import numpy as np

from sift_ros.control.predictive.compensation import Compensator
from sift_ros.control.predictive.design import Design
from sift_ros.control.predictive.least_distance import SolverError
from sift_ros.control.predictive.noise_level import NoiseLevel
from sift_ros.control.predictive.observer import DisturbanceObserver
from sift_ros.control.predictive.reference import ReferencePath
from sift_ros.core.checks import Array

# An error this many times what the commands can do shows a gain near zero, or a wrong unit.
_OUT_OF_REACH = 1e3
# No sensor is taken to be finer than this share of its output's scale.
_FINEST = 1e-4
# A measurement this many deviations of the noise, and this share of the scale, from its prediction
# is passed over as a spike, if so many before it were not. If it lasts, it counts from the next.
_SPIKE_DEVIATIONS, _SPIKE_SHARE, _SPIKE_CALM = 8.0, 0.05, 5
# Friction is not compensated for a difference under this many deviations of the noise.
_NOISE_MARGIN = 1.5
# A one-sided command drops across its dead zone once it has been of no use for so many loop times.
_IDLE_LOOP_TIMES = 10.0


class Loop:
    """Begins as if the plant had settled at these outputs under these commands.

    `signals`, here and later, are the values of the model's, among them those commands.
    """

    def __init__(self, design: Design, outputs: Array, signals: Array) -> None:
        basis = self._basis = design.basis
        self.design, self._wrap = design, basis.wrap
        self.measured = self.references = outputs
        """The latest, with the turns that an angle has lost."""
        self.averaged = outputs
        """The latest measurement, with less noise if others came since the last sample."""
        self.noise = NoiseLevel(_FINEST * self._basis.scales)
        self._calm, self._collected, self._sum = 0, 0, np.zeros(len(outputs))
        self.moved = np.zeros(len(outputs))
        """How far each reference moved at the latest sample."""
        self._path, self._samples = ReferencePath(outputs, basis.model.period), 0
        self._places = [basis.first.signals.index(name) for name in basis.order]
        commands = signals[self._places[: len(basis.commanded)]]
        each = zip(
            basis.model.actuators, basis.limits.lower, basis.limits.upper, commands, strict=True
        )
        self._compensators = [Compensator(*values) for values in each]
        self._felt = np.zeros(len(basis.order) - len(commands))
        """The effects of the measured inputs."""
        self._take_signals(outputs, signals)
        self._planned = self._held = self._effects()
        self._observer = DisturbanceObserver(design.whole, outputs, self._with_felt(self._held))

    @property
    def jitter(self) -> Array:
        """Roughly, the deviation that the sensors' noise gives each effect, in spans."""
        return np.asarray(np.sqrt(self.design.noise_gains**2 @ self.noise.deviation**2))

    @property
    def held(self) -> Array:
        """The effects that were in force up to the latest measurement."""
        return self._held

    @property
    def load(self) -> Array:
        """The lasting disturbance, as it enters each output's equation."""
        return self._observer.load

    @property
    def met_load(self) -> Array:
        """That which the measurements have shown. A new model leaves it as it is."""
        return self._observer.load + self._observer.explained

    @property
    def is_at_limit(self) -> bool:
        """Whether an effect is the least or the most that its limits allow."""
        ends = np.array([each.limits for each in self._compensators]).T
        return bool((np.abs(ends - self._held) < 1e-3 * self._basis.authority.span).any())

    def as_effects(self, load: Array) -> Array:
        """The change of the effects that does most nearly what a load does."""
        span, push = self._basis.authority.span, np.maximum(self.design.push, 1e-200)
        gains = self.design.model.matrices.b.sum(axis=0) * span / push[:, None]
        return np.asarray(span * np.linalg.lstsq(gains, load / push, rcond=0.02)[0])

    def without(self, load: Array) -> Array:
        """The present effects, less the part of them that works against a load."""
        lower, upper = np.array([each.limits for each in self._compensators]).T
        return np.asarray(np.clip(self._held + self.as_effects(load), lower, upper))

    def take_design(self, design: Design) -> None:
        """Go on with another model or tuning."""
        self._observer.take_model(design.whole)
        self.design = design

    def forget_hunting(self) -> None:
        """It was about another model."""
        for each in self._compensators:
            each.restore_dead_zone()

    def follow(self, commands: Array, seconds: float) -> None:
        """These commands have been in force for so long."""
        for each, command in zip(self._compensators, commands.tolist(), strict=True):
            each.follow(command, seconds)

    def release(self) -> None:
        """Another command than the plan's is in force."""
        self._path = ReferencePath(self.averaged, self._basis.model.period)
        for each in self._compensators:
            each.release()

    def collect(self, outputs: Array) -> None:
        """Take a measurement from between two samples, to average its noise away."""
        self._sum = self._sum + self._nearest(outputs, self.measured)
        self._collected += 1

    def observe(self, outputs: Array, samples: int, signals: Array) -> None:
        """Take a measurement, so many samples after the last."""
        self._held, self._samples = self._effects(), samples
        last = self._observer.outputs
        for _ in range(samples):
            self._observer.predict(self._with_felt(self._held), self.design.response_times.max())
        predicted = self._observer.outputs
        self.measured = self._nearest(outputs, predicted)
        count, total = self._collected + 1, self._sum + self.measured
        self._collected, self._sum = 0, np.zeros(len(outputs))
        self.averaged = self.measured
        if samples == 1 and count > 1:
            # The mean belongs to an earlier time, since which the model says how far they moved.
            self.averaged = total / count + (predicted - last) * (count - 1) / (2 * count)
        surprise = self.averaged - predicted
        limit = np.maximum(
            _SPIKE_DEVIATIONS * self.noise.deviation, _SPIKE_SHARE * self._basis.scales
        )
        calm, self._calm = self._calm, self._calm + 1 if (np.abs(surprise) <= limit).all() else 0
        if calm < _SPIKE_CALM or self._calm:
            self._observer.correct(self.averaged, self.design.gain)
            if samples:
                self.noise.observe(surprise)
        self._take_signals(self._observer.outputs, signals)

    def command(self, rows: Array, wanted: Array, instead: Array | None = None) -> Array:
        """The commands that begin the best plan, or give other effects. Raises SolverError.

        `rows` are the references of now and of any coming samples, and `wanted` the response times.
        """
        design, compensators, bounds = self.design, self._compensators, self._basis.bounds
        forcing = self._observer.forcing(self._with_felt(self._held))
        references = self._reachable_turn(rows[0], forcing)
        rows = self._unwrapped(rows, references)
        self._path.take(rows, self._samples, self._basis.dead_time, wanted, design.response_times)
        self.references, self.moved = references, references - self.references
        if (beyond := np.abs(references - self.averaged) > _OUT_OF_REACH * design.reach).any():
            raise SolverError(
                f"{design.model.structure.outputs[np.argmax(beyond)]} is over {_OUT_OF_REACH:g} "
                "times as far from its reference as the commands can move it; the model's gain is "
                "near zero, or a unit is wrong"
            )
        self._aim_friction(forcing)
        self._doubt_actuators(forcing)
        lower, upper = np.array([each.limits for each in compensators]).T
        held = np.minimum(np.maximum(self._held, lower), upper)
        if (held != self._held).any():
            forcing = self._observer.forcing(self._with_felt(held))
        if instead is None:
            path = self._path.at(design.planner.instants)
            path = np.clip(path, bounds.lower, bounds.upper) if bounds.are_finite else path
            instead = design.planner.plan(forcing, path, held, lower, upper)
        self._planned = instead
        effects = zip(compensators, self._planned.tolist(), self.jitter.tolist(), strict=True)
        patience = _IDLE_LOOP_TIMES * design.loop_time
        return np.array([each.command_for(x, jitter, patience) for each, x, jitter in effects])

    def limits_in_force(self, sent: Array, wanted: Array) -> tuple[str, ...]:
        """For each command, the limit at which the plan or the command stands, if any."""
        lower, upper = np.array([each.limits for each in self._compensators]).T
        close = 1e-6 * (upper - lower)
        at_rate = np.abs(self._planned - self._held) >= self._basis.authority.rate - close
        cases = [self._planned <= lower + close, self._planned >= upper - close]
        cases.append(at_rate | (np.abs(sent - wanted) > 1e-6 * np.abs(wanted)))
        return tuple(np.select(cases, ["lower", "upper", "rate"], "").tolist())

    def _effects(self) -> Array:
        return np.array([each.net_effect for each in self._compensators])

    def _with_felt(self, effects: Array) -> Array:
        return np.concatenate([effects, self._felt]) if len(self._felt) else effects

    def _take_signals(self, outputs: Array, signals: Array) -> None:
        model, count = self._basis.first, len(self._compensators)
        if not (len(self._felt) or any(each.schedule for each in model.actuators)):
            return
        factors = model.factors(signals, outputs)[self._places]
        for each, factor in zip(self._compensators, factors.tolist(), strict=False):
            each.schedule(factor)
        effects = [model.actuators[j].effect(signals[j]) for j in self._places[count:]]
        self._felt = factors[count:] * effects

    def _doubt_actuators(self, forcing: Array) -> None:
        if any(each.saturation or each.dead_zone for each in self._basis.model.actuators):
            later = self.references - self.design.planner.at_horizon(forcing)
            lasts = bool((later * (self.references - self.averaged) > 0).any())
            for each, planned in zip(self._compensators, self._planned.tolist(), strict=True):
                each.doubt_saturation(planned, lasts, self.design.loop_time)
                each.doubt_dead_zone(bool(self.moved.any()), self.design.loop_time)

    def _aim_friction(self, forcing: Array) -> None:
        for j, actuator in enumerate(self._basis.model.actuators):
            if friction := actuator.friction:
                i = friction.output
                output = self.design.planner.on_arrival(forcing)[j, i]
                noise = _NOISE_MARGIN * self.noise.deviation[i]
                self._compensators[j].aim(output, self.references[i], noise)

    def _nearest(self, values: Array, near: Array) -> Array:
        """The values, with as many turns added to each angle as bring it nearest."""
        if not self._wrap.any():
            return values
        turns = np.round((near - values) / np.where(self._wrap, self._wrap, np.inf))
        return np.asarray(values + turns * self._wrap)

    def _unwrapped(self, rows: Array, first: Array) -> Array:
        """Each angle goes on from its first row without a jump."""
        if not self._wrap.any():
            return rows
        moves = self._nearest(np.diff(rows, axis=0, prepend=rows[:1]), np.zeros(len(first)))
        return np.asarray(first + moves.cumsum(axis=0))

    def _reachable_turn(self, references: Array, forcing: Array) -> Array:
        """An angle goes the shorter way, unless the limits allow only the longer one."""
        if not self._wrap.any():
            return references
        planner, near = self.design.planner, self._nearest(references, self.measured)
        far = near - np.sign(near - self.measured) * self._wrap
        moves = np.array([each.limits for each in self._compensators]).T - self._held
        ends = planner.final_gains * moves[:, None]
        least, most = planner.at_horizon(forcing) + np.sort(ends, axis=0).sum(axis=2)
        longer = ((near < least) | (near > most)) & (least < far) & (far < most)
        return np.where(longer, far, near)
