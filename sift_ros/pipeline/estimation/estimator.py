"""SIFt-RLS with its safeguards: scaling, outlier gate, freezing, window and limits."""

import contextlib
import dataclasses
import enum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core import SampleError, SettingError, SiftError, SiftRls, SiftState
from sift_ros.core.checks import Array, check_sample
from sift_ros.core.prior import check_covariance, check_estimate
from sift_ros.pipeline.config.settings import DEFINITIONS, Settings
from sift_ros.pipeline.estimation.gate import OutlierGate, Verdict
from sift_ros.pipeline.estimation.problem import MAX_ROWS, MAX_WINDOW_ELEMENTS, Problem
from sift_ros.pipeline.estimation.scaling import Scaling
from sift_ros.pipeline.estimation.window import Window


class Status(enum.IntEnum):
    """What a sample did. The values are those of sift_ros/msg/Estimate."""

    UPDATED = 0
    NO_INFORMATION = 1
    OUTLIER = 2
    FROZEN = 3


class Estimate(NamedTuple):
    """The answer to one valid sample, in the user's units. See sift_ros/msg/Estimate."""

    step: int
    reset_count: int
    status: Status
    rank: int
    theta: Array
    variance: Array
    innovation: Array
    regressor: Array
    """The sample's phi, shape (p, n); with a model its z, as one row."""
    measurement: Array
    suspect: bool
    """Whether the gate doubts this very measurement, which must then stay out of any lags."""


class Snapshot(NamedTuple):
    """A copy of an estimator's state that another thread may read at leisure."""

    scaling: Scaling
    theta: Array
    core: SiftState
    step: int
    reset_count: int
    gate: dict[str, Array]

    def covariance(self) -> Array:
        """P in the user's units."""
        return self.scaling.covariance(self.core.covariance_root @ self.core.covariance_root.T)


class Estimator:
    """Turns samples into estimates, as the settings say."""

    step: int
    """Valid samples since the last reset."""
    prior_eigenvalue: float
    """The largest eigenvalue of the scaled P at the last reset."""
    _window: Window

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.problem = Problem.from_settings(settings)
        self.reset_count = 0
        self._start(self.problem.theta, self.problem.covariance)

    def update(self, regressor: ArrayLike, measurement: ArrayLike) -> Estimate:
        """Use one sample: phi and y, or with a model z and y.

        Raises:
            SampleError: The sample cannot be used. Theta and P are as they were.
        """
        phi, y = self._check(regressor, measurement)
        scaled_phi, scaled_y = self.scaling.sample(phi, y)
        innovation = y - phi.dot(self._theta.reshape(-1, phi.shape[1]).T).ravel()

        settings, verdict = self.settings, Verdict.PASS
        if settings.outlier_threshold:
            verdict = self._gate.judge(
                scaled_phi, y, innovation, settings.outlier_threshold, settings.epsilon
            )
        rank = 0
        if not settings.adapt:
            status = Status.FROZEN
        elif verdict is not Verdict.PASS:
            status = Status.OUTLIER
        else:
            rank = self._adapt(scaled_phi, scaled_y)
            status = Status.UPDATED if rank else Status.NO_INFORMATION
        self.step += 1
        return Estimate(
            self.step,
            self.reset_count,
            status,
            rank,
            self.theta,
            self._variance.copy(),
            innovation,
            phi,
            y,
            verdict is Verdict.OUTLIER,
        )

    def reset(self, theta: ArrayLike | None = None, covariance: ArrayLike | None = None) -> None:
        """Start again from the prior, or from what is given in its place."""
        problem = self.problem
        estimate, matrix = problem.theta, problem.covariance
        if theta is not None:
            estimate = check_estimate("theta", theta, (problem.n,))
            problem.limits.check("theta", estimate)
        if covariance is not None:
            matrix = check_covariance("covariance", covariance, problem.n)
        self._start(estimate, matrix)
        self.reset_count += 1

    def set_live(self, name: str, value: object) -> None:
        """Change one of the settings that may change between samples."""
        definition = DEFINITIONS.get(name)
        if definition is None or not definition.live:
            raise SettingError(f"{name} is not a live setting")
        if name == "outlier_threshold" and not self.settings.outlier_threshold:
            self._gate = self._new_gate()  # what it knew before it was switched off is stale
        self.settings = dataclasses.replace(self.settings, **{name: definition.parse(value)})
        self.core.forgetting_factor = self.settings.forgetting_factor
        self.core.epsilon = self.settings.epsilon

    @property
    def theta(self) -> Array:
        """A copy of the estimate."""
        return self._theta.copy()

    def snapshot(self) -> Snapshot:
        """A copy of the state."""
        return Snapshot(
            self.scaling,
            self.theta,
            self.core.snapshot(),
            self.step,
            self.reset_count,
            self._gate.snapshot(),
        )

    def restore(self, saved: Snapshot) -> None:
        """Go on from a snapshot of the same parameters, even if scales or limits have changed."""
        scaling = Scaling.choose(self.problem, None, share=saved.scaling.copies > 1)
        if scaling.copies == saved.scaling.copies and np.array_equal(
            scaling.columns, saved.scaling.columns
        ):
            core, gate = self._new_core(scaling, saved.theta, 1.0), self._new_gate()
            core.restore(saved.core._replace(theta=core.theta))
            gate.restore(saved.gate, core.num_parameters)
            self._install(scaling, core, gate, saved.theta)
        else:
            self._start(saved.theta, saved.covariance())
        self._keep_inside_limits()
        self.step, self.reset_count = saved.step, saved.reset_count

    def _check(self, regressor: ArrayLike, measurement: ArrayLike) -> tuple[Array, Array]:
        structure = self.problem.structure
        if structure:
            outputs = (len(structure.outputs),)
            phi, y = check_sample(regressor, measurement, structure.regressor_size, outputs)
            if len(phi) > 1:
                raise SampleError(f"z has shape {phi.shape}; a model takes one z at a time")
            return phi, y[0]
        phi, y = check_sample(regressor, measurement, self.problem.n)
        if len(y) > MAX_ROWS:
            raise SampleError(f"the sample has {len(y)} rows; at most {MAX_ROWS} are allowed")
        self._check_window_size(phi.size, SampleError)
        return phi, y

    def _check_window_size(self, elements: int, error: type[SiftError]) -> None:
        if elements * self.problem.window > MAX_WINDOW_ELEMENTS:
            raise error(
                f"a window of {self.problem.window} regressors with {elements} values each "
                f"exceeds {MAX_WINDOW_ELEMENTS} values; shorten the window"
            )

    def _adapt(self, phi: Array, y: Array) -> int:
        window = self._window.pushed(phi, y)
        rank = self.core.update(window.regressor, window.measurement).rank
        self._window = window
        if rank:
            self._theta = self.scaling.theta(self.core.theta)
            self._variance = self.scaling.variance(self.core.variance)
            self._keep_inside_limits()
        return rank * self.scaling.copies

    def _keep_inside_limits(self) -> None:
        limits = self.problem.limits
        if limits.crossed_by(self._theta):
            root = self.scaling.information_root(self.core.information_root)
            self._theta = limits.project(self._theta, root)
            # Next to overflow the core may refuse it. Its own theta is then projected anew
            # at each step, and what is published still keeps to the limits.
            with contextlib.suppress(SettingError):
                self.core.theta = self.scaling.scaled_theta(self._theta)

    def _start(self, theta: Array, covariance: Array) -> None:
        scaling = Scaling.choose(self.problem, covariance)
        core = self._new_core(scaling, theta, scaling.scaled_covariance(covariance))
        if self.problem.structure:
            rows = len(self.problem.structure.outputs) // scaling.copies
            self._check_window_size(rows * core.num_parameters, SettingError)
        self._install(scaling, core, self._new_gate(), theta)
        self.step = 0
        self.prior_eigenvalue = float(np.linalg.eigvalsh(core.covariance)[-1])

    def _install(self, scaling: Scaling, core: SiftRls, gate: OutlierGate, theta: Array) -> None:
        self.scaling, self.core, self._gate = scaling, core, gate
        self._window = Window.empty(self.problem.window)
        self._theta, self._variance = theta, scaling.variance(core.variance)

    def _new_core(self, scaling: Scaling, theta: Array, scaled_covariance: ArrayLike) -> SiftRls:
        settings, estimate = self.settings, scaling.scaled_theta(theta)
        return SiftRls(
            len(estimate),
            settings.forgetting_factor,
            settings.epsilon,
            estimate,
            scaled_covariance,
            settings.q_max,
        )

    def _new_gate(self) -> OutlierGate:
        structure = self.problem.structure
        if structure is None:
            return OutlierGate()
        input_shadow = structure.input_lags - 1 if structure.inputs else 0
        return OutlierGate(max(structure.output_lags, input_shadow))
