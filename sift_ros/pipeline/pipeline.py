"""From messages, or the rows of a table, to estimates. The node and `sift replay` both run this."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core import SampleError, SettingError
from sift_ros.core.checks import Array, in_range
from sift_ros.pipeline.config.settings import Settings
from sift_ros.pipeline.estimation.estimator import Estimate, Estimator, Method, Status
from sift_ros.pipeline.estimation.pausing import Pausing
from sift_ros.pipeline.estimation.results import NO_INFORMATION, UPDATED
from sift_ros.pipeline.inputs.angles import Angles
from sift_ros.pipeline.inputs.counts import Counts
from sift_ros.pipeline.inputs.duplicates import Duplicates
from sift_ros.pipeline.inputs.grid import Grid
from sift_ros.pipeline.inputs.intake import Intake
from sift_ros.pipeline.inputs.period_meter import PeriodError, PeriodMeter
from sift_ros.pipeline.inputs.reading import FALSE, Reading, Validity
from sift_ros.pipeline.inputs.signals import stamp_of
from sift_ros.pipeline.inputs.timeline import NO_BREAK, Break, Timeline
from sift_ros.pipeline.models import RowStream
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.monitoring.judges import Judge
from sift_ros.pipeline.monitoring.monitor import Monitor
from sift_ros.pipeline.monitoring.quality import ModelInUse, Quality

__all__ = ["Answer", "Counts", "Pipeline"]

# A measured period may differ from that of a state file by this share.
_SAME_PERIOD = 0.05


class Answer(NamedTuple):
    """An estimate, and the sample that it answers."""

    time: float | None
    estimate: Estimate
    message: object
    """The one that held the sample, or its first output. None for a row of a table."""


class Observer(Protocol):
    """What a program may hand a pipeline, to be shown each sample as the monitor is."""

    def observe(self, estimate: Estimate, validity: Validity) -> None:
        """Take the latest estimate."""

    def interrupt(self) -> None:
        """The next sample does not follow on from the last."""


class Pipeline:
    """Takes each sample through its stages, and keeps count.

        intake -> grid -> model's stream -> estimator -> monitor

    Each `feed_` method returns the latest estimate that its input has completed, and leaves them
    all in `answers`. It raises SampleError for input that it refuses, after counting it.
    Times are in seconds. `arrival` matters for messages without a stamp, and for outputs on
    several topics. Without being `monitored` it judges nothing, and theta is the same.

    >>> from sift_ros.pipeline import parse_settings
    >>> lag = {"model.inputs": ["u"], "model.outputs": ["y"], "model.output_lags": 1}
    >>> pipeline = Pipeline(parse_settings(lag | {"model.input_lags": 1, "model.delay": 1}))
    >>> y = 0.0
    >>> for k in range(400):
    ...     estimate = pipeline.feed_row([y, k % 3], time=0.01 * k)
    ...     y = 0.5 * y + 2.0 * (k % 3)
    >>> estimate.theta.round(3).tolist()
    [0.5, 2.0]
    """

    def __init__(
        self,
        settings: Settings,
        method: Method | None = None,
        *,
        monitored: bool = True,
        judge: Judge | None = None,
    ) -> None:
        monitored = monitored and method is None
        self.estimator = Estimator(settings, method, quick=monitored)
        self.monitor = Monitor(self.estimator, enabled=monitored, judge=judge)
        self._latest_model: PlantModel | None = None
        self.observers: list[Observer] = []
        self.counts = Counts()
        self.answers: list[Answer] = []
        self.values: list[float] = []
        """Of the signals in the latest sample."""
        self.last_rejection = ""
        settings, model = self.estimator.settings, self.estimator.problem.model
        self.signals = (*model.outputs, *model.inputs)
        """The model's, in the order in which `feed_row` takes them."""
        self.intake = Intake(model, settings, self.counts, self._on_jump)
        self._timeline = self.intake.timeline
        if not self.signals:  # samples that do not depend on each other may come out of order
            self._timeline = Timeline(settings.time_jump_threshold, None)
        self._duplicates, self._pausing = Duplicates(), Pausing(self.estimator)
        self._meter = PeriodMeter() if self.estimator.needs_period else None
        self._angles = Angles.of(model.angles, settings.model_wrap, len(model.outputs))
        self._grid: Grid | None = None
        self._stream: RowStream | None = None
        self._latest: Estimate | None = None
        self._failure: PeriodError | None = None
        if self.signals and not self._meter:
            self._open()

    def topics(self) -> list[str]:
        """A model's topics, first the one that makes samples. Empty without a model."""
        return self.intake.signals.topics()

    def unknown_signals(self) -> list[str]:
        """For each of a model's signals that has no value, why not."""
        return self.intake.signals.unknown()

    def row_warnings(self) -> list[str]:
        """What the model has found wrong with its samples."""
        return list(self._stream.warnings()) if self._stream else []

    @property
    def period(self) -> float | None:
        """The seconds between samples: the model's period, or else the usual one of late."""
        return self.estimator.problem.period or self._timeline.period

    @property
    def quality(self) -> Quality:
        """The verdict on the model."""
        return self.monitor.quality(self.period)

    @property
    def model_in_use(self) -> ModelInUse:
        """The last trusted model, else that of the settings, with its bounds."""
        return self.monitor.model_in_use(self.period)

    @property
    def latest_model(self) -> PlantModel | None:
        """The quick estimate of an ARX model whose period is known. No bound vouches for it.

        It is the same object until the estimate moves.
        """
        estimator, model, period = self.estimator, self._latest_model, self.period
        if not model or model.period != period:
            if not estimator.problem.structure or not period:
                return None
            model = PlantModel.from_settings(estimator.settings, estimator.latest_theta, period)
        if model.theta is not estimator.latest_theta:
            model = self._latest_model = model.with_theta(estimator.latest_theta)
        return model

    def feed_sample(self, message: Any, arrival: float | None = None) -> Estimate:
        """Take a sift_ros/msg/Sample. A second copy of one gets the latest estimate again."""
        self.answers = []
        n, y = self.estimator.problem.n, np.asarray(message.measurement)
        regressor, stamp = np.asarray(message.regressor), stamp_of(message)
        try:
            if not len(y) or regressor.size != len(y) * n:
                raise SampleError(
                    f"the sample has {regressor.size} regressor values and {len(y)} measurements; "
                    f"expected at least one measurement, and {n} values for each"
                )
            content = y.tobytes(), regressor.tobytes()
            if self._duplicates.is_copy(stamp, content) and self._latest:
                self.counts.duplicates += 1
                return self._latest
            if self._timeline.advance(stamp, arrival) is Break.JUMP_BACK:
                self._on_jump()
            self._latest = self.estimator.update(regressor.reshape(-1, n), y)
        except SampleError as error:
            self.reject(str(error))
            raise
        self._answer(stamp or arrival, self._latest, message)
        return self._latest

    def feed_message(
        self, topic: str, message: object, arrival: float | None = None
    ) -> Estimate | None:
        """Take a message on one of `topics()`."""
        return self._feed(self.intake.take_message, topic, message, arrival)

    def feed_row(self, values: Sequence[float], time: float | None = None) -> Estimate | None:
        """Take a value for each output and then each input."""
        return self._feed(self.intake.take_row, values, time)

    def feed_values(self, values: dict[int, float], time: float | None = None) -> Estimate | None:
        """Take some of `signals` by their index, as a message that held only those."""
        return self._feed(self.intake.take_values, values, time)

    def feed_reading(self, reading: Reading) -> None:
        """Take what the intake has made of the input, and add to `answers`."""
        reading = self._angles.unwrap(reading)
        for timed in self._measure_period(reading) if self._meter else (reading,):
            for sample in self._grid.push(timed) if self._grid else (timed,):
                self._take_sample(sample)

    def reject(self, cause: str) -> None:
        """Count input that could not be used. It leaves a hole in a model's signals."""
        self.counts.rejected += 1
        self.last_rejection = cause
        self.intake.interrupt(Break.HOLE)

    def note_lost(self, count: int) -> None:
        """Count messages that never arrived. They leave a hole too."""
        self.counts.lost += count
        self.intake.interrupt(Break.HOLE)

    def resume(self) -> None:
        """Go on after a time in which no messages were taken."""
        self.intake.restart()

    def begin_run(self) -> None:
        """Go on with another recording, whose clock is its own."""
        self.intake.begin_run()
        self._timeline.begin_run()
        self._duplicates.clear()

    def reset(self, theta: ArrayLike | None = None, covariance: ArrayLike | None = None) -> None:
        """Reset the estimator. If it refuses, nothing changes."""
        self.estimator.reset(theta, covariance)
        self.intake.interrupt(Break.RESTART)
        self._timeline.accept_period()
        self._duplicates.clear()
        self._pausing.clear()

    def _take_sample(self, sample: Reading) -> None:
        """The stages behind the grid."""
        stream, estimator = self._stream, self.estimator
        assert stream
        if sample.after is not NO_BREAK:
            self._break(sample.after)
        validity = self._pausing.validity(sample.validity)
        stream.outlier_threshold = estimator.settings.outlier_threshold
        row, self.values = stream.push(sample.values), sample.values
        if row is None:
            self.monitor.observe_start(sample.values)
            return
        if validity is FALSE:
            estimate = estimator.skip(*row)
            self.counts.paused += 1
        else:
            estimate = estimator.take(*row)
            if estimate.suspect:
                self._stand_in(stream, row[1] - estimate.innovation)
            if stream.has_mended and estimator.settings.adapt:
                estimate = estimate._replace(status=Status.OUTLIER)
        self._answer(sample.time, estimate, sample.message, validity)

    def _stand_in(self, stream: RowStream, prediction: Array) -> None:
        """The prediction takes an outlier's place, so that the next samples can be judged."""
        if not in_range(prediction):  # in the lags it would overflow
            self._break(Break.RESTART)
        elif not stream.replace(prediction.tolist()):
            self.estimator.interrupt()

    def _feed(self, take: Callable[..., list[Reading]], *arguments: Any) -> Estimate | None:
        answers = self.answers = []
        if not self.signals:
            raise SettingError("no model is set: give model.inputs and model.outputs")
        try:
            for reading in take(*arguments):
                self.feed_reading(reading)
        except SampleError as error:
            self.reject(str(error))
            raise
        return answers[-1].estimate if answers else None

    def _open(self) -> None:
        problem, settings = self.estimator.problem, self.estimator.settings
        self._stream = problem.model.open(problem.period)
        self._pausing.reach = max(problem.model.reach, self._stream.reach)
        if problem.period:
            limits = settings.model_max_gap, settings.model_bandwidth
            self._grid = Grid(problem.period, problem.model.commands, *limits)

    def _measure_period(self, reading: Reading) -> list[Reading]:
        """Hold readings back until their period is known."""
        meter, saved = self._meter, self.estimator.problem.period
        assert meter
        if self._failure:
            raise self._failure.with_traceback(None)
        period = meter.measure(reading)
        if period is None:
            return []
        try:
            if saved is None:
                self.estimator.set_period(period)
            elif abs(period / saved - 1) > _SAME_PERIOD:
                raise SettingError(f"state_file is for a period of {saved:g} s; set model.period")
            self._open()
        except SettingError as error:
            self._failure = PeriodError(f"the samples are {period:.3g} s apart, but {error}")
            raise self._failure from None
        self._meter = None
        return meter.readings

    def _on_jump(self) -> None:
        self.counts.time_jumps += 1
        if self.estimator.settings.reset_on_time_jump:
            self.reset()

    def _break(self, cause: Break) -> None:
        assert self._stream
        self.counts.gaps += cause is Break.GAP
        self._stream.clear()
        for observer in self.observers:
            observer.interrupt()
        self.estimator.interrupt()
        self.monitor.interrupt()

    def _answer(
        self,
        time: float | None,
        estimate: Estimate,
        message: object,
        validity: Validity = Validity.TRUE,
    ) -> None:
        counts, status, estimator = self.counts, estimate.status, self.estimator
        if self.monitor.observe(estimate, self.values, validity):
            self.monitor.set_period(self.period)
        for observer in self.observers:
            observer.observe(estimate, validity)
        counts.samples += 1
        if status is UPDATED:
            counts.updated += 1
        elif status is not NO_INFORMATION:
            counts.outliers += status is Status.OUTLIER
        elif validity is not FALSE:
            if estimator.filtered is None and estimator.problem.alpha is not None:
                counts.filtered += 1
            else:
                counts.no_information += 1
        self.answers.append(tuple.__new__(Answer, (time, estimate, message)))
