"""The figures of `sift identify` and `sift simulate`: the evidence, and beside it the model."""

import dataclasses
import functools
import itertools
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.figures import plotting
from sift_ros.offline.identify.batch_fit import Comparison, Responses
from sift_ros.offline.terminal import percent
from sift_ros.pipeline.models.arx.actuator import Actuator, actuators_of
from sift_ros.pipeline.models.arx.schedule import Schedule

if TYPE_CHECKING:  # `sift simulate` needs no search
    from sift_ros.offline.identify.procedure import Identified

_MAX_POINTS = 4000
_MAX_LEGEND, _MAX_ACTUATORS = 9, 4
_HUGE = 1e100  # an unstable model's run is drawn until it is this large
_LABEL = 16  # characters, in a legend


def draw_identified(result: "Identified", path: Path) -> None:
    """Measured against simulated, residuals and inputs; the responses, and any actuator."""
    comparison, responses = result.finding.comparison, result.finding.responses
    responses = responses if responses and responses.step.any() else None
    parts: list[Callable[[Any], None]] = []
    for (name, commands), each in zip(
        comparison.inputs.items(), actuators_of(result.settings), strict=False
    ):
        if not dataclasses.replace(each, schedule=None).is_linear:
            parts.append(functools.partial(_draw_actuator, name, each, commands))
        if each.schedule:
            parts.append(functools.partial(_draw_schedule, name, each.schedule))
    parts = parts[:_MAX_ACTUATORS]
    titles = [
        f"error bound {percent(bound)}, held-out fit {fit:.1f}%"
        for bound, fit in zip(result.finding.error_bound, comparison.fit, strict=True)
    ]
    figure, stacks = _draw_comparison(comparison, titles, 3 + len(parts) if responses else 0)
    if responses:
        inputs = list(comparison.inputs)[: responses.step.shape[2]]
        _draw_responses(stacks[1][:3], responses, comparison.names, inputs)
        for axes, draw in zip(stacks[1][3:], parts, strict=True):
            draw(axes)
    plotting.save(figure, path)


def draw_simulated(comparison: Comparison, path: Path) -> None:
    """Measured against simulated, residuals and inputs."""
    titles = [f"fit {each:.1f}%" for each in comparison.fit]
    plotting.save(_draw_comparison(comparison, titles, shaded=False)[0], path)


def _draw_comparison(
    comparison: Comparison, titles: Sequence[str], beside: int = 0, *, shaded: bool = True
) -> Any:
    """The figure and its columns of axes, of which so many beside the first are left empty."""
    names, inputs = comparison.names, list(comparison.inputs.items())
    counts = [len(names) + 1 + len(inputs)]
    size = (14 if beside else 10, max(7.5, 1.7 * counts[0], 2.3 * beside))
    figure, stacks = plotting.columns(counts + [beside] * bool(beside), size=size, widths=(2, 1))
    over_time = stacks[0]
    time, shown = _thinned(comparison.time)

    def series(values: Array) -> Array:
        return np.where(np.isnan(time) | ~(np.abs(values[shown]) < _HUGE), np.nan, values[shown])

    errors = comparison.measured - comparison.simulated
    for i, (axes, name) in enumerate(zip(over_time, names, strict=False)):
        axes.plot(time, series(comparison.measured[:, i]), color="0.6", lw=0.9, label="measured")
        axes.plot(time, series(comparison.simulated[:, i]), lw=1.2, label="simulated")
        axes.set_ylabel("output")
        axes.set_title(f"{plotting.literal(name, 45)}: {titles[i]}", loc="left", fontsize="medium")
        spread = np.nanstd(comparison.measured[:, i]) or 1.0
        over_time[len(names)].plot(
            time, series(100 * errors[:, i] / spread), lw=0.6, label=_label(name)
        )
    over_time[len(names)].set_ylabel("residual\n(% of the spread)")
    if 1 < len(names) <= _MAX_LEGEND:
        _legend(over_time[len(names)])
    for axes, (name, values) in zip(over_time[len(names) + 1 :], inputs, strict=True):
        axes.plot(time, series(values), color=plotting.COLOURS[2], lw=0.9, drawstyle="steps-post")
        axes.set_ylabel("input")
        axes.set_title(plotting.literal(name), loc="left", fontsize="medium")
    for axes in over_time if shaded else ():
        held, style = comparison.held_out[shown], {"color": plotting.COLOURS[4], "alpha": 0.15}
        transform = axes.get_xaxis_transform()
        axes.fill_between(time, 0, 1, held, transform=transform, lw=0, label="held out", **style)
    options = {"loc": "outside upper left", "ncols": 3, "fontsize": "small", "frameon": False}
    figure.legend(*over_time[0].get_legend_handles_labels(), **options)
    over_time[-1].set_xlabel("time (s)")
    return figure, stacks


def _draw_responses(stack: list[Any], responses: Responses, outputs: Any, inputs: Any) -> None:
    step, magnitude, phase = stack
    pairs = list(itertools.product(range(len(outputs)), range(len(inputs))))
    seconds, hertz, bands = responses.seconds, responses.hertz, []
    step_error, radius = (
        np.zeros((1, len(outputs), len(inputs))) if each is None else each
        for each in (responses.step_error, responses.frequency_error)
    )
    for i, j in pairs:
        if (response := responses.frequency[:, i, j]).any():
            rise, gain = responses.step[:, i, j], np.abs(response)
            (line,) = step.plot(seconds, rise, label=f"{_label(outputs[i])} ← {_label(inputs[j])}")
            magnitude.loglog(hertz, gain)
            degrees = np.degrees(np.unwrap(np.angle(response)))
            degrees = np.where(degrees > -540, degrees, np.nan)
            phase.semilogx(hertz, degrees)
            # A disc that holds 0 leaves the phase open.
            share = radius[:, i, j] / np.maximum(gain, 1e-300)
            turn = np.where(share < 1, np.degrees(np.arcsin(np.minimum(share, 1))), 180.0)
            bands += [
                (step, seconds, rise, step_error[:, i, j], line),
                (magnitude, hertz, gain, radius[:, i, j], line),
                (phase, hertz, degrees, turn, line),
            ]
    step.set(title="Step response, with its 95% band", xlabel="time (s)", ylabel="for a unit step")
    magnitude.set(title="Frequency response", xlabel="frequency (Hz)", ylabel="gain")
    phase.set(xlabel="frequency (Hz)", ylabel="phase (degrees)")
    for axes in stack:  # the curves set the scale, however wide a band may be
        axes.margins(y=0.12)
        axes.set_ylim(axes.get_ylim())
    if bands:
        low, high = magnitude.get_ylim()
        magnitude.set_ylim(min(low, high / 10), 1.2 * high)
        magnitude.tick_params(which="minor", labelleft=False)
        phase.set_xlim(magnitude.get_xlim())
    for axes, x, y, error, line in bands:
        edges = np.clip([y - error, y + error], *axes.get_ylim())
        axes.fill_between(x, *edges, color=line.get_color(), alpha=0.25, lw=0)
    if step.lines and 1 < len(pairs) <= _MAX_LEGEND:
        step.legend(fontsize="x-small", framealpha=0.6)


def _draw_schedule(name: str, schedule: Schedule, axes: Any) -> None:
    axes.axhline(0, color="0.6", lw=0.8)
    axes.plot(schedule.values, schedule.factors)
    axes.set(
        title=f"Schedule of {_label(name)}",
        xlabel=_label(schedule.signal),
        ylabel="factor on its gain",
    )


def _draw_actuator(name: str, actuator: Actuator, commands: Array, axes: Any) -> None:
    """Over the commands that the log has. Friction is shown as in steady motion."""
    given = np.linspace(min(commands.min(), 0), max(commands.max(), 0), 801)
    effect = actuator.effect(given)
    axes.plot(given, given, color="0.6", lw=0.8, ls=":", label="linear")
    axes.plot(given, effect, label="effect")
    if actuator.friction:
        lost = abs(actuator.friction.coulomb)
        axes.plot(given, effect - np.clip(effect, -lost, lost), label="less friction")
    rate = f", at most {actuator.rate_limit:.3g} per s" if actuator.rate_limit else ""
    axes.set(title=f"Actuator{rate}", xlabel=_label(name), ylabel="what the model gets")
    axes.legend(fontsize="x-small", framealpha=0.6)


def _thinned(time: Array) -> tuple[Array, Any]:
    """The times and indices to draw. A time is NaN where the lines must break for a gap."""
    shown = np.arange(0, len(time), -(-len(time) // _MAX_POINTS))
    steps = np.diff(time[shown])
    gaps = np.flatnonzero(steps > 10 * np.median(steps)) + 1 if len(steps) else shown[:0]
    return np.insert(time[shown], gaps, np.nan), np.insert(shown, gaps, 0)


def _label(name: str) -> str:
    """A long path is known by its topic and its last fields."""
    if len(name) > _LABEL and (parts := re.fullmatch(r"~?/?([\w/]+)\.(.+)", name)):
        fields = parts[2].partition("[")[2].rstrip("]") or ".".join(parts[2].split(".")[-2:])
        name = f"{parts[1].rpartition('/')[2]} {fields}"
    return plotting.literal(name, 2 * _LABEL)


def _legend(axes: Any) -> None:
    options = {"fontsize": "small", "frameon": False, "borderaxespad": 0, "ncols": 4}
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), **options)
