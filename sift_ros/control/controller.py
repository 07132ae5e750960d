"""The predictive controller: when it commands, on which model, and when it stops."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.control.limits import Bounds, CommandLimits, one_for_each
from sift_ros.control.predictive.acceptance import check_model, differs, first_model
from sift_ros.control.predictive.design import Design, DesignBasis
from sift_ros.control.predictive.least_distance import SolverError
from sift_ros.control.predictive.loop import Loop
from sift_ros.control.sample_clock import SampleClock
from sift_ros.control.signals import SignalReader
from sift_ros.control.status import ControlStatus
from sift_ros.control.supervision.safety import Safety
from sift_ros.control.supervision.supervisor import Supervisor
from sift_ros.core import SampleError, SettingError
from sift_ros.core.checks import MAX_MAGNITUDE, Array, as_floats
from sift_ros.pipeline.config.settings import DEFINITIONS, Settings
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.models.arx.structure import commanded_inputs
from sift_ros.pipeline.monitoring.quality import Trust

# The shortest and the longest response time that can be planned for, in periods.
_QUICKEST, _SLOWEST = 1.0, 20_000.0
# Caution, or the noise, that has changed by less than these shares is not worth a new design.
_SLACK, _NOISE_SLACK = 0.03, 0.25
# After a gap of more samples than this, the controller starts afresh from the measurement.
_LONGEST_GAP = 100


class PredictiveController:
    """Offset-free predictive control on the parameter file's model, or on one handed in later.

    Args:
        deadline: The seconds that a plan may take, by the wall clock. After a later one the safe
            command is sent.

    Raises:
        SettingError: The settings lack the limits, or a model that can be controlled.

    >>> from sift_ros.pipeline import parse_settings
    >>> heater = PredictiveController(parse_settings({
    ...     "model.inputs": ["power"], "model.outputs": ["celsius"], "model.period": 2.0,
    ...     "model.output_lags": 1, "model.input_lags": 1, "model.delay": 6, "model.offset": True,
    ...     "initial_estimate": [0.99, 0.006, 0.2],
    ...     "control.lower_limits": 0, "control.upper_limits": 100, "control.rate_limits": 5,
    ... }))
    >>> [round(heater.step(time, [20.0], [60.0]).item(), 3) for time in (0.0, 2.0, 4.0)]
    [0.0, 10.0, 20.0]
    >>> heater.status.limits_in_force, heater.status.caution
    (('rate',), 1.0)
    """

    def __init__(self, settings: Settings, deadline: float | None = None) -> None:
        self.model = first_model(settings)
        """The one in use."""
        self._marked = self.model  # the last that differed markedly from those before it
        self.limits = CommandLimits.from_settings(settings)
        self.period = self.model.period
        p = len(self.model.structure.outputs)
        wrap = one_for_each("model.wrap", settings.model_wrap or 0.0, p, "outputs")
        bounds, structure = Bounds.from_settings(settings, "control"), self.model.structure
        noise = settings.model_noise
        known = None if noise is None else one_for_each("model.noise", noise, p, "outputs")
        self.commanded = commanded_inputs(settings)
        """The names of the commands: `model.inputs`, but for the measured ones."""
        self._basis = DesignBasis(self.model, self.commanded, self.limits, wrap, bounds, known)
        self._auto = self._basis.auto
        self._safety = Safety(structure.outputs, bounds, self._basis.scales, wrap)
        self._reader = SignalReader(self.model.signals, self.commanded, self.limits)
        self._rests_at_zero, self._is_resting = settings.control_rest_at_zero, False
        self._supervisor = Supervisor(p, len(self.limits.safe))
        self._caution = self._supervisor.caution
        self._deadline, self._clock = deadline, SampleClock(self.period)
        self._loop: Loop | None = None
        self._commands = self._wanted = self.limits.safe
        self._error = np.full(p, np.nan)
        self._stop_reason, self._unseen = "no measurement yet", 0
        self._solver_time, self._models_taken, self._factor = 0.0, 0, 1.0
        self._asked: float | None = None
        """The user's response time, in samples."""
        self.set_response_time(settings.control_response_time)

    @property
    def status(self) -> ControlStatus:
        """For diagnostics."""
        stopped, loop = bool(self._stop_reason) or self._is_resting, self._loop
        return ControlStatus(
            commands=self._commands.copy(),
            error=self._error.copy(),
            limits_in_force=self._loop.limits_in_force(self._commands, self._wanted)
            if self._loop and not stopped
            else ("",) * len(self._commands),
            solver_time=self._solver_time,
            response_time=float(
                max(self._design.response_times.max(), *self._wanted_times) * self.period
            ),
            caution=float(self._factor),
            caution_reason=self._caution.reason,
            stop_reason=self._stop_reason,
            models_taken=self._models_taken,
            load=loop.as_effects(loop.load) if loop else np.full(len(self._commands), np.nan),
            is_fault=bool(self._safety.fault),
        )

    @property
    def stop_reason(self) -> str:
        """That of `status`, which is quicker to read here."""
        return self._stop_reason

    def step(
        self,
        time: float,
        outputs: ArrayLike,
        references: ArrayLike,
        signals: Mapping[str, float] | None = None,
    ) -> Array:
        """The commands to send now. Call it at any rate at or above the model's.

        While a value is not finite, the answer is the safe command.

        Args:
            references: One for each output. Or a row of them for now, and for each coming sample
                of the model.
            signals: By name, the measured inputs and the schedules' signals. If something may
                override the commands, also what the machine got since the last call.

        Raises:
            SampleError: A number or a signal is missing, or too many. The controller has stopped.
        """
        try:
            measured, wanted = self._read("outputs", outputs), self._read_references(references)
            self._commands = self._reader.applied(self._commands, signals)
            values = self._reader.values(self._commands, signals)
        except SampleError as error:
            self.stop(str(error))
            raise
        if not math.isfinite(time):
            return self.stop("the time is not finite")
        elapsed, samples = self._clock.advance(float(time))
        self._unseen += _LONGEST_GAP + 1 if samples is None else samples
        if self._loop:
            self._loop.follow(self._commands, elapsed)
        if doubt := self._doubt_about(measured, wanted, values):
            return self.stop(doubt)
        if self._unseen:
            try:
                with np.errstate(all="ignore"):  # the solver refuses what is not finite
                    self._wanted = self._sample(measured, wanted, values)
            except SolverError as error:
                self._loop = None
                return self.stop(f"no plan: {error}")
            if self._deadline is not None and self._solver_time > self._deadline:
                return self.stop(f"the solver was late: it took {1e3 * self._solver_time:.3g} ms")
            if self._safety.fault:
                return self.stop(self._safety.fault)
            self._stop_reason = ""
        elif self._loop and elapsed:
            self._loop.collect(measured)
        if self._is_resting or self._stop_reason:
            self._commands = self.limits.safe
            return self._commands.copy()
        # A gap is no licence for a large step.
        self._commands = self.limits.apply(
            self._wanted, self._commands, min(elapsed, 2 * self.period)
        )
        return self._commands.copy()

    def stop(self, reason: str) -> Array:
        """The safe command, which the caller must send. A later `step` goes on from it."""
        self._commands = self._wanted = self.limits.safe
        self._stop_reason, self._error = reason, np.full(len(self._error), np.nan)
        self._release()
        return self._commands.copy()

    def clear_fault(self) -> None:
        """Try again after a stop for the machine's sake, such as one for a reversed motor."""
        self._safety.clear()

    def take_model(
        self, model: PlantModel, trust: Sequence[Trust] = (), error_bound: Sequence[float] = ()
    ) -> None:
        """Go on with another model at once. The command does not jump.

        Its gains must keep their signs, and stay within a factor of 20 of the parameter file's.
        Those of a model that is trusted for every output need only be above a twentieth.
        `error_bound` has no effect.

        Raises:
            SettingError: The model is refused. The controller keeps its own.
        """
        check_model(model, self._basis, is_proven=set(trust) == {Trust.TRUSTED})
        if np.array_equal(model.theta, self.model.theta):
            return
        if differs(model, self._marked, self._design):  # what rang then may not ring now
            self._marked = model
            self._supervisor.forget_ringing()
            if self._loop:
                self._loop.forget_hunting()
        self._redesign(model)
        self._models_taken += 1

    def differs_from(self, earlier: PlantModel) -> bool:
        """Whether the model in use is markedly another, where the loop works."""
        return differs(earlier, self.model, self._design)

    def lose_estimator(self, reason: str) -> None:
        """The estimator is gone. That changes nothing: control goes on with the last model."""

    def set_response_time(self, seconds: float | None) -> None:
        """Change `control.response_time`; None is `auto`. Raises SettingError."""
        if seconds is not None:
            DEFINITIONS["control.response_time"].parse(seconds)
        if seconds and seconds / self.period > _SLOWEST:
            raise SettingError(
                f"control.response_time is {seconds:g}; with this model.period it must be at most "
                f"{_SLOWEST * self.period:g}"
            )
        before, self._asked = self._asked, seconds and seconds / self.period
        try:
            self._redesign(self.model)
        except SettingError:
            self._asked = before
            raise

    def _read(self, name: str, values: ArrayLike) -> Array:
        array = as_floats(name, values, SampleError).flatten()  # a copy: callers reuse theirs
        if len(array) != len(self._error):
            raise SampleError(f"{len(array)} {name} for a model with {len(self._error)} outputs")
        return array

    def _read_references(self, values: ArrayLike) -> Array:
        rows = np.array(as_floats("references", values, SampleError))
        if rows.ndim == 2 and len(rows) and rows.shape[1] == len(self._error):
            return rows
        return self._read("references", rows)[None]

    def _doubt_about(self, measured: Array, references: Array, signals: Array) -> str:
        outputs = self.model.structure.outputs
        for kind, names, values in (
            ("measurement", outputs, measured),
            ("reference", outputs, references.ravel()),
            ("value", self._basis.first.signals, signals),
        ):
            if not (good := np.abs(values) <= MAX_MAGNITUDE).all():
                first = int(np.argmin(good))
                return f"the {kind} of {names[first % len(names)]} is {values[first]:g}"
        return ""

    def _sample(self, measured: Array, rows: Array, signals: Array) -> Array:
        """The commands wanted at one of the model's samples."""
        self._keep_in_tune()
        began, samples, self._unseen = perf_counter(), self._unseen, 0
        bounds, self._is_resting, self._solver_time = self._basis.bounds, True, 0.0
        is_zero = self._rests_at_zero and not rows.any()
        rows = np.minimum(np.maximum(rows, bounds.lower), bounds.upper)
        references = rows[0]
        if self._safety.holds(measured, references):
            self._error = references - measured
            return self.limits.safe
        if self._loop is None or samples > _LONGEST_GAP:
            self._loop, samples = Loop(self._design, measured, signals), 0
            self._safety.begin(self._loop)
        loop = self._loop
        loop.observe(measured, samples, signals)
        if is_zero:
            self._error = references - measured
            self._release()
            return self.limits.safe
        wanted = loop.command(rows, self._wanted_times, self._safety.question)
        self._error, self._is_resting = loop.references - loop.measured, False
        self._supervisor.observe(loop, self._commands)
        if self._safety.ends(loop, loop.references):
            self._loop = None
        self._solver_time = perf_counter() - began
        return wanted

    def _release(self) -> None:
        """Another command than the plan's is in force."""
        self._safety.pause()
        if self._loop:
            self._loop.release()

    def _keep_in_tune(self) -> None:
        """Follow the caution, and sensors that are noisier than the file says."""
        is_due = abs(self._caution.factor / self._factor - 1) > _SLACK
        if self._loop and self._loop.noise.is_due:
            auto = self._basis.briskness.response_times(self._loop.noise.deviation)
            if np.abs(auto / self._auto - 1).max() > _NOISE_SLACK:
                self._auto, is_due = auto, True
        if is_due:
            self._factor = self._caution.factor
            with contextlib.suppress(SettingError):  # then the design in use is the best there is
                self._redesign(self.model)

    def _redesign(self, model: PlantModel) -> None:
        """As firm as `auto`, or firmer if the user asks. If it fails, nothing changes."""
        wanted = np.full(len(self._auto), self._asked or self._auto)
        factor, firm = self._caution.factor, np.maximum(np.minimum(wanted, self._auto), _QUICKEST)
        slowed = np.minimum(firm * factor, _SLOWEST)
        self._design = Design(self._basis, model, slowed, self._caution.gain_multiple)
        self.model, self._wanted_times, self._factor = model, wanted, factor
        if self._loop:
            self._loop.take_design(self._design)
