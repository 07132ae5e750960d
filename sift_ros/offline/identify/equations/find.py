"""`sift identify` for equations: theta, the settings that go with it, and what is in doubt."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.identify.batch_fit import BatchFit, Comparison, Request, Shortcoming
from sift_ros.offline.identify.equations.fit import EquationFit
from sift_ros.offline.identify.equations.search import (
    MIN_SHARE,
    OVER_NOISE,
    EquationSearch,
    half_widths,
    sizes_of,
    unseen_groups,
)
from sift_ros.offline.identify.filtered import HELD_OUT, PARTS, SPIKE_THRESHOLD, rounded
from sift_ros.offline.logs.log import Log
from sift_ros.pipeline import Settings
from sift_ros.pipeline.error_bound.row_bound import bound_regression
from sift_ros.pipeline.models.equations.model import Equations
from sift_ros.pipeline.models.equations.terms import order_of, signals_in
from sift_ros.pipeline.models.model import ReportTable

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
    "model.averaged": "The samples over which a driver has averaged the signals in der().",
    "regressor_scale": "The size of each parameter's column, over that of the equations' errors.",
    "measurement_scale": "The RMS error of each equation.",
}


def find(log: Log, request: Request) -> BatchFit:
    """Raises InputError if the log is too short, or holds no motion."""
    search = EquationSearch(log, request)
    fit, fitting = search.best()
    names = request.settings.parameter_names or fit.model.parameter_names
    groups = [[names[i] for i in group] for group in unseen_groups(fit)]
    comparison, sizes = _comparison(fit), sizes_of(fit)
    unseen = {name for group in groups for name in group}
    errors = half_widths(fit, fitting)
    errors[[name in unseen for name in names]] = np.inf
    shortcomings = [*map(_about_group, groups), *_about_signs(fit, names, errors)]

    values, searched = _values(fit, request), {"epsilon", "initial_scaled_covariance"}
    if change := _about_change(fitting):
        shortcomings.append(change)
        searched |= {"forgetting_factor", "min_forgetting_factor"}
    else:
        scatters = [
            x / y for x, y, z in zip(fit.deviation, sizes, names, strict=True) if z not in unseen
        ]
        values |= _memory(fit, max(scatters, default=0.0), has_own_scales="epsilon" in values)
    if search.spikes:
        values["outlier_threshold"] = SPIKE_THRESHOLD
    deviations = [None if x in unseen else y for x, y in zip(names, fit.deviation, strict=True)]
    shown = [f"± {each:.2g}" if math.isfinite(each) else "unknown" for each in errors]
    table = [list(row) for row in zip(names, fit.theta.tolist(), shown, strict=True)]
    return BatchFit(
        values,
        comparison,
        shortcomings,
        search.log,
        searched=tuple(sorted(searched)),
        notes=_NOTES | {"initial_estimate": f"As found: {', '.join(names)}."},
        report=[
            ReportTable(["parameter", "value", "95% interval"], table),
            *fit.warnings,
            *_about_timing(fit, request.settings),
            *[f"{search.spikes} spikes were bridged."] * bool(search.spikes),
            *["The recording tells all parameters apart."] * (not groups),
        ],
        summary={
            "standard_errors": deviations,
            "parameter_errors": dict(zip(names, errors.tolist(), strict=True)),
            "cannot_tell_apart": groups,
        },
        error_bound=_bound(fit, comparison),
    )


def _bound(fit: EquationFit, comparison: Comparison) -> Array:
    phi, y = fit.table[..., :-1], fit.table[..., -1]
    explained = (comparison.measured - y + phi @ fit.theta).std(axis=0)
    return bound_regression(fit.theta, phi, y, explained, nonlinear=True).percent


def _comparison(fit: EquationFit) -> Comparison:
    theta = fit.solve(set(range(PARTS)) - set(HELD_OUT))
    terms, measured = fit.table[..., :-1] * theta, fit.table[..., -1].copy()
    errors = measured - terms.sum(axis=-1)
    for i in np.flatnonzero(fit.model.full_scale):  # it has no y, so its largest term stands in
        measured[:, i] = -terms[:, i, terms[:, i].std(axis=0).argmax()]
    held_out = np.isin(fit.parts, HELD_OUT)
    return Comparison(fit.time, fit.model.row_names, measured, measured - errors, held_out)


def _values(fit: EquationFit, request: Request) -> dict[str, object]:
    settings, given = fit.settings, request.settings
    values: dict[str, object] = {
        "model.period": settings.model_period,
        "model.bandwidth": fit.bandwidth,
        "initial_estimate": rounded(fit.theta, 6),
    }
    for name in "held", "delay", "averaged":
        if (value := getattr(settings, f"model_{name}")) != getattr(given, f"model_{name}"):
            values[f"model.{name}"] = list(value) if isinstance(value, tuple) else value
    # Epsilon is in the units of the scales. With the user's own, the online search finds it.
    if request.given.isdisjoint({"regressor_scale", "measurement_scale"}):
        sizes = np.sqrt(fit.power.diagonal())
        sizes[sizes == 0] = 1.0
        shares = np.sqrt(fit.noise_power.diagonal()) / sizes
        root = np.clip(OVER_NOISE * shares.max(), *_ROOTS_OF_EPSILON)
        weakest = np.linalg.eigvalsh(fit.power / np.outer(sizes, sizes))[len(unseen_groups(fit)) :]
        root = min(root, math.sqrt(max(weakest.min(initial=1.0), MIN_SHARE**2)) / 3)
        values["measurement_scale"] = rounded(fit.noise.clip(1e-30, 1e30), 2)
        values["regressor_scale"] = rounded(sizes.clip(1e-30, 1e30), 2)
        (values["epsilon"],) = rounded(np.square(root), 2)
    return values


def _memory(fit: EquationFit, scatter: float, *, has_own_scales: bool) -> dict[str, object]:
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


def _about_change(fits: list[EquationFit]) -> Shortcoming | None:
    left, part, fit = min(((*fit.gain_of_a_change(), fit) for fit in fits), key=lambda x: x[0])
    if left >= _CHANGED or min(each.error for each in fits) <= _NOTABLE_ERROR:
        return None
    time = fit.time[np.argmax(fit.parts >= part)]
    return Shortcoming(
        f"the parameters change about {time:.0f} s into the recording, so these are an average",
        "Identify a part in which the plant stays the same. `sift replay` shows the change.",
        leaves_a_start=True,
    )


def _about_signs(fit: EquationFit, names: Sequence[str], errors: Array) -> Iterator[Shortcoming]:
    """Where a force is the known term, the factor of the highest derivative is an inertia."""
    for equation in fit.model.equations:
        order = max(map(order_of, equation.factors.values()), default=0)
        known = {name for name, _ in signals_in(equation.measurement)}
        own = [x for x, factor in equation.factors.items() if order_of(factor) == order]
        at = [fit.model.parameter_names.index(name) for name in own]
        is_forced = order and known and known.issubset(fit.model.undifferentiated)
        if is_forced and (fit.theta + errors)[at].max() < 0:
            yield Shortcoming(
                f"{names[at[0]]} is negative, which no mass or inertia is",
                f"{' or '.join(sorted(known))} counts against the motion, as with an inverted "
                "encoder or motor. Turn one round, or put a minus sign in the equation.",
                leaves_a_start=True,
            )


def _about_group(names: list[str]) -> Shortcoming:
    if len(names) == 1:
        cause = f"the recording does not excite {names[0]}: its term is 0, or only noise"
        return Shortcoming(cause, "Record a motion in which that term varies.", leaves_a_start=True)
    return Shortcoming(
        f"the recording cannot tell {', '.join(names[:-1])} and {names[-1]} apart",
        "Record a motion in which their terms differ, such as both directions and several speeds, "
        "or keep only one of them.",
        leaves_a_start=True,
    )


def _about_timing(fit: EquationFit, given: Settings) -> Iterator[str]:
    timing, before = fit.model.timing, Equations(given).timing
    period, count = fit.settings.model_period or 1.0, timing.averaged
    if count != before.averaged:
        yield (
            f"The motion is logged as a moving average over {count * period:.3g} s, and so "
            f"{(count - 1) / 2 * period:.3g} s late. Prefer a signal that no driver has filtered."
        )
    for name, delay in timing.delays.items():
        if delay != before.delays[name]:
            yield f"{name} acts {delay * period:.3g} s late."
        if name in timing.held and name not in before.held:
            yield f"{name} is held from one sample to the next."
