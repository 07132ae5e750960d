"""`sift compare`: every method on the user's recording."""

import dataclasses
import functools
from typing import Any

from sift_ros.offline.json_text import without_infinities
from sift_ros.offline.logs.samples import Record
from sift_ros.offline.tuning import evaluation
from sift_ros.offline.tuning.evaluation import Outcome, Trial
from sift_ros.offline.tuning.workers import workers
from sift_ros.pipeline import Settings

_KEYS = ("one_step_rms", "frozen_rms", "frozen_rms_on_all", "max_covariance_eigenvalue")


def compare(
    record: Record, settings: Settings, factors: tuple[float, ...] = ()
) -> dict[str, Outcome]:
    """Each method with the same lambda, threshold, scales and prior, scored on the second half."""
    # The other methods have no limits.
    settings = dataclasses.replace(settings, lower_limits=None, upper_limits=None)
    constant = dataclasses.replace(settings, min_forgetting_factor=None)
    trials = [Trial(method, constant) for method in evaluation.METHODS]
    if settings.min_forgetting_factor:
        trials.insert(1, Trial(evaluation.VARIABLE_RATE, settings))
    if factors:
        trials.append(Trial(evaluation.MULTIPLE, settings, factors))
    score = functools.partial(evaluation.evaluate, record, start=len(record) // 2, watch=True)
    with workers(score) as run:
        return {trial.method: outcome for trial, outcome in zip(trials, run(trials), strict=True)}


def describe(outcomes: dict[str, Outcome]) -> str:
    """The table."""
    notes = [
        f"{name} wound up past the range of float64 at sample {outcome.wound_up_at}."
        for name, outcome in outcomes.items()
        if outcome.wound_up_at is not None
    ]
    if evaluation.MULTIPLE not in outcomes:
        notes.append("With one lambda, multiple forgetting is exponential; --factors gives it n.")
    if evaluation.VARIABLE_RATE not in outcomes:
        notes.append("With min_forgetting_factor set, SIFt also runs with a variable rate.")
    table = evaluation.table(outcomes, "method")
    return "\n".join([table, "", "Scored on the second half.", evaluation.LEGEND, *notes])


def summarise(outcomes: dict[str, Outcome]) -> dict[str, Any]:
    """The table for `--json`, with null for an infinite error."""
    return {
        name: dict(zip(_KEYS, map(without_infinities, evaluation.figures(outcome)), strict=True))
        | {
            "wound_up_at": outcome.wound_up_at,
            "free_run_error": without_infinities(outcome.free_runs.score),
        }
        for name, outcome in outcomes.items()
    }
