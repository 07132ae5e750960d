"""From a model and its settings to PID loops, and to what their user should know."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from sift_ros.control.limits import CommandLimits, one_for_each
from sift_ros.control.pid.loops import Loops
from sift_ros.control.pid.pairing import LONGEST_STEP, SETTLED, pair
from sift_ros.control.pid.search import PEAK_SENSITIVITY, GainSearch, settling_time
from sift_ros.core import SiftError
from sift_ros.core.checks import Array
from sift_ros.pipeline.config.settings import Settings
from sift_ros.pipeline.models.arx.plant import PlantModel

HOPELESS = 50.0
"""The error bound, in percent, from which an output gets no gains at all."""
COUPLED = 1.5
"""Loops are too strongly coupled if closing the others changes a loop's gain by this factor."""


class PidLoop(NamedTuple):
    """u = feedforward r + p e + i integral(e) + d de/dt, with e = r - y and time in seconds.

    Margins are the worst with the other loops open or closed.

    >>> PidLoop._fields[:6]
    ('input', 'output', 'p', 'i', 'd', 'feedforward')
    """

    input: str
    output: str
    p: float
    i: float
    d: float
    feedforward: float
    gain_margin: float
    """The factor by which the gain may rise. It may be infinite."""
    phase_margin: float
    """In degrees."""
    peak_sensitivity: float
    response_time: float
    """The seconds from the end of the dead time to 63% of a step."""
    settling_time: float
    """The seconds from a step until the output stays within 2%."""
    steady_command: float
    """The lasting change of command for a step of 1, if no other changes. 0 for an integrator."""


class PidTuning(NamedTuple):
    """The loops that `tune_pid` found, and how they respond on the model's linear part."""

    loops: list[PidLoop]
    warnings: list[str]
    limits: CommandLimits | None
    times: Array
    outputs: Array
    """After a unit step of each loop's reference, shape (N, loop, reference)."""
    commands: Array
    hertz: Array
    sensitivities: Array
    """The size of each loop's sensitivity function, shape (F, loop)."""


def tune_pid(model: PlantModel, settings: Settings | None = None) -> PidTuning:
    """Pair inputs with outputs, and find the quickest robust PI or PID gains for each pair.

    Of the settings it reads `model.error_bound`, `min_fit`, `control.response_time` and the limits.

    >>> from sift_ros.pipeline import ArxStructure
    >>> structure = ArxStructure(("u",), ("y",), output_lags=1, input_lags=1, delay=3)
    >>> (loop,) = tune_pid(PlantModel(structure, np.array([0.9, 0.2]), period=0.02)).loops
    >>> loop.p > 0 and loop.d == 0 and loop.peak_sensitivity <= 1.6
    True

    Raises:
        SiftError: No output can have a loop. The message says why.
    """
    settings = settings or Settings()
    measured = settings.model_measured_inputs or ()
    model = model.with_inputs([x for x in model.structure.inputs if x not in measured])
    has_limits = (settings.control_lower_limits, settings.control_upper_limits) != (None, None)
    signals = dataclasses.replace(
        settings, model_inputs=model.structure.inputs, model_measured_inputs=None
    )
    limits = CommandLimits.from_settings(signals) if has_limits else None
    designer = _Designer(model, settings, limits)
    found = designer.design()
    if found is None:
        raise SiftError("; ".join(designer.warnings))
    return designer.tuning(*found)


class _Designer:
    def __init__(self, model: PlantModel, settings: Settings, limits: CommandLimits | None) -> None:
        self.warnings: list[str] = []
        self._inputs, self._outputs = model.structure.inputs, model.structure.outputs
        self._settings, self._limits, self._actuators = settings, limits, model.actuators
        self._model = _at_steepest(model, limits)
        with np.errstate(all="ignore"):  # an unstable model overflows
            steps = self._model.step_response(LONGEST_STEP)
        self._steps = steps[: np.argmin(np.r_[np.abs(steps).max(axis=(1, 2)) < 1e100, False])]
        bound = settings.model_error_bound
        self._bounds = one_for_each(
            "model.error_bound", bound or 0.0, len(self._outputs), "outputs"
        )
        if bound is None:
            self.warnings.append(
                "model.error_bound is not set, so the model is taken as exact; `sift identify` "
                "writes it"
            )

    def design(self) -> tuple[GainSearch, Array] | None:
        """The gains of as many loops as can work together."""
        alone = {each: self._single(each) for each in self._pairs()}
        found = {each: one for each, one in alone.items() if one}
        while len(found) > 1:
            asked = np.concatenate([search.asked for search, _ in found.values()])
            search = GainSearch(self._loops(list(found)), asked)
            gains = search.together(np.vstack([gains for _, gains in found.values()]))
            if gains is not None:
                return search, gains
            (output, _), _ = found.popitem()
            self.warnings.append(
                f"the coupling is too strong for separate loops, so {self._outputs[output]} gets "
                "none; `controller` handles coupled outputs"
            )
        return next(iter(found.values()), None)

    def tuning(self, search: GainSearch, gains: Array) -> PidTuning:
        """The gains, rounded as a user will copy them, with all that follows from them."""
        loops, gains = search.loops, _rounded(gains)
        steady = self._steady_commands(loops)
        feedforward = _rounded(search.feedforward(gains, steady * self._is_centred(loops, steady)))
        times, outputs = loops.steps(gains, search.samples, feedforward)
        rises, found = search.response_times(gains, feedforward), []
        for k, ((i, j), margins) in enumerate(zip(loops.pairs, loops.margins(gains), strict=True)):
            names = self._inputs[j], self._outputs[i]
            settling = settling_time(times, outputs[:, k, k])
            values = np.r_[gains[k], feedforward[k], margins[:3], rises[k], settling, steady[k]]
            found.append(PidLoop(*names, *values.tolist()))
            self._check_coupling(loops, k, margins.crossover)
            self._check_actuator(j)
            if rises[k] > 1.1 * (self._settings.control_response_time or math.inf):
                self.warnings.append(
                    f"{names[1]} cannot follow robustly in control.response_time; it needs "
                    f"{rises[k]:.3g} s"
                )
        commands = loops.steps(gains, search.samples, feedforward, commands=True)[1]
        spectrum = loops.angles / (2 * np.pi * loops.period), loops.sensitivities(gains)
        return PidTuning(found, self.warnings, self._limits, times, outputs, commands, *spectrum)

    def _pairs(self) -> list[tuple[int, int]]:
        for name, bound in zip(self._outputs, self._bounds, strict=True):
            if bound >= HOPELESS or bound > 100 - self._settings.min_fit:
                size = f"{bound:.3g}%" if math.isfinite(bound) else "infinite"
                outcome = "it gets no gains" if bound >= HOPELESS else "try its gains with care"
                self.warnings.append(
                    f"the model of {name} is too poor to tune on: its error bound is {size}, "
                    f"so {outcome}; record a better log, as with `excite`"
                )
        usable = self._bounds < HOPELESS
        sizes = (
            self._limits.upper - self._limits.lower if self._limits else np.ones(len(self._inputs))
        )
        pairs = pair(self._steps * usable[:, None], sizes)
        for i in sorted(set(np.flatnonzero(usable)) - {i for i, _ in pairs}):
            self.warnings.append(
                f"{self._outputs[i]} gets no loop: no input is left that can hold it"
            )
        return pairs

    def _loops(self, pairs: list[tuple[int, int]]) -> Loops:
        errors = self._bounds[[output for output, _ in pairs]] / 100
        return Loops(self._model, pairs, self._steps, errors)

    def _single(self, pair: tuple[int, int]) -> tuple[GainSearch, Array] | None:
        loops, asked = self._loops([pair]), self._settings.control_response_time
        search = GainSearch(loops, np.array([math.nan]))
        gains = search.single()
        if gains is None:
            self.warnings.append(
                f"no PID gains hold {self._outputs[pair[0]]} with a peak sensitivity of "
                f"{PEAK_SENSITIVITY}, and across the error bound"
            )
            return None
        if asked and search.response_times(gains)[0] < asked:
            slower = GainSearch(loops, np.array([asked]))
            if (gentler := slower.single()) is not None:
                return slower, gentler
        return search, gains

    def _steady_commands(self, loops: Loops) -> Array:
        outputs, inputs = np.transpose(loops.pairs)
        halfway, end = self._steps[[len(self._steps) // 2, -1]][:, outputs, inputs]
        return np.where(np.isclose(halfway, end, rtol=SETTLED, atol=0), 1 / end, 0.0)

    def _is_centred(self, loops: Loops, steady: Array) -> Array:
        """Feedforward takes a command of 0 to give an output of 0, with room on either side."""
        outputs, inputs = np.transpose(loops.pairs)
        idle = np.abs(steady * self._model.at_rest().outputs[0, outputs])
        if not self._limits:
            return np.asarray(idle == 0)
        return np.asarray(10 * idle < np.minimum(self._limits.upper, -self._limits.lower)[inputs])

    def _check_coupling(self, loops: Loops, loop: int, crossover: float) -> None:
        for where, hertz in ("in the steady state", crossover / 1000), ("at crossover", crossover):
            relative = complex(loops.relative_gains(hertz)[loop])
            if not relative or abs(np.log(relative)) > math.log(COUPLED):
                self.warnings.append(
                    "the coupling is too strong for separate loops to work well: the relative "
                    f"gain of {self._outputs[loops.pairs[loop][0]]} is {relative.real:.2g} "
                    f"{where}, and 1 would be none; `controller` handles coupled outputs"
                )
                return

    def _check_actuator(self, j: int) -> None:
        name, actuator, parts = self._inputs[j], self._actuators[j], []
        if zone := actuator.dead_zone:
            limits = self._limits
            lower, upper = (limits.lower[j], limits.upper[j]) if limits else (-math.inf, math.inf)
            sides = (zone[1], "above", upper > zone[1]), (zone[0], "below", lower < zone[0])
            cures = [
                f"{edge:.3g} to a command {side} 0" for edge, side, used in sides if used and edge
            ]
            if cures:
                parts.append(f"dead zone (add {', and '.join(cures)})")
        if actuator.least_command:
            parts.append(f"least command of {actuator.least_command:.3g}")
        if actuator.friction:
            parts.append(
                f"friction (add {actuator.friction.coulomb:.3g} in the direction of motion)"
            )
        if actuator.curve:
            parts.append("curve (they are tuned where it is steepest, and slower elsewhere)")
        if actuator.schedule:
            parts.append(
                f"schedule (divide the command by its factor on {actuator.schedule.signal})"
            )
        allowed = self._limits.rate[j] if self._limits else math.inf
        if math.isfinite(rate := min(actuator.rate_limit or math.inf, allowed)):
            parts.append(f"rate limit of {rate:.3g}/s (under which a large step may overshoot)")
        if parts:
            self.warnings.append(f"the gains do not compensate {name}'s {', nor its '.join(parts)}")


def _at_steepest(model: PlantModel, limits: CommandLimits | None) -> PlantModel:
    """The linear model from commands to outputs, where each curve has its largest gain."""
    slopes = np.ones(len(model.actuators))
    for j, actuator in enumerate(model.actuators):
        if actuator.curve:
            commands, effects = np.array(actuator.curve)
            ends = (limits.lower[j], limits.upper[j]) if limits else (-math.inf, math.inf)
            reach = dataclasses.replace(actuator, curve=None).effect(ends)
            first, last = np.searchsorted(commands[1:-1], reach)
            slopes[j] = (np.diff(effects) / np.diff(commands))[first : last + 1].max()
    structure = model.structure
    factors = np.r_[
        np.ones(structure.output_lags * len(structure.outputs)),
        np.tile(slopes, structure.input_lags),
        np.ones(int(structure.offset)),
    ]
    theta = model.theta.reshape(len(structure.outputs), -1) * factors
    return PlantModel(structure, theta.ravel(), model.period)


def _rounded(values: Array) -> Array:
    return np.reshape([float(f"{each:.4g}") + 0.0 for each in values.flat], values.shape)
