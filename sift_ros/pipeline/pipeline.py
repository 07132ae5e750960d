"""From messages, or the rows of a table, to estimates. The node and `sift replay` both run this."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core import SampleError, SettingError
from sift_ros.pipeline.config.settings import Settings
from sift_ros.pipeline.estimation.estimator import Estimate, Estimator, Status
from sift_ros.pipeline.inputs.held_signals import HeldSignals
from sift_ros.pipeline.inputs.signals import stamp_of
from sift_ros.pipeline.inputs.timeline import Break, Timeline
from sift_ros.pipeline.models.lags import Lags


@dataclasses.dataclass
class Counts:
    """What has happened since the pipeline was made. A reset does not clear it."""

    samples: int = 0
    rejected: int = 0
    lost: int = 0
    updated: int = 0
    no_information: int = 0
    outliers: int = 0
    gaps: int = 0
    time_jumps: int = 0


class Pipeline:
    """Feeds an Estimator, and keeps count.

    Each `feed_` method raises SampleError for input that it refuses, after counting it.
    Times are in seconds; `arrival` matters only for messages without a stamp.
    """

    def __init__(self, settings: Settings) -> None:
        self.estimator = Estimator(settings)
        self.counts = Counts()
        self.last_rejection = ""
        self._timeline = Timeline(settings.time_jump_threshold, settings.model_max_gap)
        structure = self.estimator.problem.structure
        self._model = (HeldSignals(structure), Lags(structure)) if structure else None

    def topics(self) -> list[str]:
        """A model's topics, first the one that makes samples. Empty without a model."""
        return self._model[0].topics() if self._model else []

    def unknown_signals(self) -> list[str]:
        """For each of a model's signals that has no value, why not."""
        return self._model[0].unknown() if self._model else []

    def feed_sample(self, message: Any, arrival: float | None = None) -> Estimate:
        """Take a sift_ros/msg/Sample."""
        n, y = self.estimator.problem.n, np.asarray(message.measurement)
        regressor = np.asarray(message.regressor)
        try:
            if not len(y) or regressor.size != len(y) * n:
                raise SampleError(
                    f"the sample has {regressor.size} regressor values and {len(y)} measurements; "
                    f"expected at least one measurement, and {n} values for each"
                )
            self._note_time(stamp_of(message), arrival)
            return self._update(regressor.reshape(-1, n), y)
        except SampleError as error:
            self.reject(str(error))
            raise

    def feed_message(
        self, topic: str, message: object, arrival: float | None = None
    ) -> Estimate | None:
        """Take a message on one of `topics()`. Returns None unless it completes a sample."""
        signals, _ = self._require_model()
        try:
            if not signals.read(topic, message):
                return None
            if self._note_time(stamp_of(message), arrival) is Break.JUMP_BACK:
                signals.clear(keep_topic=topic)  # the others belong to the time that was left
            return self._step_model()
        except SampleError as error:
            self.reject(str(error))
            raise

    def feed_row(self, values: Sequence[float], time: float | None = None) -> Estimate | None:
        """Take a value for each output and then each input. Returns None while the lags fill."""
        signals, _ = self._require_model()
        try:
            if len(values) != len(signals.paths):
                raise SampleError(f"{len(values)} values for {len(signals.paths)} signals")
            for index, value in enumerate(values):
                signals.hold(index, float(value))
            self._note_time(time, None)
            return self._step_model()
        except SampleError as error:
            self.reject(str(error))
            raise

    def reject(self, cause: str) -> None:
        """Count input that could not be used. It leaves a hole in a model's lags."""
        self.counts.rejected += 1
        self.last_rejection = cause
        self._clear_lags()

    def note_lost(self, count: int) -> None:
        """Count messages that never arrived. They leave a hole too."""
        self.counts.lost += count
        self._clear_lags()

    def resume(self) -> None:
        """Go on after a time in which no messages were taken."""
        self._clear_lags()
        if self._model:
            self._model[0].clear()

    def reset(self, theta: ArrayLike | None = None, covariance: ArrayLike | None = None) -> None:
        """Reset the estimator. If it refuses, nothing changes."""
        self.estimator.reset(theta, covariance)
        self._clear_lags()

    def _require_model(self) -> tuple[HeldSignals, Lags]:
        if self._model is None:
            raise SettingError("no model is set: give model.inputs and model.outputs")
        return self._model

    def _clear_lags(self) -> None:
        if self._model:
            self._model[1].clear()

    def _note_time(self, stamp: float | None, arrival: float | None) -> Break:
        found = self._timeline.advance(stamp, arrival)
        if found is Break.JUMP_BACK:
            self.counts.time_jumps += 1
            self._clear_lags()
            if self.estimator.settings.reset_on_time_jump:
                self.reset()
        elif found is Break.GAP and self._model:
            self.counts.gaps += 1
            self._clear_lags()
        return found

    def _step_model(self) -> Estimate | None:
        signals, lags = self._require_model()
        values = signals.values()
        if values is None:
            return None
        p = signals.num_outputs
        outputs, z = values[:p], lags.push_inputs(values[p:])
        estimate = None if z is None else self._update(z, outputs)
        if estimate and estimate.suspect:
            # The prediction stands in, so that the samples that follow can still be judged.
            outputs = (estimate.measurement - estimate.innovation).tolist()
        lags.push_outputs(outputs)
        return estimate

    def _update(self, regressor: ArrayLike, measurement: ArrayLike) -> Estimate:
        estimate, counts = self.estimator.update(regressor, measurement), self.counts
        counts.samples += 1
        counts.updated += estimate.status is Status.UPDATED
        counts.no_information += estimate.status is Status.NO_INFORMATION
        counts.outliers += estimate.status is Status.OUTLIER
        return estimate
