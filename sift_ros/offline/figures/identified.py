"""The figure of `sift identify`: the evidence on the left, and the model on the right."""

import itertools
import re
from pathlib import Path
from typing import Any

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.figures import plotting
from sift_ros.offline.identify.batch_fit import Comparison, Responses

_MAX_POINTS = 4000
_MAX_LEGEND = 9
_LABEL = 16  # characters, in a legend


def draw(comparison: Comparison, responses: Responses | None, path: Path) -> None:
    """Measured against simulated, residuals and inputs; step and frequency responses."""
    names, inputs = comparison.names, list(comparison.inputs.items())
    counts = [len(names) + 1 + len(inputs)]
    size = (14 if responses else 10, max(7.5, 1.7 * counts[0]))
    figure, stacks = plotting.columns(counts + [3] * bool(responses), size=size, widths=(2, 1))
    over_time = stacks[0]
    time, shown = _thinned(comparison.time)

    def series(values: Array) -> Array:
        return np.where(np.isnan(time), np.nan, values[shown])

    errors = comparison.measured - comparison.simulated
    for i, (axes, name) in enumerate(zip(over_time, names, strict=False)):
        axes.plot(time, series(comparison.measured[:, i]), color="0.6", lw=0.9, label="measured")
        axes.plot(time, series(comparison.simulated[:, i]), lw=1.2, label="simulated")
        axes.set_ylabel("output")
        title = f"{plotting.literal(name)}: fit {comparison.fit[i]:.1f}% on the held-out part"
        axes.set_title(title, loc="left", fontsize="medium")
        spread = comparison.measured[:, i].std() or 1.0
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
    for axes in over_time:
        held, style = comparison.held_out[shown], {"color": plotting.COLOURS[4], "alpha": 0.15}
        transform = axes.get_xaxis_transform()
        axes.fill_between(time, 0, 1, held, transform=transform, lw=0, label="held out", **style)
    _legend(over_time[0])
    over_time[-1].set_xlabel("time (s)")
    if responses:
        _draw_responses(stacks[1], responses, names, list(comparison.inputs))
    plotting.save(figure, path)


def _draw_responses(stack: list[Any], responses: Responses, outputs: Any, inputs: Any) -> None:
    step, magnitude, phase = stack
    pairs = list(itertools.product(range(len(outputs)), range(len(inputs))))
    for i, j in pairs:
        if (response := responses.frequency[:, i, j]).any():
            style = {"label": f"{_label(outputs[i])} ← {_label(inputs[j])}"}
            step.plot(responses.seconds, responses.step[:, i, j], **style)
            magnitude.loglog(responses.hertz, np.abs(response))
            degrees = np.degrees(np.unwrap(np.angle(response)))
            phase.semilogx(responses.hertz, np.where(degrees > -540, degrees, np.nan))
    step.set(title="Step response", xlabel="time (s)", ylabel="output for a unit step")
    magnitude.set(title="Frequency response", xlabel="frequency (Hz)", ylabel="gain")
    phase.set(xlabel="frequency (Hz)", ylabel="phase (degrees)")
    if step.lines and magnitude.lines:
        low, high = magnitude.get_ylim()
        magnitude.set_ylim(min(low, high / 10), 1.5 * high)
        phase.set_xlim(magnitude.get_xlim())
    if step.lines and 1 < len(pairs) <= _MAX_LEGEND:
        step.legend(fontsize="x-small", framealpha=0.6)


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
