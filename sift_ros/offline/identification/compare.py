"""`sift compare`: every method on the user's recording."""

import functools
import math
from pathlib import Path
from typing import Any

import numpy as np

from sift_ros.offline import terminal
from sift_ros.offline.figures import plotting
from sift_ros.offline.identification import evaluation
from sift_ros.offline.identification.evaluation import Outcome, Trial, overall
from sift_ros.offline.identification.samples import Record
from sift_ros.offline.identification.workers import workers
from sift_ros.pipeline import Settings

_KEYS = ("one_step_rms", "frozen_rms", "frozen_rms_on_all", "max_covariance_eigenvalue")
_STRETCHES = 100


def compare(
    record: Record, settings: Settings, factors: tuple[float, ...] = ()
) -> dict[str, Outcome]:
    """Each method with the same lambda, threshold, scales and prior, scored on the second half."""
    trials = [Trial(method, settings) for method in evaluation.METHODS]
    if factors:
        trials.append(Trial(evaluation.MULTIPLE, settings, factors))
    score = functools.partial(evaluation.evaluate, record, start=len(record) // 2, watch=True)
    with workers(score) as run:
        return {trial.method: outcome for trial, outcome in zip(trials, run(trials), strict=True)}


def describe(outcomes: dict[str, Outcome]) -> str:
    """The table."""
    rows = [[name, *evaluation.figures(outcome)] for name, outcome in outcomes.items()]
    notes = [
        f"{name} wound up past the range of float64 at sample {outcome.wound_up_at}."
        for name, outcome in outcomes.items()
        if outcome.wound_up_at is not None
    ]
    if evaluation.MULTIPLE not in outcomes:
        notes.append("With one lambda, multiple forgetting is exponential; --factors gives it n.")
    table = terminal.table(["method", *evaluation.COLUMNS], rows)
    return "\n".join([table, "", "Scored on the second half.", evaluation.LEGEND, *notes])


def summarise(outcomes: dict[str, Outcome]) -> dict[str, Any]:
    """The table for `--json`, with null for an infinite error."""
    return {
        name: {
            key: value if math.isfinite(value) else None
            for key, value in zip(_KEYS, evaluation.figures(outcome), strict=True)
        }
        | {"wound_up_at": outcome.wound_up_at}
        for name, outcome in outcomes.items()
    }


def draw(record: Record, outcomes: dict[str, Outcome], path: Path) -> None:
    """The table's three measures over time."""
    figure, axes = plotting.panels(4, size=(11, 10), sharex=True)
    one_step, rest, whole, covariance = axes[:, 0]
    edges = np.linspace(0, len(record), min(_STRETCHES, len(record)) + 1).astype(int)[1:]
    for name, outcome in outcomes.items():
        style = {"linewidth": 2.2, "zorder": 3} if name == evaluation.SIFT else {"linewidth": 1}
        label = name if outcome.wound_up_at is None else f"{name} (overflowed)"
        parts = np.split(outcome.innovations, record.starts[edges[:-1]])
        one_step.plot(edges, [overall(part.ravel()) for part in parts], label=label, **style)
        rest.plot(outcome.freezes, overall(outcome.frozen), **style)
        whole.plot(outcome.freezes, overall(outcome.frozen_on_all), **style)
        covariance.plot(*np.reshape(outcome.eigenvalues, (-1, 2)).T, **style)
    one_step.set(title="One-step error", ylabel="RMS", yscale="log")
    rest.set(title="Frozen here, error over the rest of the record", ylabel="RMS", yscale="log")
    whole.set(title="Frozen here, error over the whole record", ylabel="RMS", yscale="log")
    covariance.set(title="Largest eigenvalue of P", xlabel="sample", yscale="log")
    plotting.legend_beside(one_step)
    plotting.save(figure, path)
