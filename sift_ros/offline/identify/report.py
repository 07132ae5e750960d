"""What `sift identify` says: to a person, as JSON, and in the comments of its file."""

import re
from typing import Any

import numpy as np

from sift_ros.offline import json_text, terminal
from sift_ros.offline.identify.procedure import Identified
from sift_ros.offline.parameters.output import MACHINE, OPTIONAL_PARTS
from sift_ros.offline.terminal import percent
from sift_ros.pipeline import Actuator, Settings
from sift_ros.pipeline.config.settings import to_parameters, with_defaults
from sift_ros.pipeline.models import model_for
from sift_ros.pipeline.models.arx.actuator import actuators_of
from sift_ros.pipeline.monitoring.quality import Trust

# They hold no numbers, since they stay when a later run replaces the values.
_NOTES = {
    "model.inputs": "What drives the plant.",
    "model.outputs": "What is measured. Each message with the first makes a sample.",
    "model.period": "Seconds between the model's samples. Signals are brought onto this grid.",
    "model.output_lags": "The past samples of each output, and of each input, in a prediction.",
    "model.delay": "In samples, for each input: the dead time, and one for a held input to act.",
    "model.offset": "Whether there is a constant term, as around an operating point.",
    "model.saturation": "A command beyond these does no more than they do.",
    "model.rate_limit": "The actuator follows its command by at most this much in a second.",
    "model.dead_zone": "A command between these does nothing. Outside, it counts from the edge.",
    "model.least_command": "A smaller command does nothing. A larger one passes unchanged.",
    "model.curve": "Points of the curve from a command to its effect, for each input in turn.",
    "model.schedule": "The factor on each input's effect at rising values of a signal.",
    "model.friction": "coulomb is the share of the command that friction takes.",
    "model.wrap": "For each output, the span at which it wraps, or 0.",
    "model.error_bound": "For each output, how far off initial_estimate may be, in percent.",
    "model.noise": "For each output, what the model cannot explain from sample to sample.",
    "model.bandwidth": "In Hz. Rows are filtered to it, so that noise does not bias the estimate.",
    "model.high_pass": "In Hz. What is slower is taken for a drift or a load, and not learned.",
    "model.notches": "In Hz. A hum at each of these is taken out of the rows.",
    "regressor_scale": "The signals' typical sizes, outputs first.",
    "initial_estimate": "The model that was found.",
    "initial_scaled_covariance": "How readily the estimate leaves that model. Larger is sooner.",
    "epsilon": "Motion under its square root, in scaled units, is taken for noise.",
    "forgetting_factor": "The memory is period / (1 - this). Nearer to 1 is quieter, and slower.",
    "min_forgetting_factor": "It may fall this far while the plant is seen to change.",
    "outlier_threshold": "A sample that is so many deviations off is held back as a spike.",
    "window": "So many filtered rows make one update.",
    "control": "The limits and wishes for the controller, and for excite.",
    "excite": "How excite moves the machine.",
    "min_fit": "The model is trusted while its error bound is at most 100 less this, in percent.",
}
_PARTS = ("dead_zone", "least_command", "saturation", "rate_limit")


def describe(result: Identified) -> str:
    """The report for a person."""
    finding, settings = result.finding, result.settings
    comparison, model = finding.comparison, model_for(settings)
    header = ["output", "error bound", f"fit on the held-out {comparison.held_out.mean():.0%}"]
    columns = comparison.names, finding.error_bound, comparison.fit
    rows = [[x, percent(bound), f"{fit:.1f}%"] for x, bound, fit in zip(*columns, strict=True)]
    parts = [terminal.table(header, rows)]
    if result.is_usable:
        report = finding.report or model.report(result.theta, _period(settings))
        tables = [terminal.table(*each, digits=4) for each in report if not isinstance(each, str)]
        lines = [x for each in report if isinstance(each, str) for x in each.splitlines()]
        spans = zip(model.outputs, _spans(settings), strict=True)
        lines += [f"{name} wraps at {span:g}, and was unwrapped" for name, span in spans if span]
        parts += [*tables, "\n".join(map(terminal.one_line, lines)), _about_settings(result)]
    verdicts = [
        terminal.one_line(line)
        for each in finding.shortcomings
        for line in (f"poor: {each.cause}.", *[f"  {each.remedy}"] * bool(each.remedy))
    ]
    allowed = f"{100 - settings.min_fit:g}%"
    good = f"good: every error bound (95% sure) is within the {allowed} that min_fit allows."
    parts.append("\n".join(verdicts) or good)
    return "\n\n".join(filter(None, parts))


def summarise(result: Identified) -> dict[str, Any]:
    """The same for `--json`."""
    finding, settings = result.finding, result.settings
    model, period = model_for(settings), _period(settings)
    summary = {
        "verdict": result.verdict,
        "reasons": [f"{each.cause}. {each.remedy}".rstrip() for each in finding.shortcomings],
        "error_bound": finding.error_bound.tolist(),
        "fit": finding.comparison.fit.tolist(),
        "theta": result.theta.tolist(),
        "parameter_names": list(settings.parameter_names or model.parameter_names),
        "steady_state_gain": None,
        "steady_state_gain_error": None,
        "dead_time": None,
        "time_constants": None,
        "actuators": [*map(_actuator, actuators_of(settings))] if model.structure else None,
        **model.describe(result.theta, period),
        **finding.summary,
        "period": period,
        "trust": result.replay.trust.name.lower() if result.replay else None,
    }
    return {**json_text.without_infinities(summary), "settings": values(result)}


def _actuator(actuator: Actuator) -> dict[str, object]:
    return {
        **{name: getattr(actuator, name) for name in _PARTS},
        "curve": actuator.curve and actuator.curve._asdict(),
        "friction": actuator.friction and actuator.friction.coulomb,
        "schedule": actuator.schedule and actuator.schedule._asdict(),
    }


def values(result: Identified) -> dict[str, object]:
    """The parameters to write: those that were given or found, the model's first."""
    every, defaults = to_parameters(result.settings), to_parameters(Settings())
    named = result.given | {x for x in result.finding.values if not x.startswith(OPTIONAL_PARTS)}
    names = [name for name in every if name in named or every[name] != defaults.get(name)]
    order = [*_NOTES]
    order.insert(order.index("model.delay"), "model.input_lags")
    places = {x: next((i for i, y in enumerate(order) if x.startswith(y)), -1) for x in names}
    names.sort(key=lambda x: (not x.startswith("model."), x.startswith(MACHINE), places[x]))
    return {name: every[name] for name in names}


def notes(result: Identified) -> dict[str, str]:
    """A comment for each parameter."""
    return {**_NOTES, **result.finding.notes}


def heading(result: Identified, source: str) -> str:
    """The comment at the top of the file."""
    finding = result.finding
    columns = finding.comparison.names, finding.error_bound, finding.comparison.fit
    lines = [f"Identified from {source}: {result.verdict}."]
    lines += [
        f"{name}: error bound {percent(bound)}, held-out fit {fit:.0f}%."
        for name, bound, fit in zip(*columns, strict=True)
    ]
    lines.append(_about_settings(result))
    return "\n".join([*lines, *(f"Poor, since {each.cause}." for each in finding.shortcomings)])


def _about_settings(result: Identified) -> str:
    settings = with_defaults(result.settings, model_for(result.settings).defaults())
    facts = [f"memory {_memory(settings.forgetting_factor, settings)}"]
    if settings.min_forgetting_factor:
        facts[0] += f" ({_memory(settings.min_forgetting_factor, settings)} in a change)"
    if settings.model_bandwidth:
        facts.insert(0, f"bandwidth {settings.model_bandwidth:g} Hz")
    if settings.model_period:
        facts.insert(0, f"period {settings.model_period:g} s")
    lines = [f"Online: {', '.join(facts)}."]
    if (quality := result.replay) and quality.trust is Trust.TRUSTED:
        lines.append("A replay of this log ends trusted.")
    elif quality:
        # Its advice may be to run this very command.
        reason = re.sub(r"(;[^;]*|:[^;:]*)`sift identify.*", "", quality.reason)
        lines.append(f"A replay of this log ends {quality.trust.name.lower()}: {reason}.")
    return "\n".join(map(terminal.one_line, lines))


def _spans(settings: Settings) -> list[float]:
    return list(np.full(len(model_for(settings).outputs), settings.model_wrap or 0.0))


def _period(settings: Settings) -> float | None:
    return with_defaults(settings, model_for(settings).defaults()).model_period


def _memory(lam: float, settings: Settings) -> str:
    if lam == 1:
        return "all time"
    period = _period(settings)
    return f"{float(f'{period / (1 - lam):.2g}'):g} s" if period else f"{1 / (1 - lam):.0f} samples"
