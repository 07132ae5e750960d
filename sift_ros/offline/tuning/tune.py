"""`sift tune`: settings for a given structure, tested on a part that the search never saw."""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from sift_ros.offline import terminal
from sift_ros.offline.errors import InputError
from sift_ros.offline.logs.samples import Record
from sift_ros.offline.tuning import evaluation
from sift_ros.offline.tuning.evaluation import EXPONENTIAL, MIN_FIT, SIFT, Outcome, Trial, evaluate
from sift_ros.offline.tuning.excitation import RecordExcitation
from sift_ros.offline.tuning.search import Search
from sift_ros.offline.tuning.workers import workers
from sift_ros.pipeline import Settings
from sift_ros.pipeline.models import Model, model_for

SEARCH_FRACTION = 0.7
# The first estimates reflect the prior, not the settings, and are not scored.
_WARM_UP_FRACTION = 0.1
# A model whose error is this close to the spread of the measurements has learned nothing.
_NOTHING_EXPLAINED = 0.9
_RUNNERS_UP = 5
# An error that is larger by less than this factor is the same but for chance.
_SAME = 1.02
# A model whose modes grow by more than this within the record is not stable.
_MAX_GROWTH = math.log(2)
_GIVEN, _TUNED = "SIFt, as given", "SIFt, tuned"


class Tuning(NamedTuple):
    """What `tune` found."""

    settings: Settings
    split: int
    """The search saw the samples before this one."""
    held_out: dict[str, Outcome]
    epsilon_scores: list[tuple[float, float]]
    excitation: RecordExcitation


def tune(record: Record, given: Settings) -> Tuning:
    """Choose lambda, epsilon, the window, the scales and a missing bandwidth.

    Everything else stays as given. So do these, unless others do better on the held-out part.

    Raises:
        InputError: The record excites nothing.
    """
    split, model = round(SEARCH_FRACTION * len(record)), model_for(given)
    seen, start = record.first(split), round(_WARM_UP_FRACTION * split)
    _require_motion(seen, model)
    _require_signal(seen, given, start)
    with workers(functools.partial(evaluate, seen, start=start)) as run:
        search = Search(seen, run)
        best = search.best_sift(given)
        spread = seen.values.reshape(-1, seen.channels).std(axis=0)
        if all((x.one_step >= _NOTHING_EXPLAINED * spread).all() for x in search.outcomes.values()):
            raise _no_excitation("the regressor explains none of the measurement's variation")
        exponential = search.best_exponential(best)

    with workers(functools.partial(evaluate, record, start=split, watch=True)) as run:
        trials = Trial(SIFT, given), Trial(EXPONENTIAL, exponential), Trial(SIFT, best)
        as_given, baseline, outcome = run(trials)
        tuned = best
        if not _is_better(outcome, as_given, model) or _warnings(outcome):
            safer = (dataclasses.replace(best, epsilon=x * best.epsilon) for x in (3, 10))
            rivals = list(dict.fromkeys([best, *safer, *search.ranking()[:_RUNNERS_UP]]))
            outcomes = [outcome, *run([Trial(SIFT, each) for each in rivals[1:]])]
            better = [
                x for x in zip(rivals, outcomes, strict=True) if _is_better(x[1], as_given, model)
            ]
            tuned, outcome = min([*better, (given, as_given)], key=lambda x: bool(_warnings(x[1])))
    held_out = {
        _GIVEN: as_given,
        _TUNED: outcome,
        f"exponential, tuned ({exponential.forgetting_factor})": baseline,
    }
    return Tuning(tuned, split, held_out, search.epsilon_scores, RecordExcitation(record, tuned))


def describe(tuning: Tuning, record: Record) -> str:
    """What was chosen, how it does, and what the record cannot tell."""
    settings, outcome = tuning.settings, tuning.held_out[_TUNED]
    lam, epsilon = settings.forgetting_factor, settings.epsilon
    memory = f"about {1 / (1 - lam):.0f} samples" if lam < 1 else "everything"
    lines = [
        "On the held-out part the settings as given did better, or as well, so they are kept:"
        if outcome is tuning.held_out[_GIVEN]
        else f"Chosen on the first {tuning.split} of {len(record)} samples:",
        f"  forgetting_factor {lam:g}: an excited direction remembers {memory}",
        f"  epsilon {epsilon:g}: singular values under {math.sqrt(epsilon):.3g} count as noise",
        f"  window {settings.window or 'auto'}: the number of recent samples in each update",
        f"  regressor_scale {_show(settings.regressor_scale)}, measurement_scale "
        f"{_show(settings.measurement_scale)}",
    ]
    if settings.model_bandwidth:
        lines.append(f"  model.bandwidth {settings.model_bandwidth:g} Hz: rows are filtered to it")
    lines += [
        "",
        f"On the last {len(record) - tuning.split} samples, which only chose among the best few:",
        evaluation.table(tuning.held_out),
        evaluation.LEGEND,
        "",
        *_doubts(outcome, model_for(settings), len(record)),
    ]
    if unexcited := tuning.excitation.unexcited(epsilon):
        lines.append("The recording never excites these directions, so they stay near the prior:")
        lines += [f"  {terminal.one_line(direction)}" for direction in unexcited]
    else:
        lines.append("The recording excites every direction at some time.")
    return "\n".join(lines)


def _is_better(outcome: Outcome, given: Outcome, model: Model) -> bool:
    """In the score, and no worse in any of its parts. One-step errors would favour a biased fit of
    a dynamic model, so the predictions count only for a static one."""
    errors, before = (
        [*each.free_runs, *([] if model.dynamic else evaluation.figures(each)[:3])]
        for each in (outcome, given)
    )
    no_worse = all(new <= _SAME * old for new, old in zip(errors, before, strict=True))
    return no_worse and outcome.free_runs.score < given.free_runs.score


def _warnings(outcome: Outcome) -> list[str]:
    return outcome.watched.warnings if outcome.watched else []


def _doubts(outcome: Outcome, model: Model, samples: int) -> list[str]:
    cure = (
        "`sift identify` also searches the lags and delays" if model.dynamic else "check the model"
    )
    theta = outcome.watched.thetas[-1] if outcome.watched else np.full(1, np.nan)
    if np.isfinite(theta).all() and (model.growth_rates(theta) * samples > _MAX_GROWTH).any():
        return [f"Warning: the final estimate is not stable; {cure}."]
    if outcome.free_runs.whole > 1 - MIN_FIT / 100 and model.dynamic:
        return [f"Warning: the estimates fit the recording to less than {MIN_FIT:g}%; {cure}."]
    return []


def _require_motion(record: Record, model: Model) -> None:
    if not record.rows.any():
        raise _no_excitation("every regressor is zero")
    if model.dynamic and model.inputs and not np.ptp(model.drivers(record.regressors), 0).any():
        raise _no_excitation("the inputs never change")


def _require_signal(record: Record, given: Settings, start: int) -> None:
    """An empty arm's rows hold only errors. They are smooth, so a short memory would seem to
    predict them, and a search would end there. The model's own settings are not so deceived."""
    own = model_for(given).defaults()
    if "forgetting_factor" not in own:
        return
    tuned = "forgetting_factor", "min_forgetting_factor", "epsilon", "window"
    settings = dataclasses.replace(given, **{name: getattr(Settings(), name) for name in tuned})
    errors = evaluate(record, Trial(SIFT, settings), start).one_step
    if (
        evaluation.overall(errors / (record.rms(record.values, start) + 1e-150))
        > _NOTHING_EXPLAINED
    ):
        raise InputError(
            f"nothing to tune on: the first {SEARCH_FRACTION:.0%} of the recording shows no "
            "payload; tune on a run with one, or give this one to `sift identify` for the tare"
        )


def _no_excitation(cause: str) -> InputError:
    return InputError(
        f"no excitation to tune on: in the first {SEARCH_FRACTION:.0%} of the recording {cause}; "
        "record the robot in motion"
    )


def _show(values: float | tuple[float, ...]) -> str:
    if isinstance(values, tuple):
        return f"[{', '.join(f'{value:g}' for value in values)}]"
    return f"{values:g}"
