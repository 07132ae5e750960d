"""The evidence for a plant, which is judged by its free run from the commands."""

import math

import numpy as np

from sift_ros.core.checks import Array, in_range
from sift_ros.pipeline.error_bound.bound import ErrorBound
from sift_ros.pipeline.error_bound.feedback import feedback_only_inputs
from sift_ros.pipeline.error_bound.plant_bound import PlantRun, PlantTrial
from sift_ros.pipeline.error_bound.probe import horizon_of
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.models.arx.plant import PlantModel, Start
from sift_ros.pipeline.models.arx.recursion import recur
from sift_ros.pipeline.models.arx.start import measured_start
from sift_ros.pipeline.monitoring.evidence import SHORTEST_BLOCK, Bounder, Evidence
from sift_ros.pipeline.monitoring.history import (
    MOST_SAMPLES,
    MotionHistory,
    SampleBlock,
)

# As multiples of the horizon of a lag with the model's bandwidth: the shortest horizon, that of an
# integrator, and the longest that is not an integrator's.
_SHORTEST, _OF_INTEGRATOR, _LONGEST = 0.5, 1, 16
# Fewer horizons than this hardly show their own noise. A slow plant needs so many moves instead.
_LEAST_HORIZONS, _LEAST_MOVES = 2, 10
# A signal under this share of its largest is at 0.
_NEAR_ZERO = 0.02
_LONGEST_HORIZON = MOST_SAMPLES // 4


class PlantEvidence(Evidence):
    """For an ARX model with inputs."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, len(problem.model.outputs), MotionHistory())
        # Only a rate limit needs the period, and that has one.
        self._whole = PlantModel.from_settings(problem.settings, problem.theta, problem.period or 1)
        self._plant = self._whole.unscheduled()
        first = problem.structure.output_lags * len(self._model.outputs)
        self._scales = problem.regressor_scale[first : first + len(problem.structure.inputs)]
        self._of_bandwidth = 4 / -math.log1p(-problem.alpha) if problem.alpha else None
        self.horizon = min(round(self._of_bandwidth or self.horizon), _LONGEST_HORIZON)
        self._has_level = not problem.high_pass  # else the estimate knows nothing of a constant
        self._settles, self._command_sizes = True, self._scales

    def add(self, block: SampleBlock) -> None:
        super().add(block._replace(causes=self._whole.scheduled_commands(*block[:2])))

    def _bounder(self, theta: Array) -> Bounder | None:
        plant = self._plant.with_theta(theta)
        runs = self._with_starts(plant, self._runs())
        self._command_sizes = np.concatenate([run.commands for run in runs]).std(axis=0)
        self._find_horizon(plant)
        trial = PlantTrial(plant, runs, self.horizon)
        is_untested = not self._history.segments  # a segment is tested for a loop at rest
        if min(_LEAST_HORIZONS * self.horizon, _LEAST_MOVES * trial.horizon) > self.samples or (
            is_untested and self._feedback_only_in(self._runs()[-1])
        ):
            return None
        if not trial.fit():
            return None

        def bound(other: Array) -> ErrorBound:
            return trial.bound(plant if other is theta else plant.with_theta(other))

        return bound

    def _for_idle(self, theta: Array, percent: Array, idle: list[int]) -> Array:
        """All that the model says of an idle input counts as error. Each other proves an output."""
        steps = self._plant.with_theta(theta).step_response(self.horizon)[-1]
        unproven = np.linalg.norm((steps * self._scales)[:, idle], axis=1)
        percent = np.hypot(
            percent, 100 * unproven / np.linalg.norm(steps * self._command_sizes, axis=1)
        )
        percent[np.argsort(percent)[len(self._scales) - len(idle) :]] = np.inf
        return np.asarray(np.where(percent < 100, percent, np.inf))

    def _with_starts(self, plant: PlantModel, runs: list[SampleBlock]) -> list[PlantRun]:
        """A run that begins with all signals at 0 begins at rest, so that its first step counts."""
        signals = [np.hstack(run[:2]) for run in runs]
        near = _NEAR_ZERO * np.max([np.abs(each).max(axis=0) for each in signals], axis=0)
        rest = Start(
            np.zeros((max(plant.structure.output_lags, 1), len(self._model.outputs))),
            0 * self._scales,
        )
        may_rest = self._settles and not plant.structure.offset
        return [
            PlantRun(*run[:2], rest if may_rest and (np.abs(own[:2]) <= near).all() else None)
            for run, own in zip(runs, signals, strict=True)
        ]

    def _find_horizon(self, plant: PlantModel) -> None:
        usual, samples = self._of_bandwidth, min(self.seen, _LONGEST_HORIZON)
        if usual:
            samples = min(round(_LONGEST * usual), _LONGEST_HORIZON)
            shortest, of_integrator = _SHORTEST * usual, _OF_INTEGRATOR * usual
        else:  # the estimate can know nothing that is slower than its memory
            memory = 1 / max(1 - self.settings.forgetting_factor, 1e-9)
            shortest, of_integrator = 0, max(min(samples / 8, memory), SHORTEST_BLOCK)
        horizon = horizon_of(plant, self._command_sizes, samples)
        self._settles = horizon is not None
        if (
            not self._settles
            and abs(np.angle(plant.matrices.poles()[:1]).sum()) * samples > math.tau
        ):
            horizon = samples // 2  # it rings, which is not to integrate
        self.horizon = min(round(max(horizon or of_integrator, shortest)), _LONGEST_HORIZON)

    def _scaled(self, causes: Array) -> Array:
        return np.asarray(causes / self._scales)

    def _drivers(self, causes: Array) -> Array:
        """Each has the size of half its range, so a step counts the same wherever it falls."""
        moves = self._scaled(causes - causes.sum(axis=0) / len(causes))
        return np.asarray(moves * np.ptp(moves, axis=0) / np.maximum(2 * moves.std(axis=0), 1e-300))

    def _residual(self, theta: Array, causes: Array, measured: Array) -> Array:
        plant = self._plant.with_theta(theta)
        return measured - plant.simulate(causes, measured_start(plant, causes, measured))

    def _errors(self, theta: Array, causes: Array, measured: Array) -> Array:
        plant, errors = self._plant.with_theta(theta), self._residual(theta, causes, measured)
        lead, states = 2 * self.horizon, plant.structure.output_lags * errors.shape[1]
        if not self._settles and len(errors) > lead and states and in_range(errors):
            # Its start never fades, so that is fitted to the samples before those that are judged.
            free = recur(plant.matrices.a, np.eye(errors.size, states).reshape(*errors.shape, -1))
            if in_range(free):
                known = free[:lead].reshape(-1, states)
                errors -= free @ np.linalg.lstsq(known, errors[:lead].ravel(), rcond=None)[0]
        has_level = self._has_level and self._settles
        return np.asarray(errors if has_level else errors - errors[len(errors) // 2 :].mean(axis=0))

    def _feedback_only_in(self, run: SampleBlock) -> list[int]:
        moving = np.ptp(self._scaled(run.causes), axis=0) > 2 * math.sqrt(self._epsilon)
        found = feedback_only_inputs(*run[:2], at_once=0 in self._plant.structure.delays)
        return found if set(found) >= set(np.flatnonzero(moving).tolist()) else []
