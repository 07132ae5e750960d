"""The values that are worth trying for each setting of an estimator, on one record."""

import dataclasses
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
from sift_ros.pipeline.models.filters.row_filter import noise_gain, stride_of

MIN_EPSILON = 1e-6
# sqrt(epsilon), in deviations of the noise in the regressor, and in the signals' own sizes.
_MARGINS, _LARGE_ROOTS = (4, 8, 20), (0.05, 0.15, 0.35)
# A bandwidth is quiet enough if this sqrt(epsilon) stands above the noise that it lets through.
_QUIET_ROOT = 0.25
# A memory holds at least this many updates for each column; and three times that, but in a change.
_MIN_UPDATES = 3
# In a change, it may fall to this share.
_FAST_MEMORY = 0.1


class Choices:
    """Knows the record's length, period and noise."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._measured_period = record.log.period() if record.log else None
        self.sensor_noise: Array | None = None
        """The deviation of each output's white noise, if a known theta has shown it."""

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

        def is_quiet(bandwidth: float) -> bool:
            noise = self._filtered_noise(dataclasses.replace(settings, model_bandwidth=bandwidth))
            return _MARGINS[0] * noise <= _QUIET_ROOT

        period, model = self.period(settings), model_for(settings)
        return likely_bandwidths(self._record, model, period, is_quiet) if period else []

    def epsilons(self, settings: Settings, noise: float, *, large: bool) -> list[float]:
        """Upwards from just above the noise, and if `large` on to what keeps most motion out.

        `noise` is the pipeline's own measure, which is made to ignore rare errors such as a coarse
        sensor's flicker. What a known theta leaves of the whole record includes them.
        """
        noise = max(noise, self._filtered_noise(settings), math.sqrt(MIN_EPSILON) / _MARGINS[0])
        roots = [margin * noise for margin in _MARGINS]
        roots += [each for each in _LARGE_ROOTS if large and each > 1.5 * roots[-1]]
        epsilons = sorted({rounded(min(each, _LARGE_ROOTS[-1]) ** 2) for each in roots})
        # The default itself would mean an epsilon that follows the noise.
        return [rounded(1.1 * each) if each == Settings.epsilon else each for each in epsilons]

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

    def lowest_lambda(self, settings: Settings) -> float:
        """For min_forgetting_factor."""
        memory = 1 / max(1 - settings.forgetting_factor, 1e-9)
        return _lambda(max(_FAST_MEMORY * memory, self._shortest_memory(settings)))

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

    def _filtered_noise(self, settings: Settings) -> float:
        """What the filter leaves of `sensor_noise` in the lags, in the units of sqrt(epsilon)."""
        problem = Problem.from_settings(settings, self._measured_period)
        structure, alpha = problem.structure, problem.alpha
        if self.sensor_noise is None or not (structure and structure.output_lags and alpha):
            return 0.0
        scaled = self.sensor_noise / problem.regressor_scale[: len(self.sensor_noise)]
        gain = noise_gain(structure.output_lags, problem.model.filter_order, alpha)
        return gain * float(scaled.max())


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
