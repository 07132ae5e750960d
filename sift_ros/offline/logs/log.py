"""A recording's signals in memory, as the pipeline's intake hands them on."""

import array
import contextlib
import dataclasses
import math
import statistics
from collections.abc import Collection, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array
from sift_ros.offline.logs.size import limited
from sift_ros.offline.readers.recording import Recording
from sift_ros.pipeline import Pipeline, Settings
from sift_ros.pipeline.inputs.grid import Grid
from sift_ros.pipeline.inputs.period_meter import READINGS, PeriodError, PeriodMeter
from sift_ros.pipeline.inputs.reading import Reading, Validity
from sift_ros.pipeline.inputs.timeline import Break

MAX_READINGS, MAX_VALUES = 1_000_000, 20_000_000
_FOR_EACH_PARAMETER = (
    *("initial_estimate", "initial_covariance", "regressor_scale", "lower_limits", "upper_limits"),
    *("num_parameters", "parameter_names"),
)
_CHUNK = 4096
_PERIOD_PROBES = 25
_BREAKS, _VALIDITIES = tuple(Break), tuple(Validity)


@dataclasses.dataclass(frozen=True)
class Log:
    """Readings, one in each row: time, break and validity, and then the signals."""

    table: Array

    @classmethod
    def of(cls, readings: Iterable[Reading], signals: int) -> "Log":
        """From readings with this many values each."""
        cells = array.array("d")
        for reading in readings:
            cells.extend(_cells(reading))
        return cls(np.array(cells).reshape(-1, 3 + signals))

    @classmethod
    def read(cls, recording: Recording, settings: Settings, most: int = MAX_READINGS) -> "Log":
        """The signals of the settings' model. Raises InputError if there are too many rows."""
        # What depends on the number of parameters is of no use before a model has been found.
        unset = {name: getattr(Settings(), name) for name in _FOR_EACH_PARAMETER}
        listener = _Listener(dataclasses.replace(settings, **unset))

        def load() -> float:
            rows = listener.counts.samples
            return max(rows / most, rows * len(listener.signals) / MAX_VALUES)

        limits = f"{most:,} rows and {MAX_VALUES:,} values; use a part of it"
        for _ in limited(recording, load, limits).estimates(listener):
            pass
        return cls(np.frombuffer(listener.cells).reshape(listener.counts.samples, -1))

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rows: slice) -> "Log":
        return Log(self.table[rows])

    @property
    def time(self) -> Array:
        """In seconds; NaN without a clock."""
        return self.table[:, 0]

    @property
    def after(self) -> NDArray[np.bool_]:
        """Whether a break lies before a reading."""
        return np.asarray(self.table[:, 1] != _BREAKS.index(Break.NONE))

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
        return Log(np.hstack([self.table[:, :3], values]))

    def only(self, kept: NDArray[np.bool_]) -> "Log":
        """Some readings, with a break wherever others are left out."""
        table = self.table[kept]
        table[1:, 1][np.diff(np.flatnonzero(kept)) > 1] = _BREAKS.index(Break.RESTART)
        return Log(table)

    def readings(self) -> Iterator[Reading]:
        """For `Pipeline.feed_reading`."""
        for start in range(0, len(self), _CHUNK):
            for time, after, validity, *values in self.table[start : start + _CHUNK].tolist():
                known = None if math.isnan(time) else time
                yield Reading(known, values, _BREAKS[int(after)], _VALIDITIES[int(validity)])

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
        return Log.of(samples, self.values.shape[1])

    def elapsed(self, period: float | None) -> Array:
        """Seconds from the start, always rising. Without a clock or a period, the count."""
        intervals = np.diff(self.time, prepend=np.nan)
        steps = np.where(intervals > 0, intervals, period or 1.0)
        return np.asarray(np.cumsum(steps) - steps[:1])


class _Listener(Pipeline):
    """A pipeline that ends behind its intake."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.cells = array.array("d")

    def _open(self) -> None:
        """A model may be unable to make rows until a search has found its period."""

    def feed_reading(self, reading: Reading) -> None:
        self.cells.extend(_cells(reading))
        self.counts.samples += 1


def _cells(reading: Reading) -> list[float]:
    time = math.nan if reading.time is None else reading.time
    return [time, _BREAKS.index(reading.after), reading.validity, *reading.values]
