"""A recording's samples in memory, for tools that run over them many times."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array
from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.recording import Recording
from sift_ros.pipeline import Pipeline, Settings, Status

MIN_SAMPLES = 50
MAX_SAMPLES, MAX_VALUES = 200_000, 20_000_000


@dataclasses.dataclass(frozen=True)
class Record:
    """The rows of all samples, one under another, in the user's units.

    With a model each sample is one row z, and `values` has a column for each output.
    """

    rows: Array
    values: Array
    starts: NDArray[np.intp]
    """The first row of each sample, and then the number of rows."""
    channels: int
    """The p of every sample, or 1 if it varies. Errors are kept apart by channel."""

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
        """The samples that the pipeline would use: none refused, and no outliers."""
        samples, size = [], 0
        for _, estimate in recording.estimates(Pipeline(dataclasses.replace(settings, adapt=True))):
            if estimate.status is not Status.OUTLIER:
                samples.append((estimate.regressor.copy(), estimate.measurement.copy()))
                size += estimate.regressor.size
            if len(samples) == MAX_SAMPLES or size >= MAX_VALUES:
                recording.warn(f"using only the first {len(samples)} samples")
                break
        if len(samples) < MIN_SAMPLES:
            raise InputError(
                f"{recording.path} gives {len(samples)} samples; at least {MIN_SAMPLES} are needed"
            )
        return cls.of(samples)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        for start, end in itertools.pairwise(self.starts.tolist()):
            yield self.rows[start:end], self.values[start:end].ravel()

    def first(self, count: int) -> "Record":
        """The first samples only."""
        end = self.starts[count]
        return Record(self.rows[:end], self.values[:end], self.starts[: count + 1], self.channels)

    def residuals(self, theta: Array) -> Array:
        """y - phi theta, shaped as `values`."""
        return self.values - self.rows @ theta.reshape(-1, self.rows.shape[1]).T

    def rms(self, errors: Array, start: int = 0) -> Array:
        """For each channel, the RMS of errors shaped as `values`, from a sample on."""
        part = errors[self.starts[start] :].reshape(-1, self.channels)
        with np.errstate(over="ignore"):
            return np.asarray(np.sqrt(np.mean(part**2, axis=0)), dtype=np.float64)
