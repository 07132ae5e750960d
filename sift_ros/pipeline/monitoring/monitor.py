"""The last stage of a sample: showing it to what watches the estimator."""

from collections import deque
from typing import Any

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.estimator import Estimate, Estimator
from sift_ros.pipeline.inputs.reading import Validity
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.monitoring.bound import ErrorBound
from sift_ros.pipeline.monitoring.evidence import SHORTEST_BLOCK, Evidence
from sift_ros.pipeline.monitoring.history import SampleBlock
from sift_ros.pipeline.monitoring.noise_excitation import LOOK_EVERY, NoiseExcitation
from sift_ros.pipeline.monitoring.plant_evidence import PlantEvidence
from sift_ros.pipeline.monitoring.quality import ModelInUse, Quality, Trust
from sift_ros.pipeline.monitoring.row_evidence import RowEvidence
from sift_ros.pipeline.monitoring.slices import Sliced, advance, finish
from sift_ros.pipeline.monitoring.validator import Validator

_MAX_OVERDUE = 10_000
# A sample pays for one slice of work for each so many seconds of its period, up to a number.
_SECONDS_FOR_A_SLICE, _MOST_SLICES = 0.0045, 8


class Monitor:
    """Gathers samples into blocks for the validator. It starts anew when the estimator does.

    `observe` only takes note. The slices of work that a sample pays for are done when the verdict
    is next asked for, or else when the next sample comes. So a node can answer a sample first.
    """

    _samples: list[Any]
    """Those that are in no block yet. The first `_valid` are known not to be false."""
    _valid: int
    _number: int
    _block_length: int
    _changes: int
    _onset: int | None
    """The number of the sample at which a change began, if the estimator has just found one."""

    def __init__(self, estimator: Estimator, *, enabled: bool = True) -> None:
        self._estimator, self.enabled = estimator, enabled
        self._noise = NoiseExcitation(estimator)
        model = estimator.problem.model
        self._is_plant = bool(model.structure and model.inputs)
        # Rows are judged behind the filter: raw ones may hold differences of noise.
        self._on_filtered = bool(estimator.settings.model_bandwidth)
        self._slices, self._revision, self._singly = _MOST_SLICES // 2, 0, False
        self._plant: PlantModel | None = None
        self._period = estimator.problem.period  # between the samples of a block
        self._clear()

    @property
    def trust(self) -> Trust:
        """The verdict on all outputs."""
        return self._current().trust

    @property
    def revision(self) -> int:
        """Rises whenever the model in use, its bound or a verdict changes. It is cheap to ask."""
        return self._current().revision + self._revision

    @property
    def noise_over_epsilon(self) -> float | None:
        """The singular value of noise that has been seen to pass epsilon, if any has."""
        return self._noise.strength

    def quality(self, period: float | None) -> Quality:
        """The whole verdict."""
        validator, estimator = self._current(), self._estimator
        theta = estimator.trusted_theta
        return Quality(
            estimator.step,
            estimator.reset_count,
            validator.trust,
            validator.reason,
            validator.fit,
            estimator.updates,
            None if theta is None else theta.copy(),
            estimator.forgetting_factor,
            period,
        )

    def model_in_use(self, period: float | None) -> ModelInUse:
        """The model that a controller should use, for samples that are `period` seconds apart."""
        validator, estimator, evidence = self._current(), self._estimator, self._evidence
        bound, plant = validator.in_use, self._plant
        is_same = plant and plant.theta is bound.theta and plant.period == period
        if estimator.problem.structure and period and not is_same:
            plant = PlantModel.from_settings(estimator.settings, bound.theta, period)
            plant = self._plant = plant.with_theta(bound.theta)
        load, load_error = np.zeros(len(bound.percent)), np.full(len(bound.percent), np.inf)
        if evidence and len(evidence.disturbance):
            load, load_error = evidence.disturbance, evidence.disturbance_error
        return ModelInUse(
            estimator.step,
            estimator.reset_count,
            estimator.trusted_theta is not None,
            plant,
            period,
            validator.output_trust,
            tuple(validator.error_bound.tolist()),
            tuple(load.tolist()),
            tuple(load_error.tolist()),
            bound,
            estimator.problem,
        )

    def newest_bound(self) -> ErrorBound:
        """The bound of the newest estimate, worked out at once. It changes no verdict."""
        validator, theta = self._current(), self._estimator.theta
        if self._evidence is None or not self._evidence.samples:
            return ErrorBound.unknown(theta, len(validator.in_use.percent))
        return finish(validator.bound_of(self._evidence, theta))

    def record(self, values: list[float]) -> None:
        """Take a sample's outputs and raw commands, before the estimator has it."""
        if self._is_plant and self.enabled:
            self._current()
            self._samples.append(values)

    def observe(self, estimate: Estimate, validity: Validity) -> bool:
        """Take the latest estimate. Returns whether it is time to be told the period."""
        if not self.enabled:
            return False
        estimator = self._estimator
        if not self._is_plant:
            self._current()
        if estimate.rank and not estimator.updates % LOOK_EVERY:
            self._noise.look(estimate.innovation)
        if validity is Validity.FALSE or estimator.is_adrift:
            self.interrupt()
            return False
        if not self._is_plant:
            self._record_row(estimate)
        elif estimate.suspect:
            stand_in = (estimate.measurement - estimate.innovation).tolist()
            self._samples[-1] = [*stand_in, *self._samples[-1][len(stand_in) :]]
        if estimator.changes != self._changes:
            self._changes = estimator.changes
            self._onset = self._number + len(self._samples) - estimator.change_age
        self._owed = self._slices if self._work or self._blocks else 0
        if validity is Validity.OVERDUE and len(self._samples) < _MAX_OVERDUE:
            return False
        self._valid = len(self._samples)
        if self._valid < self._block_length:
            return False
        self._close_block()
        return True

    def set_period(self, period: float | None) -> None:
        """The seconds between samples, if that is known."""
        self._period = period and period * (1 if self._is_plant else self._estimator.stride)
        if period:
            self._slices = min(max(int(period / _SECONDS_FOR_A_SLICE), 1), _MOST_SLICES)

    def interrupt(self) -> None:
        """The next sample does not follow on from the last. Those that were in doubt are false."""
        del self._samples[self._valid :]
        if self._is_plant:
            if 2 * self._valid >= SHORTEST_BLOCK:
                self._close_block()
            self._samples, self._valid, self._number = [], 0, self._number + 1

    def _clear(self) -> None:
        estimator = self._estimator
        self._reset_count, self._min_fit = estimator.reset_count, estimator.settings.min_fit
        self._validator = Validator(estimator, len(estimator.problem.model.row_names) or 1)
        self._evidence: Evidence | None = None
        self._samples = []
        self._blocks: deque[tuple[SampleBlock, Array, int | None]] = deque()
        self._changes, self._onset = estimator.changes, None
        self._work: Sliced[None] | None = None
        self._valid = self._number = self._owed = 0
        self._block_length = SHORTEST_BLOCK

    def _current(self) -> Validator:
        """The validator, after the work that is owed."""
        estimator = self._estimator
        # A state file may have been loaded before the first sample.
        is_loaded = self._evidence is None and estimator.trusted_theta is not None
        is_loaded = is_loaded and estimator.trusted_theta is not self._validator.in_use.theta
        if estimator.reset_count != self._reset_count or is_loaded:
            self._revision += self._validator.revision + 1
            self._clear()
            self._noise.clear()
        if self._owed:
            self._work = self._work or self._validate()
            self._work, self._owed = self._work if advance(self._work, self._owed) else None, 0
        if estimator.settings.min_fit != self._min_fit:
            self._min_fit = estimator.settings.min_fit
            self._validator.apply_min_fit()
        return self._validator

    def _validate(self) -> Sliced[None]:
        """The work on the blocks that wait. It reads no theta but theirs, whenever it is done."""
        assert self._evidence
        while self._blocks:
            block, theta, onset = self._blocks.popleft()
            yield from self._validator.take(self._evidence, block, onset)
        if self._validator.is_due(self._evidence, self._period):
            yield
            yield from self._validator.judge(self._evidence, theta)
            self._block_length = self._evidence.block_length(self._period)

    def _record_row(self, estimate: Estimate) -> None:
        row: tuple[Array, Array] | None = estimate.regressor, estimate.measurement
        if self._on_filtered:
            row = self._estimator.filtered
        elif estimate.suspect:
            row = estimate.regressor, estimate.measurement - estimate.innovation
        if row is None:
            return
        if not self._singly and (self._samples or self._evidence):
            rows = len(self._samples[0][1] if self._samples else self._validator.in_use.percent)
            if len(row[1]) != rows:  # they are no longer the same outputs each time
                self._singly, self._revision = True, self._revision + self._validator.revision + 1
                self._clear()
        if self._singly:
            self._samples += zip(row[0][:, None], row[1][:, None], strict=True)
        else:
            self._samples.append(row)

    def _close_block(self) -> None:
        estimator = self._estimator
        if self._is_plant:
            measured, causes = np.hsplit(
                np.array(self._samples), [len(self._validator.in_use.percent)]
            )
        else:
            causes, measured = map(np.array, zip(*self._samples, strict=True))
        if self._evidence is None:
            outputs = measured.shape[1]
            self._evidence = (
                PlantEvidence(estimator) if self._is_plant else RowEvidence(estimator, outputs)
            )
            self._revision += self._validator.revision
            self._validator = Validator(estimator, outputs)
            self._block_length = self._evidence.block_length(self._period)
        block = SampleBlock(causes, measured, self._number)
        self._blocks.append((block, estimator.theta, self._onset))
        self._onset = None
        self._samples, self._valid, self._number, self._owed = [], 0, block.end, self._slices
