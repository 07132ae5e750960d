"""The figures of `sift compare` and `sift tune`."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.figures import plotting
from sift_ros.offline.logs.samples import Record
from sift_ros.offline.tuning.evaluation import SIFT, Outcome, RunInspection, overall
from sift_ros.offline.tuning.tune import Tuning

_STRETCHES = 100


def draw_comparison(record: Record, outcomes: dict[str, Outcome], path: Path) -> None:
    """The table's measures over time, and beside them each method's theta."""
    figure, (measures, traces) = plotting.columns([4, len(outcomes)], size=(14, 11))
    one_step, rest, whole, covariance = measures
    clock, clock_label = _clock(record)
    edges = np.linspace(0, len(record), min(_STRETCHES, len(record)) + 1).astype(int)[1:]
    for name, outcome in outcomes.items():
        style = {"linewidth": 2.2, "zorder": 3} if name == SIFT else {"linewidth": 1}
        label = name if outcome.wound_up_at is None else f"{name} (overflowed)"
        parts = np.split(outcome.innovations, record.starts[edges[:-1]])
        one_step.plot(clock[edges - 1], [overall(x.ravel()) for x in parts], label=label, **style)
        rest.plot(clock[outcome.freezes], overall(outcome.frozen), **style)
        whole.plot(clock[outcome.freezes], overall(outcome.frozen_on_all), **style)
        instants, largest = np.reshape(outcome.eigenvalues, (-1, 2)).T
        covariance.plot(clock[instants.astype(int)], largest, **style)
    one_step.set(title="One-step error", ylabel="RMS")
    rest.set(title="Frozen here, error over the rest of the record", ylabel="RMS")
    whole.set(title="Frozen here, error over the whole record", ylabel="RMS")
    covariance.set(title="Largest eigenvalue of P", ylabel="scaled units", xlabel=clock_label)
    for axes in measures:
        _log_scale_with_zero(axes)
    figure.legend(*one_step.get_legend_handles_labels(), loc="outside upper center", ncols=4)

    watched = {name: each.watched for name, each in outcomes.items() if each.watched}
    limits = _usual_range(next(iter(watched.values()))) if watched else None
    for axes, (name, each) in zip(traces, watched.items(), strict=False):
        axes.plot(clock[each.instants], each.thetas, linewidth=0.9)
        axes.set(ylabel="theta", ylim=limits)
        axes.set_title(name, loc="left", fontsize="medium")
    traces[-1].set_xlabel(clock_label)
    plotting.save(figure, path)


def draw_tuning(tuning: Tuning, path: Path) -> None:
    """The singular values against the threshold, and the score against the threshold."""
    figure, axes = plotting.panels(1, 2, size=(12, 5), sharey=True, width_ratios=[4, 1])
    over_time, scores = axes[0]
    instants, values = tuning.excitation.singular_values()
    clock, clock_label = _clock(tuning.excitation.record)
    threshold = math.sqrt(tuning.settings.epsilon)
    x = np.broadcast_to(clock[instants][:, None], values.shape)
    for mask, label, colour in (values >= threshold, "used", 0), (values < threshold, "dropped", 6):
        over_time.plot(
            x[mask], values[mask], ".", markersize=2.5, color=plotting.COLOURS[colour], label=label
        )
    end = clock[tuning.split]
    over_time.axvline(end, color="black", linestyle=":", label="end of the search's part")
    epsilons, score = np.transpose(tuning.epsilon_scores)
    scores.plot(score / score.min(), np.sqrt(epsilons), ".-")
    for each in over_time, scores:
        each.axhline(threshold, color=plotting.COLOURS[1], label="sqrt(epsilon)")
    top = 2 * max(values.max(), threshold)
    over_time.set(yscale="log", ylim=(threshold * 1e-3, top), xlabel=clock_label)
    over_time.set(title="The scaled, windowed regressor", ylabel="singular value")
    scores.set(title="Each threshold's error", xlabel="relative to the best", ylabel="threshold")
    figure.legend(
        *over_time.get_legend_handles_labels(), loc="outside lower center", ncols=4, markerscale=4
    )
    plotting.save(figure, path)


def _clock(record: Record) -> tuple[Array, str]:
    if record.time is None:
        return np.arange(len(record), dtype=np.float64), "sample"
    return record.time, "time (s)"


def _log_scale_with_zero(axes: Any) -> None:
    """An error of exactly 0, as at rest, stays on the axis: its lowest part is linear."""
    values = np.concatenate([line.get_ydata() for line in axes.lines])
    positive = values[np.isfinite(values) & (values > 0)]
    lowest = max(positive.min(), 1e-6 * np.median(positive)) if positive.size else 1.0
    if (values < lowest).any():
        axes.set_yscale("symlog", linthresh=10 ** math.floor(math.log10(lowest)))
        axes.set_ylim(bottom=-0.2 * 10 ** math.floor(math.log10(lowest)))
    elif positive.max(initial=0) > 3 * lowest:
        axes.set_yscale("log")


def _usual_range(watched: RunInspection) -> tuple[float, float] | None:
    """One range for all methods, wide enough to show where the others part from this one."""
    thetas = watched.thetas[np.isfinite(watched.thetas).all(axis=1)]
    if not thetas.size:
        return None
    low, high = np.quantile(thetas, 0.02, axis=0).min(), np.quantile(thetas, 0.98, axis=0).max()
    margin = 0.5 * (high - low) or 1.0
    return float(low - margin), float(high + margin)
