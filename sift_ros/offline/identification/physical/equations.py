"""`sift identify` for equations: the bandwidth, the signals' timing, theta and its scales."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.errors import InputError
from sift_ros.offline.identification.finding import MIN_FIT, Comparison, Doubt, Finding, Request
from sift_ros.offline.identification.log import Log
from sift_ros.offline.identification.physical.equation_fit import Fit, NoRowsError
from sift_ros.offline.identification.physical.filtered import (
    HELD_OUT,
    PARTS,
    SPIKE_THRESHOLD,
    Run,
    mended,
    rounded,
    runs_of,
)
from sift_ros.pipeline import Settings
from sift_ros.pipeline.models.equation_terms import signals_in
from sift_ros.pipeline.models.equations import Equations
from sift_ros.pipeline.models.model import Table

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
# A direction is seen from this multiple of its noise, and from this share of its columns.
_OVER_NOISE, _MIN_SHARE = 3.0, 1e-3
# A parameter is vague if its deviation exceeds this share of its size.
_VAGUE = 0.5
_ROOTS_OF_EPSILON = 0.02, 0.3
# The plant has changed if a second theta leaves this share of an error that is at least that one.
_CHANGED, _NOTABLE_ERROR = 0.6, 0.03
# The memory is to keep the estimate's scatter under this share, within these shares of the log.
_SCATTER, _MEMORIES = 0.005, (0.1, 4.0)
_OPENNESS = 10.0  # P starts this many times as wide as it would be after the log
_FAST_CYCLES = 2.0  # the memory while the plant is seen to change, unless the log is very long

_NOTES = {
    "model.bandwidth": "In Hz: where the parameters depend least on it, and on the noise.",
    "model.held": "These keep each value until the next sample.",
    "model.delay": "In samples, for each signal: how much later it acts than it is logged.",
    "regressor_scale": "The size of each parameter's column, over that of the equations' errors.",
    "measurement_scale": "The RMS error of each equation.",
}


def find(log: Log, request: Request) -> Finding:
    """Raises InputError if the log is too short, or holds no motion."""
    search = _Search(log, request)
    fit, fitting = search.best_bandwidth(search.start)
    # Timing shows best at a high bandwidth, unless noise hides it there.
    signals = _with_clear_timing(fit)
    for each in dict.fromkeys([fitting[-1], fit]):
        if (timed := search.best_timing(each, signals)) is not each:
            fit, fitting = search.best_bandwidth(timed.settings)
            break
    names = request.settings.parameter_names or fit.model.parameter_names
    groups = [[names[i] for i in group] for group in _unseen(fit)]
    comparison, sizes = _comparison(fit), _sizes(fit)
    unseen = {name for group in groups for name in group}
    vague = [x for x, share in zip(names, fit.deviation / sizes, strict=True) if share > _VAGUE]
    doubts = [*_about_fit(comparison, fit), *map(_about_group, groups)]
    if (vague := [name for name in vague if name not in unseen]) and not doubts:
        cause = f"the parts of the recording disagree about {', '.join(vague)}"
        doubts.append(Doubt(cause, "Record for longer, at several speeds.", leaves_a_start=True))

    values, searched = _values(fit, request), {"epsilon", "initial_scaled_covariance", "min_fit"}
    if change := _about_change(fitting):
        doubts.append(change)
        searched |= {"forgetting_factor", "min_forgetting_factor"}
    else:
        scatters = [
            x / y for x, y, z in zip(fit.deviation, sizes, names, strict=True) if z not in unseen
        ]
        values |= _memory(fit, max(scatters, default=0.0), has_own_scales="epsilon" in values)
    if search.spikes:
        values["outlier_threshold"] = SPIKE_THRESHOLD
    deviations = [None if x in unseen else y for x, y in zip(names, fit.deviation, strict=True)]
    shown = ["unknown" if each is None else f"{each:.2g}" for each in deviations]
    table = [list(row) for row in zip(names, fit.theta.tolist(), shown, strict=True)]
    return Finding(
        values,
        comparison,
        doubts,
        search.log,
        searched=tuple(sorted(searched)),
        notes=_NOTES | {"initial_estimate": f"As found: {', '.join(names)}."},
        report=[
            Table(["parameter", "value", "standard error"], table),
            *fit.warnings,
            *_about_timing(fit, request.settings),
            *[f"{search.spikes} spikes were bridged."] * bool(search.spikes),
            *["The recording tells all parameters apart."] * (not groups),
        ],
        summary={"standard_errors": deviations, "cannot_tell_apart": groups},
    )


class _Search:
    def __init__(self, log: Log, request: Request) -> None:
        given, self._request = request.settings, request
        measured = log.period() or given.model_period or 1.0
        period = given.model_period or measured * math.ceil(len(log) / _MAX_SAMPLES)
        self.start, self._period = dataclasses.replace(given, model_period=period), period
        self.log = log[: math.ceil(2 * _MAX_SAMPLES * period / measured)]
        self._mended, self.spikes = mended(self.log, Equations(given).angles)
        self._runs = functools.cache(self._on_grid)
        self._is_finer = period > 1.2 * measured

    def best_bandwidth(self, settings: Settings) -> tuple[Fit, list[Fit]]:
        """The fit whose theta wavers least, and all that fit about as well, by rising bandwidth.

        Too high a bandwidth lets noise bias theta, and too low a one blurs the motion. In between,
        theta does not depend on it.
        """
        fits = []
        for bandwidth in self._ladder():
            with contextlib.suppress(NoRowsError):
                fits.append(self._fit(dataclasses.replace(settings, model_bandwidth=bandwidth)))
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

    def best_timing(self, fit: Fit, signals: list[str]) -> Fit:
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

    def _ladder(self) -> list[float]:
        if self._request.settings.model_bandwidth:
            return [self._request.settings.model_bandwidth]
        samples = max(sum(len(run.time) for run in self._runs(())), 1)
        count = max(math.log(_HIGHEST * samples / _MIN_CYCLES, _RATIO), 0) + 1
        return rounded(_HIGHEST / self._period / _RATIO ** np.arange(min(int(count), 12)), 2)[::-1]

    def _fit(self, settings: Settings) -> Fit:
        self._request.tick()
        return Fit(self._runs(Equations(settings).commands if self._is_finer else ()), settings)

    def _on_grid(self, commands: tuple[int, ...]) -> list[Run]:
        limits = self.start.model_max_gap, self.start.model_bandwidth or _HIGHEST / self._period
        return runs_of(self._mended.on_grid(self._period, commands, *limits), self._period)


def _with_clear_timing(fit: Fit) -> list[str]:
    """The signals in no der(). One that resembles another could, if late, mimic its derivative."""
    model = fit.model
    unseen = {model.parameter_names[i] for group in _unseen(fit) for i in group}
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
    return dataclasses.replace(settings, **changes)


def _sizes(fit: Fit) -> Array:
    """Against which an error in each parameter is to be judged."""
    columns = np.sqrt(np.mean(fit.table[..., :-1] ** 2, axis=0)) / fit.sizes[:, None]
    return np.asarray(np.maximum(np.abs(fit.theta), _SMALL_TERM / (columns.max(axis=0) + 1e-99)))


def _wavering(fit: Fit, neighbours: list[Fit]) -> float:
    """The share by which a typical parameter differs between parts, and between bandwidths."""
    changes = [np.abs(fit.theta - each.theta) for each in neighbours or [fit]]
    shares = (fit.deviation + np.max(changes, axis=0)) / _sizes(fit)
    return float(np.minimum(shares, _MAX_WAVERING).mean())


def _unseen(fit: Fit) -> list[list[int]]:
    """Groups of parameters of which some combination is lost in noise, or is not there at all."""
    sizes = np.sqrt(fit.power.diagonal())
    groups = [{i} for i in np.flatnonzero(sizes == 0).tolist()]
    used = np.flatnonzero(sizes)
    margin = (fit.power - _OVER_NOISE**2 * fit.noise_power)[np.ix_(used, used)]
    margins, directions = np.linalg.eigh(margin / np.outer(sizes[used], sizes[used]))
    weak = directions[:, margins < _MIN_SHARE**2]
    for links in np.abs(weak @ weak.T):
        if links.max() > 0.05:
            group = set(used[links > 0.15 * links.max()].tolist())
            joined = group.union(*(each for each in groups if each & group))
            groups = [each for each in groups if not each & group] + [joined]
    return sorted(map(sorted, groups))


def _comparison(fit: Fit) -> Comparison:
    theta = fit.solve(set(range(PARTS)) - set(HELD_OUT))
    terms, measured = fit.table[..., :-1] * theta, fit.table[..., -1].copy()
    errors = measured - terms.sum(axis=-1)
    for i in np.flatnonzero(fit.model.full_scale):  # it has no y, so its largest term stands in
        measured[:, i] = -terms[:, i, terms[:, i].std(axis=0).argmax()]
    held_out = np.isin(fit.parts, HELD_OUT)
    return Comparison(fit.time, fit.model.row_names, measured, measured - errors, held_out)


def _values(fit: Fit, request: Request) -> dict[str, object]:
    settings, given = fit.settings, request.settings
    values: dict[str, object] = {
        "model.period": settings.model_period,
        "model.bandwidth": fit.bandwidth,
        "initial_estimate": rounded(fit.theta, 6),
    }
    for name in "held", "delay":
        if (value := getattr(settings, f"model_{name}")) != getattr(given, f"model_{name}"):
            values[f"model.{name}"] = list(value)
    # Epsilon is in the units of the scales. With the user's own, the online search finds it.
    if request.given.isdisjoint({"regressor_scale", "measurement_scale"}):
        sizes = np.sqrt(fit.power.diagonal())
        sizes[sizes == 0] = 1.0
        shares = np.sqrt(fit.noise_power.diagonal()) / sizes
        root = np.clip(_OVER_NOISE * shares.max(), *_ROOTS_OF_EPSILON)
        weakest = np.linalg.eigvalsh(fit.power / np.outer(sizes, sizes))[len(_unseen(fit)) :]
        root = min(root, math.sqrt(max(weakest.min(initial=1.0), _MIN_SHARE**2)) / 3)
        values["measurement_scale"] = rounded(fit.noise.clip(1e-30, 1e30), 2)
        values["regressor_scale"] = rounded(sizes.clip(1e-30, 1e30), 2)
        (values["epsilon"],) = rounded(np.square(root), 2)
    return values


def _memory(fit: Fit, scatter: float, *, has_own_scales: bool) -> dict[str, object]:
    """A memory M leaves sqrt(T / 2 M) times the scatter that a whole log of length T leaves."""
    period = fit.settings.model_period or 1.0
    memory = fit.seconds * float(np.clip((scatter / _SCATTER) ** 2 / 2, *_MEMORIES))
    shortest = min(max(_FAST_CYCLES / fit.bandwidth, fit.seconds / 100), memory)
    usual, fast = rounded(period / np.array([memory, shortest]), 2)
    values: dict[str, object] = {
        "forgetting_factor": round(1 - min(usual, 0.5), 12),
        "min_forgetting_factor": round(1 - min(fast, 0.5), 12),
    }
    if has_own_scales:  # each update then brings information of about 1
        updates = len(fit.time) * min(memory / fit.seconds, 1.0)
        (values["initial_scaled_covariance"],) = rounded(np.array(_OPENNESS / updates), 2)
    return values


def _about_change(fits: list[Fit]) -> Doubt | None:
    left, part, fit = min(((*fit.gain_of_a_change(), fit) for fit in fits), key=lambda x: x[0])
    if left >= _CHANGED or min(each.error for each in fits) <= _NOTABLE_ERROR:
        return None
    time = fit.time[np.argmax(fit.parts >= part)]
    return Doubt(
        f"the parameters change about {time:.0f} s into the recording, so these are an average",
        "Identify a part in which the plant stays the same. `sift replay` shows the change.",
        leaves_a_start=True,
    )


def _about_fit(comparison: Comparison, fit: Fit) -> Iterator[Doubt]:
    for name, percent in zip(comparison.names, comparison.fit, strict=True):
        if percent < MIN_FIT:
            yield Doubt(
                f"{name} fits only {percent:.0f}% of the held-out part",
                "Check the signals and their units, look for a missing term, or record a livelier "
                "motion.",
            )


def _about_group(names: list[str]) -> Doubt:
    if len(names) == 1:
        cause = f"the recording does not excite {names[0]}: its term is 0, or only noise"
        return Doubt(cause, "Record a motion in which that term varies.", leaves_a_start=True)
    return Doubt(
        f"the recording cannot tell {', '.join(names[:-1])} and {names[-1]} apart",
        "Record a motion in which their terms differ, such as both directions and several speeds, "
        "or keep only one of them.",
        leaves_a_start=True,
    )


def _about_timing(fit: Fit, given: Settings) -> Iterator[str]:
    timing, before = fit.model.timing, Equations(given).timing
    for name, delay in timing.delays.items():
        if delay != before.delays[name]:
            yield f"{name} acts {delay * (fit.settings.model_period or 1):.3g} s late."
        if name in timing.held and name not in before.held:
            yield f"{name} is held from one sample to the next."
