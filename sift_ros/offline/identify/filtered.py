"""A whole log's rows behind the row filter, cut into parts that can each be left out of a fit."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from sift_ros.core.checks import Array
from sift_ros.offline.logs.log import Log
from sift_ros.pipeline.inputs.angles import Angles
from sift_ros.pipeline.inputs.reading import Validity
from sift_ros.pipeline.models.filters.row_filter import alpha_of, stride_of
from sift_ros.pipeline.models.filters.spikes import Spikes

PARTS, HELD_OUT = 10, (2, 5, 8)
STUDENT = 2.26
"""The half-width of a 95% interval, in deviations that a jackknife over PARTS has given."""
SPIKE_THRESHOLD = 8.0


class FilteredRun(NamedTuple):
    """Samples without a break."""

    time: Array
    samples: Array


def mended(log: Log, angles: Sequence[int]) -> tuple[Log, int]:
    """With its angles unwrapped and its spikes bridged, as online. Returns how many those were."""
    turns, spikes, count = Angles(angles), Spikes(), 0
    values = np.array([turns.unwrap(each).values for each in log.readings()]) if angles else None
    values = log.values.copy() if values is None else values
    for k, (sample, is_first) in enumerate(zip(values.tolist(), log.after.tolist(), strict=True)):
        if is_first:
            spikes.clear()
        earlier, had_spike = spikes.push(sample, SPIKE_THRESHOLD)
        if had_spike:
            values[k - spikes.LATENCY], count = earlier, count + 1
    return log.with_values(values), count


def runs_of(on_grid: Log, period: float) -> list[FilteredRun]:
    """Without the samples that may be false."""
    true = on_grid.validity != Validity.FALSE
    time, log = on_grid.elapsed(period)[true], on_grid.only(true)
    starts = np.flatnonzero(log.after[1:]) + 1
    return list(map(FilteredRun, np.split(time, starts), np.split(log.values, starts)))


class Filter(NamedTuple):
    """The pipeline's RowFilter, with its fade-in, for a run at once."""

    period: float
    bandwidth: float
    order: int

    @property
    def stride(self) -> int:
        """The samples for each filtered row."""
        return stride_of(alpha_of(self.bandwidth, self.period))

    def rows(
        self,
        runs: Sequence[FilteredRun],
        span: int,
        make: Callable[[Array], Array],
        chunk: int = 100_000,
    ) -> Iterator[tuple[Array, Array]]:
        """Times and filtered rows, where `make` gives N - span rows for N samples."""
        alpha = alpha_of(self.bandwidth, self.period)
        stride, sections = self.stride, np.tile([alpha, 0, 0, 1, alpha - 1, 0], (self.order, 1))
        chunk = stride * math.ceil(chunk / stride)
        for time, samples in runs:
            if len(samples) < span + 2 * self.order / alpha:
                continue
            fade, state = signal.sosfilt(sections, np.ones(len(samples))), None
            for start in range(0, len(samples) - span, chunk):
                rows = make(samples[start : start + chunk + span])
                rows *= fade[start : start + len(rows)].reshape(-1, *[1] * (rows.ndim - 1))
                state = np.zeros((self.order, 2, *rows.shape[1:])) if state is None else state
                # The offset keeps a decay from ending in denormal numbers, which are slow.
                rows, state = signal.sosfilt(sections, rows + 1e-100, axis=0, zi=state)
                yield time[start + span // 2 :][: len(rows) : stride], rows[::stride]


def parts_of(activity: Array) -> NDArray[np.intp]:
    """For each row, one of PARTS stretches that have the same sum of this."""
    before = np.cumsum(activity) - activity
    return np.minimum(PARTS * before / (activity.sum() or 1.0), PARTS - 1).astype(np.intp)


def grams_of(table: Array, parts: NDArray[np.intp]) -> Array:
    """[phi y]' [phi y] of each part and row, shape (PARTS, p, n + 1, n + 1)."""
    stretches = (table[parts == part].transpose(1, 0, 2) for part in range(PARTS))
    return np.array([each.transpose(0, 2, 1) @ each for each in stretches])


def square_errors(grams: Array, theta: Array) -> Array:
    """The sum of (y - phi theta)^2 that each of them stands for."""
    extended = np.append(theta, -1.0)
    return np.asarray(np.maximum(grams @ extended @ extended, 0.0))


def rounded(values: Array, digits: int) -> list[float]:
    """For a file that people read."""
    return [float(f"{each:.{digits}g}") for each in values.ravel().tolist()]
