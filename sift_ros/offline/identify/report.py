"""What `sift identify` says: to a person, as JSON, and in the comments of its file."""

from typing import Any

from sift_ros.offline import terminal
from sift_ros.offline.identify.procedure import Identified
from sift_ros.pipeline import Settings
from sift_ros.pipeline.config.settings import to_parameters, with_defaults
from sift_ros.pipeline.models import model_for
from sift_ros.pipeline.monitoring.quality import Trust

# They hold no numbers, since they stay when a later run replaces the values.
_NOTES = {
    "model.inputs": "What drives the plant.",
    "model.outputs": "What is measured. Each message with the first makes a sample.",
    "model.period": "Seconds between the model's samples. Signals are brought onto this grid.",
    "model.output_lags": "The past samples of each output, and of each input, in a prediction.",
    "model.delay": "In samples, for each input: the dead time, and one for a held input to act.",
    "model.offset": "Whether there is a constant term, as around an operating point.",
    "model.bandwidth": "In Hz. Rows are filtered to it, so that noise does not bias the estimate.",
    "regressor_scale": "The signals' typical sizes, outputs first.",
    "initial_estimate": "The model that was found.",
    "initial_scaled_covariance": "How readily the estimate leaves that model. Larger is sooner.",
    "epsilon": "Motion under its square root, in scaled units, is taken for noise.",
    "forgetting_factor": "The memory is period / (1 - this). Nearer to 1 is quieter, and slower.",
    "min_forgetting_factor": "It may fall this far while the plant is seen to change.",
    "outlier_threshold": "A sample that is so many deviations off is held back as a spike.",
    "min_fit": "The fit in percent from which the model is trusted. It is 85 unless the sensor's "
    "noise leaves too little room for that.",
}


def describe(result: Identified) -> str:
    """The report for a person."""
    finding, settings = result.finding, result.settings
    comparison, model = finding.comparison, model_for(settings)
    fits = [[name, f"{x:.1f}%"] for name, x in zip(comparison.names, comparison.fit, strict=True)]
    held_out = f"fit on the held-out {comparison.held_out.mean():.0%}"
    parts = [terminal.table(["output", held_out], fits)]
    if result.is_usable:
        report = finding.report or model.report(result.theta, _period(settings))
        tables = [terminal.table(*each, digits=4) for each in report if not isinstance(each, str)]
        lines = [x for each in report if isinstance(each, str) for x in each.splitlines()]
        parts += [*tables, "\n".join(map(terminal.one_line, lines)), _about_settings(result)]
    verdicts = [
        f"poor: {shortcoming.cause}.\n  {shortcoming.remedy}"
        for shortcoming in finding.shortcomings
    ]
    verdicts = ["\n".join(map(terminal.one_line, each.split("\n", 1))) for each in verdicts]
    parts.append("\n".join(verdicts) or "good: the model explains data that it was not fitted to.")
    return "\n\n".join(filter(None, parts))


def summarise(result: Identified) -> dict[str, Any]:
    """The same for `--json`."""
    finding, model = result.finding, model_for(result.settings)
    quality, period = result.replay and result.replay.quality, _period(result.settings)
    return {
        "verdict": result.verdict,
        "reasons": [
            f"{shortcoming.cause}. {shortcoming.remedy}" for shortcoming in finding.shortcomings
        ],
        "fit": finding.comparison.fit.tolist(),
        "theta": result.theta.tolist(),
        "parameter_names": list(result.settings.parameter_names or model.parameter_names),
        "steady_state_gain": None,
        "dead_time": None,
        "time_constants": None,
        **model.describe(result.theta, period),
        **finding.summary,
        "period": period,
        "trust": quality.trust.name.lower() if quality else None,
        "settings": values(result, frozenset()),
    }


def values(result: Identified, given: frozenset[str]) -> dict[str, object]:
    """The parameters to write: those that were given or found, the model's first."""
    every, defaults = to_parameters(result.settings), to_parameters(Settings())
    named = given | result.finding.values.keys()
    names = [name for name in every if name in named or every[name] != defaults.get(name)]
    order = [*_NOTES]
    order.insert(order.index("model.delay"), "model.input_lags")
    names.sort(key=lambda x: (not x.startswith("model."), order.index(x) if x in order else -1))
    return {name: every[name] for name in names}


def notes(result: Identified) -> dict[str, str]:
    """A comment for each parameter."""
    return {**_NOTES, **result.finding.notes}


def heading(result: Identified, source: str) -> str:
    """The comment at the top of the file."""
    comparison = result.finding.comparison
    fits = (f"{name} {x:.0f}%" for name, x in zip(comparison.names, comparison.fit, strict=True))
    lines = [f"Identified from {source}: {result.verdict}.", f"Held-out fit: {', '.join(fits)}."]
    lines.append(_about_settings(result))
    return "\n".join(
        [*lines, *(f"Poor, since {each.cause}." for each in result.finding.shortcomings)]
    )


def _about_settings(result: Identified) -> str:
    settings = with_defaults(result.settings, model_for(result.settings).defaults())
    facts = [f"memory {_memory(settings.forgetting_factor, settings)}"]
    if settings.min_forgetting_factor:
        facts[0] += f" ({_memory(settings.min_forgetting_factor, settings)} in a change)"
    if settings.model_bandwidth:
        facts.insert(0, f"bandwidth {settings.model_bandwidth:g} Hz")
    if settings.model_period:
        facts.insert(0, f"period {settings.model_period:g} s")
    lines = [f"Online: {', '.join(facts)}, trusted from a fit of {settings.min_fit:g}%."]
    if settings.min_fit < Settings().min_fit:
        lines.append("That is under the usual 85, so a rougher model can pass.")
    quality = result.replay and result.replay.quality
    if quality and quality.trust is not Trust.TRUSTED:
        # Its advice would be to run this very command.
        reason = terminal.one_line(quality.reason.rpartition(": ")[0] or quality.reason)
        lines.append(f"On this log it ends as {quality.trust.name.lower()}: {reason}.")
        if quality.trust is Trust.POOR and not result.finding.shortcomings:
            lines.append(
                "Lower min_fit only if your controller can live with a model that far off."
            )
    return "\n".join(lines)


def _period(settings: Settings) -> float | None:
    return with_defaults(settings, model_for(settings).defaults()).model_period


def _memory(lam: float, settings: Settings) -> str:
    if lam == 1:
        return "all time"
    period = _period(settings)
    return f"{float(f'{period / (1 - lam):.2g}'):g} s" if period else f"{1 / (1 - lam):.0f} samples"
