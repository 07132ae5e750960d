"""A recording's samples in memory, for tools that run over them many times."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array
from sift_ros.offline.errors import InputError
from sift_ros.offline.logs.log import MAX_READINGS, Log
from sift_ros.offline.logs.size import limited
from sift_ros.offline.logs.spikes import without_spikes
from sift_ros.offline.readers.recording import Recording
from sift_ros.pipeline import Estimate, Pipeline, Settings, Status
from sift_ros.pipeline.inputs.reading import Validity
from sift_ros.pipeline.models import Model, model_for

MIN_SAMPLES = 50
MAX_SAMPLES, MAX_VALUES = 200_000, 20_000_000
_TOO_LARGE = (
    f"{MAX_SAMPLES:,} samples and {MAX_VALUES:,} regressor values; choose a part with "
    "--start and --end, or a longer model.period"
)


@dataclasses.dataclass(frozen=True)
class Record:
    """The rows on which estimates are judged, one under another, in the user's units.

    If a model's outputs share their regressor, each sample is one row z, and `values` has a column
    for each output. The rows of a static model with a bandwidth are the filtered ones.
    """

    rows: Array
    values: Array
    starts: NDArray[np.intp]
    """The first row of each sample, and then the number of rows."""
    channels: int
    """The p of every sample, or 1 if it varies. Errors are kept apart by channel."""
    breaks: tuple[int, ...] = ()
    """The samples that do not follow on from the one before."""
    time: Array | None = None
    """Of each sample, in seconds from the start."""
    log: Log | None = None
    """A model's signals. If there are any, a pipeline is fed these and not the rows."""
    marks: NDArray[np.intp] | None = None
    """For each sample, the number of readings before the one that completed it."""

    @classmethod
    def of(cls, samples: Iterable[tuple[Array, Array]]) -> "Record":
        """From regressors and measurements, as an Estimator takes them."""
        regressors, measurements = zip(*samples, strict=True)
        rows, sizes = np.concatenate(regressors), set(map(len, measurements))
        return cls(
            rows,
            np.concatenate(measurements).reshape(len(rows), -1),
            np.cumsum([0, *map(len, regressors)]),
            sizes.pop() if len(sizes) == 1 else 1,
        )

    @classmethod
    def read(cls, recording: Recording, settings: Settings) -> "Record":
        """The samples that the pipeline would use. Raises InputError for too few, or too many."""
        if (model := model_for(settings)).outputs:
            # Without a period, each row is a sample.
            most = MAX_READINGS if settings.model_period or model.defaults() else MAX_SAMPLES
            record = cls.of_log(Log.read(recording, settings, most), settings)
        else:
            record = cls._of_messages(recording, settings)
        if len(record) < MIN_SAMPLES:
            raise InputError(
                f"{recording.path} gives {len(record)} samples; at least {MIN_SAMPLES} are needed"
            )
        return record

    @classmethod
    def of_log(cls, log: Log, settings: Settings) -> "Record":
        """The rows that a pipeline makes of a model's signals. There may be none."""
        model, clean = model_for(settings), log
        if model.dynamic:
            # A free run cannot skip a row, so spikes are mended before they reach the lags.
            clean = log.with_values(without_spikes(log.values, log.after, len(model.outputs))[0])
            settings = dataclasses.replace(settings, outlier_threshold=0.0, adapt=False)
        pipeline = Pipeline(settings, monitored=False)
        collector = _Collector(pipeline)
        marks: list[int] = []
        for index, reading in enumerate(clean.readings()):
            pipeline.answers = []
            pipeline.feed_reading(reading)
            marks += [index] * (len(collector.samples) - len(marks))
        at, period = np.array(marks, dtype=np.intp), pipeline.estimator.problem.period
        time = log.elapsed(period)[at] if period or np.isfinite(log.time).any() else None
        breaks = tuple(sorted(collector.breaks - {0, len(marks)}))
        return dataclasses.replace(collector.record(), breaks=breaks, time=time, log=log, marks=at)

    @classmethod
    def _of_messages(cls, recording: Recording, settings: Settings) -> "Record":
        pipeline = Pipeline(dataclasses.replace(settings, adapt=True), monitored=False)
        collector = _Collector(pipeline)
        times: list[float] = []
        for time, _ in limited(recording, collector.load, _TOO_LARGE).estimates(pipeline):
            times += [time or 0.0] * (len(collector.samples) - len(times))
        seconds = np.cumsum(np.maximum(np.diff(times, prepend=times[:1]), 0))
        return dataclasses.replace(collector.record(), time=seconds if seconds.any() else None)

    def feed(self, pipeline: Pipeline) -> Iterator[int]:
        """Run it through a pipeline. Yields each sample's number just before that is taken."""
        if self.log is None or self.marks is None:
            for k, sample in enumerate(self):
                yield k
                estimate = pipeline.estimator.update(*sample)
                pipeline.monitor.observe(estimate, [], Validity.TRUE)
            return
        k, marks = 0, [*self.marks.tolist(), -1]
        for index, reading in enumerate(self.log.readings()):
            while marks[k] == index:
                yield k
                k += 1
            pipeline.answers = []
            pipeline.feed_reading(reading)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        for start, end in itertools.pairwise(self.starts.tolist()):
            yield self.rows[start:end], self.values[start:end].ravel()

    @property
    def measurements(self) -> Array:
        """Shape (N, p). If p varies, each row stands alone."""
        return self.values.reshape(-1, self.channels)

    @property
    def regressors(self) -> Array:
        """Shape (N, rows, columns), to match."""
        return self.rows.reshape(len(self.measurements), -1, self.rows.shape[1])

    def first(self, count: int) -> "Record":
        """The first samples only."""
        end, log, marks = self.starts[count], None, None
        if self.log is not None and self.marks is not None:
            log, marks = self.log[: self.marks[count - 1] + 1], self.marks[:count]
        return Record(
            self.rows[:end],
            self.values[:end],
            self.starts[: count + 1],
            self.channels,
            tuple(each for each in self.breaks if each < count),
            None if self.time is None else self.time[:count],
            log,
            marks,
        )

    def residuals(self, theta: Array) -> Array:
        """y - phi theta, shaped as `values`."""
        return self.values - self.rows @ theta.reshape(-1, self.rows.shape[1]).T

    def free_run(self, model: Model, theta: Array) -> Array:
        """The errors of the model run from the inputs alone, shaped as `values`."""
        if not model.dynamic:
            return self.residuals(theta)
        runs = (np.split(each, self.breaks) for each in (self.regressors, self.measurements))
        errors = np.concatenate([model.free_run(theta, *run) for run in zip(*runs, strict=True)])
        # A fitted initial state can cancel a mode that grows, and so would hide it.
        longest = np.diff([0, *self.breaks, len(self)]).max()
        growth = min(model.growth_rates(theta).max(initial=0.0) * longest, 50.0)
        return np.asarray(errors.reshape(self.values.shape) * np.exp(growth))

    def rms(self, errors: Array, start: int = 0, end: int | None = None) -> Array:
        """For each channel, the RMS of errors shaped as `values`, over some samples."""
        rows = slice(self.starts[start], None if end is None else self.starts[end])
        with np.errstate(over="ignore"):
            squares = np.mean(errors[rows].reshape(-1, self.channels) ** 2, axis=0)
        return np.asarray(np.sqrt(squares), dtype=np.float64)


class _Collector:
    """Keeps those of a pipeline's rows on which an estimate can be judged."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.samples: list[tuple[Array, Array]] = []
        self.breaks: set[int] = set()
        self._source, self._size = pipeline.estimator, 0
        pipeline.observers.append(self)

    def observe(self, estimate: Estimate, validity: Validity) -> None:
        source = self._source
        row: tuple[Array, Array] | None = estimate.regressor, estimate.measurement
        if source.settings.model_bandwidth and not source.problem.model.dynamic:
            row = source.filtered
        if validity is Validity.FALSE:
            self.interrupt()
        elif row is not None and estimate.status is not Status.OUTLIER:
            self.samples.append((row[0].copy(), row[1].copy()))
            self._size += row[0].size
            if self.load() > 1:
                raise InputError(f"the recording is too large: the limits are {_TOO_LARGE}")

    def interrupt(self) -> None:
        self.breaks.add(len(self.samples))

    def load(self) -> float:
        """The share of the limits that has been taken up."""
        return max(len(self.samples) / MAX_SAMPLES, self._size / MAX_VALUES)

    def record(self) -> Record:
        if self.samples:
            return Record.of(self.samples)
        return Record(np.zeros((0, 1)), np.zeros((0, 1)), np.zeros(1, dtype=np.intp), 1)
