"""`sift tune`: settings from a recording, tested on a part that the search never saw."""

import functools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sift_ros.offline import terminal
from sift_ros.offline.errors import InputError
from sift_ros.offline.figures import plotting
from sift_ros.offline.identification import evaluation
from sift_ros.offline.identification.evaluation import EXPONENTIAL, SIFT, Outcome, Trial, evaluate
from sift_ros.offline.identification.excitation import Excitation
from sift_ros.offline.identification.samples import Record
from sift_ros.offline.identification.search import Search
from sift_ros.offline.identification.workers import workers
from sift_ros.pipeline import Settings
from sift_ros.pipeline.estimation.problem import Problem

SEARCH_FRACTION = 0.7
# The first estimates reflect the prior, not the settings, and are not scored.
_WARM_UP_FRACTION = 0.1
# A model whose error is this close to the spread of the measurements has learned nothing.
_NOTHING_EXPLAINED = 0.9
_GIVEN, _TUNED = "SIFt, as given", "SIFt, tuned"


class Tuning(NamedTuple):
    """What `tune` found."""

    settings: Settings
    split: int
    """The search saw the samples before this one."""
    held_out: dict[str, Outcome]
    epsilon_scores: list[tuple[float, float]]
    excitation: Excitation


def tune(record: Record, given: Settings) -> Tuning:
    """Choose lambda, epsilon, the window and the scales. Everything else stays as given.

    Raises:
        InputError: The record excites nothing.
    """
    split = round(SEARCH_FRACTION * len(record))
    seen, start = record.first(split), round(_WARM_UP_FRACTION * split)
    _require_motion(seen, given)
    with workers(functools.partial(evaluate, seen, start=start)) as run:
        search = Search(seen, run)
        tuned = search.best_sift(given)
        spread = seen.values.reshape(-1, seen.channels).std(axis=0)
        if (search.outcomes[Trial(SIFT, tuned)].one_step >= _NOTHING_EXPLAINED * spread).all():
            raise _no_excitation("the regressor explains none of the measurement's variation")
        exponential = search.best_exponential(tuned)
    trials = {
        _GIVEN: Trial(SIFT, given),
        _TUNED: Trial(SIFT, tuned),
        f"exponential, tuned ({exponential.forgetting_factor})": Trial(EXPONENTIAL, exponential),
    }
    with workers(functools.partial(evaluate, record, start=split, watch=True)) as run:
        held_out = dict(zip(trials, run(list(trials.values())), strict=True))
    return Tuning(tuned, split, held_out, search.epsilon_scores, Excitation(record, tuned))


def describe(tuning: Tuning, record: Record) -> str:
    """What was chosen, how it does, and what the record cannot tell."""
    settings = tuning.settings
    lam, epsilon = settings.forgetting_factor, settings.epsilon
    lines = [
        f"Chosen on the first {tuning.split} of {len(record)} samples:",
        f"  forgetting_factor {lam:g}: an excited direction remembers about "
        f"{1 / (1 - lam):.0f} samples",
        f"  epsilon {epsilon:g}: singular values under {math.sqrt(epsilon):.3g} count as noise",
        f"  window {settings.window}: the number of recent samples in each update",
        f"  regressor_scale {_show(settings.regressor_scale)}, measurement_scale "
        f"{_show(settings.measurement_scale)}",
        "",
        f"On the last {len(record) - tuning.split} samples, which the search did not use:",
        terminal.table(
            ["", *evaluation.COLUMNS],
            [[name, *evaluation.figures(outcome)] for name, outcome in tuning.held_out.items()],
        ),
        evaluation.LEGEND,
        "",
    ]
    given, tuned = (evaluation.figures(tuning.held_out[name]) for name in (_GIVEN, _TUNED))
    if given[0] < tuned[0] and given[1] < tuned[1]:
        lines += ["The settings as given did better on that part: consider keeping them.", ""]
    if unexcited := tuning.excitation.unexcited(epsilon):
        lines.append("The recording never excites these directions, so they stay near the prior:")
        lines += [f"  {terminal.one_line(direction)}" for direction in unexcited]
    else:
        lines.append("The recording excites every direction at some time.")
    return "\n".join(lines)


def draw(tuning: Tuning, path: Path) -> None:
    """The singular values against the threshold, and the score against the threshold."""
    figure, axes = plotting.panels(1, 2, size=(12, 5), sharey=True, width_ratios=[4, 1])
    over_time, scores = axes[0]
    instants, values = tuning.excitation.singular_values()
    threshold = math.sqrt(tuning.settings.epsilon)
    x = np.broadcast_to(np.array(instants)[:, None], values.shape)
    for mask, label, colour in (values >= threshold, "used", 0), (values < threshold, "dropped", 6):
        over_time.plot(
            x[mask], values[mask], ".", markersize=2.5, color=plotting.COLOURS[colour], label=label
        )
    over_time.axvline(tuning.split, color="black", linestyle=":", label="end of the search's part")
    epsilons, score = np.transpose(tuning.epsilon_scores)
    scores.plot(score / score.min(), np.sqrt(epsilons), ".-")
    for each in over_time, scores:
        each.axhline(threshold, color=plotting.COLOURS[1], label="sqrt(epsilon)")
    top = 2 * max(values.max(), threshold)
    over_time.set(yscale="log", ylim=(threshold * 1e-3, top), xlabel="sample")
    over_time.set_title("Singular values of the scaled, windowed regressor")
    scores.set(title="Each threshold's error", xlabel="relative to the best")
    figure.legend(
        *over_time.get_legend_handles_labels(), loc="outside lower center", ncols=4, markerscale=4
    )
    plotting.save(figure, path)


def _require_motion(record: Record, settings: Settings) -> None:
    structure = Problem.from_settings(settings).structure
    if not record.rows.any():
        raise _no_excitation("every regressor is zero")
    if structure and structure.inputs:
        first = structure.output_lags * len(structure.outputs)
        if not np.ptp(record.rows[:, first : first + len(structure.inputs)], axis=0).any():
            raise _no_excitation("the inputs never change")


def _no_excitation(cause: str) -> InputError:
    return InputError(
        f"no excitation to tune on: in the first {SEARCH_FRACTION:.0%} of the recording {cause}; "
        "record the robot in motion"
    )


def _show(values: float | tuple[float, ...]) -> str:
    if isinstance(values, tuple):
        return f"[{', '.join(f'{value:g}' for value in values)}]"
    return f"{values:g}"
