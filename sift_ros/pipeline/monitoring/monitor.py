"""The last stage of a sample: gathering it for the validator, and showing the verdict."""

from typing import Any

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.error_bound.bound import ErrorBound
from sift_ros.pipeline.estimation.estimator import Estimate, Estimator
from sift_ros.pipeline.estimation.quick.estimate import Change
from sift_ros.pipeline.inputs.reading import FALSE, VALID, Validity
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.monitoring.evidence import SHORTEST_BLOCK
from sift_ros.pipeline.monitoring.history import SampleBlock
from sift_ros.pipeline.monitoring.judges import AtOnce, Judge, OnDemand
from sift_ros.pipeline.monitoring.noise_excitation import LOOK_EVERY, NoiseExcitation
from sift_ros.pipeline.monitoring.quality import ModelInUse, Quality, Trust
from sift_ros.pipeline.monitoring.validator import News
from sift_ros.pipeline.monitoring.verdict import Flags, Verdict, under_min_fit

_MAX_OVERDUE = 10_000
# Each block has a fixed cost, so at a high rate it has this many samples, if that takes no longer.
_CHEAP_BLOCK, _BLOCK_SECONDS = 48, 0.75


class Monitor:
    """Gathers samples into blocks for a judge. It starts anew when the estimator does."""

    _samples: list[Any]
    """Those that are in no block yet. The first `_valid` are known not to be false."""
    _valid: int
    _number: int
    _change: tuple[int, Flags] | None
    _last_change: Change | None
    _judged: Verdict | None
    _min_fit: float
    _ranges: Array
    """Of each output, the widest in a block."""

    def __init__(
        self, estimator: Estimator, *, enabled: bool = True, judge: Judge | None = None
    ) -> None:
        self._estimator, self.enabled, self.judge = estimator, enabled, judge or AtOnce()
        self._noise, model = NoiseExcitation(estimator), estimator.problem.model
        self._is_plant = bool(model.structure and model.inputs)
        # Rows are judged behind the filter: raw ones may hold differences of noise.
        self._on_filtered = bool(estimator.settings.model_bandwidth)
        self._outputs, self._singly = len(model.row_names) or 1, False
        self._revision, self._block_length = 0, SHORTEST_BLOCK
        self._plant: PlantModel | None = None
        self._period = estimator.problem.period  # between the samples of a block
        self._clear()

    def verdict(self) -> Verdict:
        """The latest. The estimator is given its trusted theta, to save with its state."""
        self._keep_up()
        estimator, latest = self._estimator, self.judge.verdict()
        if latest is not self._judged or estimator.settings.min_fit != self._min_fit:
            self._judged, self._min_fit = latest, estimator.settings.min_fit
            self._verdict = under_min_fit(latest, estimator.problem, self._min_fit)
            self._trust, self._revision = self._verdict.trust, self._revision + 1
            estimator.trusted_theta = self._trusted_theta = latest.trusted_theta
        return self._verdict

    @property
    def trust(self) -> Trust:
        """The verdict on all outputs."""
        self.verdict()
        return self._trust

    @property
    def revision(self) -> int:
        """Rises whenever the model in use, its bound or a verdict changes."""
        self.verdict()
        return self._revision

    @property
    def noise_over_epsilon(self) -> float | None:
        """The singular value of noise that has been seen to pass epsilon, if any has."""
        return self._noise.strength

    def quality(self, period: float | None) -> Quality:
        """The whole verdict."""
        verdict, estimator = self.verdict(), self._estimator
        return Quality(
            estimator.step,
            estimator.reset_count,
            verdict.trust,
            verdict.reason,
            verdict.fit,
            estimator.updates,
            None if verdict.trusted_theta is None else verdict.trusted_theta.copy(),
            estimator.forgetting_factor,
            period,
        )

    def model_in_use(self, period: float | None) -> ModelInUse:
        """The last trusted model, for samples that are `period` seconds apart."""
        verdict, estimator = self.verdict(), self._estimator
        bound, plant = verdict.bound, self._plant
        is_same = plant and plant.theta is bound.theta and plant.period == period
        if estimator.problem.structure and period and not is_same:
            plant = PlantModel.from_settings(estimator.settings, bound.theta, period)
            plant = self._plant = plant.with_theta(bound.theta)
        load, load_error = self.judge.disturbance()
        return ModelInUse(
            estimator.step,
            estimator.reset_count,
            verdict.trusted_theta is not None,
            plant,
            period,
            verdict.output_trust,
            tuple(verdict.error_bound.tolist()),
            tuple(load.tolist()),
            tuple(load_error.tolist()),
            bound,
            estimator.problem,
            self.judge.quantities,
        )

    def newest_bound(self) -> ErrorBound:
        """The bound of the newest estimate, worked out at once. It changes no verdict."""
        self.verdict()
        assert isinstance(self.judge, OnDemand)
        return self.judge.validator.bound_of(self._estimator.theta)

    def observe(self, estimate: Estimate, values: list[float], validity: Validity) -> bool:
        """Take an estimate and its sample's signals. Returns whether to be told the period."""
        if not self.enabled:
            return False
        self._keep_up()
        estimator = self._estimator
        if estimate.rank and not estimator.updates % LOOK_EVERY:
            self._noise.look(estimate.innovation)
        # The gate also holds back the first samples of a brisk move, which are the best evidence.
        is_wild = (estimate.suspect or estimator.is_adrift) and not (
            self._is_plant and (np.abs(estimate.innovation) < self._ranges / 2).all()
        )
        if validity is FALSE or (is_wild and estimator.is_adrift):
            self.interrupt()
            return False
        if not self._is_plant:
            self._record_row(estimate)
        elif is_wild:
            stand_in = (estimate.measurement - estimate.innovation).tolist()
            self._samples.append([*stand_in, *values[len(stand_in) :]])
        else:
            self._samples.append(values)
        if estimator.change is not self._last_change and (change := estimator.change):
            self._last_change, age = change, change.age // self._samples_in_a_row
            self._change = self._number + len(self._samples) - age, change.outputs
        if validity is not VALID and len(self._samples) < _MAX_OVERDUE:
            return False
        self._valid = len(self._samples)
        if self._valid < (1 if self._change else self._block_length):
            return False
        self._close_block()
        return True

    def observe_start(self, values: list[float]) -> None:
        """Take the signals of a sample that has only filled the lags."""
        if self._is_plant and self.enabled:
            self._keep_up()
            self._samples.append(values)

    def set_period(self, period: float | None) -> None:
        """The seconds between samples, if that is known."""
        self._period = period and period * self._samples_in_a_row
        if self._period:
            cheap = min(round(_BLOCK_SECONDS / self._period), _CHEAP_BLOCK)
            self._block_length = max(cheap, SHORTEST_BLOCK)

    def interrupt(self) -> None:
        """The next sample does not follow on from the last. Those that were in doubt are false."""
        del self._samples[self._valid :]
        if self._is_plant:
            if 2 * self._valid >= SHORTEST_BLOCK:
                self._close_block()
            self._samples, self._valid, self._number = [], 0, self._number + 1

    @property
    def _samples_in_a_row(self) -> int:
        return 1 if self._is_plant else self._estimator.stride

    def _keep_up(self) -> None:
        """Start anew after a reset, a state file, or the measuring of the period."""
        estimator = self._estimator
        if (
            estimator.reset_count != self._reset_count
            or estimator.trusted_theta is not self._trusted_theta
            or estimator.problem is not self._problem
        ):
            self._clear()

    def _clear(self) -> None:
        estimator = self._estimator
        self._reset_count, self._problem = estimator.reset_count, estimator.problem
        self._trusted_theta, self._last_change = estimator.trusted_theta, estimator.change
        self._samples, self._valid, self._number, self._change = [], 0, 0, None
        self._judged, self._ranges = None, np.zeros(self._outputs)
        self._min_fit = estimator.settings.min_fit
        self._noise.clear()
        first = Verdict.first(self._problem, self._trusted_theta, self._outputs)
        self.judge.start(self._problem, first)

    def _record_row(self, estimate: Estimate) -> None:
        row: tuple[Array, Array] | None = estimate.regressor, estimate.measurement
        if self._on_filtered:
            row = self._estimator.filtered
        elif estimate.suspect:
            row = estimate.regressor, estimate.measurement - estimate.innovation
        if row is None:
            return
        if not self._singly and len(row[1]) != self._outputs:
            # Once the number of rows varies, they are no longer the same outputs each time.
            self._singly = bool(self._samples or self._number)
            self._outputs = 1 if self._singly else len(row[1])
            self._clear()
        if self._singly:
            self._samples += zip(row[0][:, None], row[1][:, None], strict=True)
        else:
            self._samples.append(row)

    def _close_block(self) -> None:
        estimator = self._estimator
        if self._is_plant:
            table = np.array(self._samples)
            measured, causes = table[:, : self._outputs], table[:, self._outputs :]
            self._ranges = np.maximum(self._ranges, np.ptp(measured, axis=0))
        else:
            causes, measured = map(np.array, zip(*self._samples, strict=True))
        block = SampleBlock(causes, measured, self._number)
        state = estimator.theta, estimator.settings, estimator.scaling.columns
        self.judge.submit(News(block, *state, self._period, self._change))
        self._samples, self._valid, self._number, self._change = [], 0, block.end, None
        if isinstance(self.judge, AtOnce):
            self.verdict()
