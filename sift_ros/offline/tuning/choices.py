"""The values that are worth trying for each setting of an estimator, on one record."""

import math
from collections.abc import Sequence

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.logs.samples import Record
from sift_ros.offline.tuning.bandwidth import likely_bandwidths
from sift_ros.pipeline import Settings
from sift_ros.pipeline.config.settings import with_defaults
from sift_ros.pipeline.estimation.problem import MAX_WINDOW_ELEMENTS, Problem
from sift_ros.pipeline.models import model_for
from sift_ros.pipeline.models.filters.row_filter import stride_of

MIN_EPSILON = 1e-6
# sqrt(epsilon), in deviations of the noise in the regressor, and at most in the signals' sizes.
_MARGINS, _LARGEST_ROOT = (4, 8, 20), 0.35
# A short memory holds at least this many updates for each column, and a usual one three times that.
_MIN_UPDATES = 3


class Choices:
    """Knows the record's length and period."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._measured_period = record.log.period() if record.log else None

    def period(self, settings: Settings) -> float | None:
        """The given one, the model's own, or the record's."""
        given = with_defaults(settings, model_for(settings).defaults()).model_period
        return given or self._measured_period

    def stride(self, settings: Settings) -> int:
        """The samples for each update."""
        alpha = Problem.from_settings(settings, self._measured_period).alpha
        return stride_of(alpha) if alpha else 1

    def bandwidths(self, settings: Settings) -> list[float]:
        """The likeliest first. Empty without a period."""
        period, model = self.period(settings), model_for(settings)
        return likely_bandwidths(self._record, model, period) if period else []

    def lambdas(self, settings: Settings, ladder: Sequence[float]) -> list[float]:
        """For one sample, from a ladder for one update.

        Too short a memory can follow a signal closely and know nothing of its dynamics.
        """
        shortest = self._shortest_memory(settings) if model_for(settings).dynamic else 0
        lambdas = [_lambda(self.stride(settings) / (1 - each)) for each in ladder]
        return [each for each in lambdas if 1 / (1 - each) >= shortest] or lambdas[-1:]

    def lambda_for(self, settings: Settings, share: float) -> float:
        """That whose memory is this share of the record."""
        # lambda is for each of the model's samples, and a record may hold only the filtered rows.
        samples = len(self._record) * (1 if model_for(settings).dynamic else self.stride(settings))
        return _lambda(max(share * samples, 3 * self._shortest_memory(settings)))

    def windows(self, settings: Settings) -> list[int]:
        """From one sample to four times as many as it takes to span every direction."""
        record, n = self._record, Problem.from_settings(settings).n
        rows, outputs = int(np.diff(record.starts).max()), record.values.shape[1]
        span = max(2, -(-record.rows.shape[1] // rows))
        longest = min(1000, len(record) // 4, MAX_WINDOW_ELEMENTS // (rows * outputs * n))
        return sorted({max(1, min(w, longest)) for w in (1, span // 2, span, 2 * span, 4 * span)})

    def _shortest_memory(self, settings: Settings) -> float:
        columns = self._record.rows.shape[1] / self._record.regressors.shape[1]
        return _MIN_UPDATES * max(columns, 2) * self.stride(settings)


def epsilons_over(noise: float) -> list[float]:
    """Upwards from just above this noise in the regressor."""
    noise = max(noise, math.sqrt(MIN_EPSILON) / _MARGINS[0])
    return sorted({rounded(min(margin * noise, _LARGEST_ROOT) ** 2) for margin in _MARGINS})


def falling_epsilons(singular_values: Array) -> list[float]:
    """Where the noise is unknown: from a tenth of the squared size of a regressor in motion."""
    largest = singular_values[:, 0]
    moving = largest[largest > 0] if largest.any() else np.ones(1)
    top = round(2 * math.log10(np.quantile(moving, 0.75))) - 1
    steps = (0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 9)
    return [float(f"{10 ** min(max(top - step, -100), 100):.0e}") for step in steps]


def rounded(value: float) -> float:
    """To two digits."""
    return float(f"{value:.1e}")


def _lambda(memory: float) -> float:
    return round(1 - rounded(1 / memory), 12)
