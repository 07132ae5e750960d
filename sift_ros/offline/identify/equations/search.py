"""The bandwidth and the timing at which equations fit a log best."""

import contextlib
import functools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.errors import InputError
from sift_ros.offline.identify.batch_fit import Request
from sift_ros.offline.identify.equations.fit import EquationFit, NoRowsError
from sift_ros.offline.identify.filtered import (
    STUDENT,
    FilteredRun,
    mended,
    rounded,
    runs_of,
)
from sift_ros.offline.logs.log import Log
from sift_ros.pipeline import Settings
from sift_ros.pipeline.models.equations.model import Equations
from sift_ros.pipeline.models.equations.terms import signals_in

_MAX_SAMPLES = 100_000
# Bandwidths are tried from this share of the rate, down to this many cycles in the log.
_HIGHEST, _MIN_CYCLES, _RATIO = 0.15, 15, 1.6
# A parameter's size is at least what would give its term this share of the largest.
_SMALL_TERM = 0.05
# A bandwidth may have this multiple of the least error, or this error.
_ERROR_SLACK, _SMALL_ERROR = 2.0, 0.1
# No parameter counts as wavering by more than this share. A tie is within this factor and share.
_MAX_WAVERING, _TIE, _TIE_SHARE = 0.2, 1.2, 0.001
# Another timing must leave no more than this share of the error.
_BETTER_TIMING, _MAX_DELAY = 0.85, 200
_MOVES = (0, 0), (1, 0), (-1, 0), (2, -1), (-2, 1)  # of an average's length, and of the delay
# A direction is seen from this multiple of its noise, and from this share of its columns.
OVER_NOISE, MIN_SHARE = 3.0, 1e-3


class EquationSearch:
    """Holds a log on its grid. `log` is the part that is used, and `spikes` were bridged in it."""

    def __init__(self, log: Log, request: Request) -> None:
        given, self._request = request.settings, request
        measured = log.period() or given.model_period or 1.0
        period = given.model_period or measured * math.ceil(len(log) / _MAX_SAMPLES)
        self._start, self._period = replace(given, model_period=period), period
        self.log = log[: math.ceil(2 * _MAX_SAMPLES * period / measured)]
        self._mended, self.spikes = mended(self.log, Equations(given).angles)
        self._runs = functools.cache(self._on_grid)
        self._is_finer = period > 1.2 * measured

    def best(self) -> tuple[EquationFit, list[EquationFit]]:
        """The best fit, and those at other bandwidths that fit about as well."""
        fit, fitting = self._best_bandwidth(self._start)
        # Timing shows best at a high bandwidth, unless noise hides it there.
        signals = _with_clear_timing(fit)
        for each in dict.fromkeys([fitting[-1], fit]):
            if (timed := self._best_timing(each, signals)) is not each:
                timed = self._best_average(timed)
                fit, fitting = self._best_bandwidth(timed.settings)
                break
        return fit, fitting

    def _best_bandwidth(self, settings: Settings) -> tuple[EquationFit, list[EquationFit]]:
        """The fit whose theta wavers least, and all that fit about as well, by rising bandwidth.

        Too high a bandwidth lets noise bias theta, and too low a one blurs the motion. In between,
        theta does not depend on it.
        """
        fits = []
        for bandwidth in self._ladder():
            with contextlib.suppress(NoRowsError):
                fits.append(self._fit(replace(settings, model_bandwidth=bandwidth)))
        if not fits:
            raise InputError(
                "the recording gives too few rows: it is too short for the bandwidth, has too many "
                "gaps, or holds no motion (samples are left out where a sign() is of 0, or a term "
                "has no finite value)"
            )
        allowed = max(_ERROR_SLACK * min(fit.error for fit in fits), _SMALL_ERROR)
        scores = {
            fit: _wavering(fit, fits[max(i - 1, 0) : i] + fits[i + 1 : i + 2])
            for i, fit in enumerate(fits)
            if fit.error <= allowed
        }
        tie = _TIE * min(scores.values()) + _TIE_SHARE
        return [fit for fit, score in scores.items() if score <= tie][-1], list(scores)

    def _best_timing(self, fit: EquationFit, signals: list[str]) -> EquationFit:
        """Try each signal as a held one, and as one that acts later."""
        given = self._request.given
        for name in signals:
            best = fit
            # In half samples: a held signal acts half a sample later than one that is not.
            lag, stride, misses = 0, 1 if "model.held" not in given else 2, 0
            while misses < 2 and lag + stride <= (1 if "model.delay" in given else 2 * _MAX_DELAY):
                lag += stride * (1 + lag // 8)
                with contextlib.suppress(NoRowsError):
                    tried = self._fit(_with_lag(fit.settings, name, lag))
                    best, misses = (tried, -1) if tried.error < best.error else (best, misses)
                misses += 1
            fit = best if best.error < _BETTER_TIMING * fit.error else fit
        return fit

    def _best_average(self, late: EquationFit) -> EquationFit:
        """A moving average over n samples passes for a delay of (n - 1) / 2. Climb from there."""
        delays, raw = late.model.timing.delays, late.model.undifferentiated
        common = min(delays[name] for name in raw)
        if not common or not self._request.given.isdisjoint({"model.averaged", "model.delay"}):
            return late

        @functools.cache
        def fit_at(count: int, left: int) -> EquationFit:
            each = tuple(delay + (left - common) * (x in raw) for x, delay in delays.items())
            with contextlib.suppress(NoRowsError):
                return self._fit(replace(late.settings, model_averaged=count, model_delay=each))
            return late

        at, step = (2 * common + 1, 0), 1 + common // 4
        while step:
            near = [(at[0] + step * x, at[1] + step * y) for x, y in _MOVES]
            best = min((x for x in near if x[0] > 0 <= x[1]), key=lambda x: fit_at(*x).error)
            at, step = best, step // 2 if best == at else step
        return fit_at(*at) if fit_at(*at).error < _BETTER_TIMING * late.error else late

    def _ladder(self) -> list[float]:
        if self._request.settings.model_bandwidth:
            return [self._request.settings.model_bandwidth]
        samples = max(sum(len(run.time) for run in self._runs(())), 1)
        count = max(math.log(_HIGHEST * samples / _MIN_CYCLES, _RATIO), 0) + 1
        return rounded(_HIGHEST / self._period / _RATIO ** np.arange(min(int(count), 12)), 2)[::-1]

    def _fit(self, settings: Settings) -> EquationFit:
        self._request.tick()
        return EquationFit(
            self._runs(Equations(settings).commands if self._is_finer else ()), settings
        )

    def _on_grid(self, commands: tuple[int, ...]) -> list[FilteredRun]:
        limits = self._start.model_max_gap, self._start.model_bandwidth or _HIGHEST / self._period
        return runs_of(self._mended.on_grid(self._period, commands, *limits), self._period)


def _with_clear_timing(fit: EquationFit) -> list[str]:
    """The signals in no der(). One that resembles another could, if late, mimic its derivative."""
    model = fit.model
    unseen = {model.parameter_names[i] for group in unseen_groups(fit) for i in group}
    factors = (x for each in model.equations for name, x in each.factors.items() if name in unseen)
    doubtful = {name for factor in factors for name, _ in signals_in(factor)}
    return [name for name in model.undifferentiated if model.order and name not in doubtful]


def _with_lag(settings: Settings, name: str, halves: int) -> Settings:
    timing = Equations(settings).timing
    changes: dict[str, Any] = {}
    if halves % 2:
        changes["model_held"] = (*timing.held, name)
    if halves > 1:
        delays = {**timing.delays, name: halves // 2}
        changes["model_delay"] = tuple(delays.values())
    return replace(settings, **changes)


def sizes_of(fit: EquationFit) -> Array:
    """Against which an error in each parameter is to be judged."""
    columns = np.sqrt(np.mean(fit.table[..., :-1] ** 2, axis=0)) / fit.sizes[:, None]
    return np.asarray(np.maximum(np.abs(fit.theta), _SMALL_TERM / (columns.max(axis=0) + 1e-99)))


def _wavering(fit: EquationFit, neighbours: list[EquationFit]) -> float:
    """The share by which a typical parameter differs between parts, and between bandwidths."""
    changes = [np.abs(fit.theta - each.theta) for each in neighbours or [fit]]
    shares = (fit.deviation + np.max(changes, axis=0)) / sizes_of(fit)
    return float(np.minimum(shares, _MAX_WAVERING).mean())


def half_widths(fit: EquationFit, fitting: list[EquationFit]) -> Array:
    """Of the 95% intervals: the scatter, and the biases that the bandwidth and the timing leave."""
    at = int(np.argmin([abs(each.bandwidth - fit.bandwidth) for each in fitting]))
    changes = [np.abs(each.theta - fit.theta) for each in fitting[max(at - 1, 0) : at + 2]]
    return np.asarray(STUDENT * fit.deviation + np.max(changes, axis=0) + fit.timing_bias())


def unseen_groups(fit: EquationFit) -> list[list[int]]:
    """Groups of parameters of which some combination is lost in noise, or is not there at all."""
    sizes = np.sqrt(fit.power.diagonal())
    groups = [{i} for i in np.flatnonzero(sizes == 0).tolist()]
    used = np.flatnonzero(sizes)
    margin = (fit.power - OVER_NOISE**2 * fit.noise_power)[np.ix_(used, used)]
    margins, directions = np.linalg.eigh(margin / np.outer(sizes[used], sizes[used]))
    weak = directions[:, margins < MIN_SHARE**2]
    for links in np.abs(weak @ weak.T):
        if links.max() > 0.05:
            group = set(used[links > 0.15 * links.max()].tolist())
            joined = group.union(*(each for each in groups if each & group))
            groups = [each for each in groups if not each & group] + [joined]
    return sorted(map(sorted, groups))
