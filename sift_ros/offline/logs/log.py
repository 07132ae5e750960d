"""A recording's signals in memory, as the pipeline's intake hands them on."""

import array
import contextlib
import dataclasses
import math
import statistics
from collections.abc import Collection, Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sift_ros.core import SampleError
from sift_ros.core.checks import Array
from sift_ros.offline.errors import InputError
from sift_ros.offline.logs.collecting import BREAKS, ReadingCollector, cells_of
from sift_ros.offline.logs.size import limited
from sift_ros.offline.readers.recording import Recording
from sift_ros.pipeline import Settings
from sift_ros.pipeline.config.settings import with_defaults
from sift_ros.pipeline.inputs.grid import Grid
from sift_ros.pipeline.inputs.period_meter import READINGS, PeriodError, PeriodMeter
from sift_ros.pipeline.inputs.reading import Reading, Validity
from sift_ros.pipeline.inputs.timeline import Break
from sift_ros.pipeline.models import model_for

MAX_READINGS, MAX_VALUES = 1_000_000, 20_000_000
_CHUNK = 4096
_PERIOD_PROBES = 25
_VALIDITIES = tuple(Validity)


@dataclasses.dataclass(frozen=True)
class Log:
    """Readings, one in each row: time, break and validity, and then the signals."""

    table: Array
    origin: float = 0.0
    """Add it to `time` for the recording's own clock. It is kept apart to keep the digits."""
    begins: float = 0.0
    """The seconds from the recording's beginning to the first reading, as --start counts them."""

    @classmethod
    def of(cls, readings: Iterable[Reading], signals: int) -> "Log":
        """From readings with this many values each."""
        cells = array.array("d")
        for reading in readings:
            cells.fromlist(cells_of(reading))
        return cls(np.array(cells).reshape(-1, 3 + signals))

    @classmethod
    def read(cls, recording: Recording, settings: Settings, most: int = MAX_READINGS) -> "Log":
        """The signals of the settings' model. Each run begins after `Break.RESTART`.

        Raises:
            MissingSignalError: The recording lacks one.
            InputError: There are too many rows, or none.
        """
        return cls._read(recording, settings, most, inputs_only=False)

    @classmethod
    def read_inputs(cls, recording: Recording, settings: Settings) -> "Log":
        """The model's inputs alone. Those that come in messages are held, at `model.period`."""
        return cls._read(recording, settings, MAX_READINGS, inputs_only=True)

    @classmethod
    def from_arrays(cls, time: ArrayLike | None, values: ArrayLike, settings: Settings) -> "Log":
        """As if read from a table: a row with a NaN is a hole, and gaps and jumps are breaks.

        Args:
            time: In seconds, shape (N,).
            values: The model's outputs and then its inputs, shape (N, signals).
        """
        collector, rows = _collector(settings, inputs_only=False), np.asarray(values, dtype=float)
        times = np.zeros(len(rows)) if time is None else np.asarray(time, dtype=float)
        if rows.shape != (times.size, len(collector.signals)) or times.ndim != 1:
            raise InputError(
                f"the values have the shape {rows.shape} and the times {times.shape}; expected a "
                f"row for each time, and a column for each of {', '.join(collector.signals)}"
            )
        if len(rows) > MAX_READINGS or rows.size > MAX_VALUES:
            raise InputError(f"the arrays are too large: the limits are {_limits(MAX_READINGS)}")
        for seconds, row in zip(times.tolist(), rows, strict=True):
            try:
                if not math.isfinite(seconds):
                    raise SampleError("the row has no time")
                collector.feeds.row(row.tolist(), None if time is None else seconds)
            except SampleError as error:
                collector.reject(str(error))
        return cls(_table(collector))

    @classmethod
    def _read(cls, recording: Recording, settings: Settings, most: int, inputs_only: bool) -> "Log":
        collector = _collector(settings, inputs_only)

        def load() -> float:
            rows = collector.counts.samples
            return max(rows / most, rows * len(collector.signals) / MAX_VALUES)

        recording = limited(recording, load, _limits(most))
        with recording.playback(collector, collector.feeds, settings.model_period) as playback:
            for _ in playback:
                pass
        return cls(_table(collector), playback.origin, playback.first_sample_at)

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rows: slice) -> "Log":
        return self._with(self.table[rows])

    @property
    def time(self) -> Array:
        """In seconds; NaN without a clock."""
        return self.table[:, 0]

    @property
    def after(self) -> NDArray[np.bool_]:
        """Whether a break lies before a reading."""
        return np.asarray(self.table[:, 1] != BREAKS.index(Break.NONE))

    @property
    def validity(self) -> Array:
        """The values of `Validity`."""
        return self.table[:, 2]

    @property
    def values(self) -> Array:
        """Outputs, then inputs."""
        return self.table[:, 3:]

    def with_values(self, values: Array) -> "Log":
        """The same readings with other values."""
        return self._with(np.hstack([self.table[:, :3], values]))

    def only(self, kept: NDArray[np.bool_]) -> "Log":
        """Some readings, with a break wherever others are left out."""
        table = self.table[kept]
        table[1:, 1][np.diff(np.flatnonzero(kept)) > 1] = BREAKS.index(Break.RESTART)
        return self._with(table)

    def readings(self) -> Iterator[Reading]:
        """For `Pipeline.feed_reading`."""
        for start in range(0, len(self), _CHUNK):
            for time, after, validity, *values in self.table[start : start + _CHUNK].tolist():
                known = None if math.isnan(time) else time
                yield Reading(known, values, BREAKS[int(after)], _VALIDITIES[int(validity)])

    def period(self) -> float | None:
        """The usual seconds between readings, if they have a clock that runs."""
        found = []
        for start in range(0, len(self), max(READINGS, len(self) // _PERIOD_PROBES)):
            meter = PeriodMeter()
            with contextlib.suppress(PeriodError):
                if period := next(filter(None, map(meter.measure, self[start:].readings())), None):
                    found.append(period)
        intervals = np.diff(self.time)
        found = found or intervals[intervals > 0].tolist()
        return statistics.median_low(found) if found else None

    def on_grid(
        self,
        period: float,
        commands: Collection[int] = (),
        max_gap: float | None = None,
        bandwidth: float | None = None,
    ) -> "Log":
        """What a pipeline with these settings would give its model."""
        grid = Grid(period, commands, max_gap, bandwidth)
        samples = (sample for each in self.readings() for sample in grid.push(each))
        return self._with(Log.of(samples, self.values.shape[1]).table)

    def elapsed(self, period: float | None) -> Array:
        """Seconds from the start, always rising. Without a clock or a period, the count."""
        intervals = np.diff(self.time, prepend=np.nan)
        steps = np.where(intervals > 0, intervals, period or 1.0)
        return np.asarray(np.cumsum(steps) - steps[:1])

    def _with(self, table: Array) -> "Log":
        """On the same clock."""
        later = float(table[0, 0] - self.table[0, 0]) if len(table) else 0.0
        return Log(table, self.origin, self.begins + (later if later > 0 else 0.0))


def _collector(settings: Settings, inputs_only: bool) -> ReadingCollector:
    model = model_for(settings)
    settings = with_defaults(settings, model.defaults())
    return ReadingCollector(model, settings, inputs_only=inputs_only)


def _table(collector: ReadingCollector) -> Array:
    return np.frombuffer(collector.cells).reshape(-1, 3 + len(collector.signals))


def _limits(rows: int) -> str:
    return f"{rows:,} rows and {MAX_VALUES:,} values; choose a part with --start and --end"
