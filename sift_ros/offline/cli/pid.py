"""`sift pid`: PID and feedforward gains for the model in a parameter file."""

import dataclasses
import json
from argparse import Namespace
from pathlib import Path

import numpy as np

from sift_ros.control import PidTuning, tune_pid
from sift_ros.offline import terminal
from sift_ros.offline.cli.common import drawn, wrote
from sift_ros.offline.errors import InputError
from sift_ros.offline.identify.stored import stored_plant
from sift_ros.offline.json_text import without_infinities
from sift_ros.offline.outputs import is_our_figure, require_ours
from sift_ros.offline.parameters.files import load_settings
from sift_ros.offline.parameters.pid_file import is_our_gains_file, write_gains
from sift_ros.pipeline import PlantModel
from sift_ros.pipeline.models.arx.structure import commanded_inputs


def run(arguments: Namespace) -> str:
    """Returns what to print. Warnings go to standard error, and into the JSON."""
    settings = load_settings(arguments.params, arguments.set, arguments.node)
    if settings.model_equations or settings.model_arm_payload_link:
        raise InputError(
            "gains need a model from commands to outputs, which equations and an arm are not; find "
            "one with `sift identify --inputs ... --outputs ...`"
        )
    if not (settings.state_file or np.any(settings.initial_estimate)):
        raise InputError(
            "the settings hold no model yet; run `sift identify` on a log, and give --params the "
            "file that it writes"
        )
    model, files = stored_plant(settings, terminal.note), _files(arguments.output)
    model = model.with_inputs(commanded_inputs(settings))
    tuning = tune_pid(model, settings)
    for warning in tuning.warnings:
        terminal.warn(warning)
    if files:
        from sift_ros.offline.figures.pid import plot_loops  # Matplotlib is slow to load

        write_gains(files[0], tuning, settings, model.period)
        files = (files[0], *drawn(lambda path: plot_loops(tuning, path), files[1]))
    if arguments.json:
        loops = without_infinities([loop._asdict() for loop in tuning.loops])
        return json.dumps({"loops": loops, "period": model.period, "warnings": tuning.warnings})
    return _report(tuning, model) + wrote(*files)


def _files(output: Path | None) -> tuple[Path, ...]:
    """The gains and the figure, once it is clear that they destroy nothing."""
    if output is None:
        return ()
    require_ours(output, is_our_gains_file)
    figure = output.with_suffix(".png")
    if figure == output:
        raise InputError(f"--output names the file of gains, and {output} would be its figure")
    require_ours(figure, is_our_figure)
    return output, figure


def _report(tuning: PidTuning, model: PlantModel) -> str:
    period = model.period
    parts = [f"u = feedforward r + p e + i integral(e) + d de/dt, at {1 / period:.4g} Hz or faster"]
    for k, loop in enumerate(tuning.loops):
        lines = [
            f"{loop.output} by {loop.input}",
            f"  Gains    p {loop.p:g}, i {loop.i:g}, d {loop.d:g}, "
            f"feedforward {loop.feedforward:g}",
            f"  Margins  gain {loop.gain_margin:.3g} times, phase {loop.phase_margin:.0f} degrees, "
            f"peak sensitivity {loop.peak_sensitivity:.2f}",
            f"  Step     63% in {loop.response_time:.3g} s after the dead time, within 2% in "
            f"{loop.settling_time:.3g} s",
            f"  Effort   {_effort(tuning, k, model)}",
        ]
        parts.append("\n".join(map(terminal.one_line, lines)))
    parts.append("For a gentler loop, --set control.response_time=SECONDS")
    return "\n\n".join(parts)


def _effort(tuning: PidTuning, k: int, model: PlantModel) -> str:
    """In changes, which hold whatever the offset."""
    loop, peak = tuning.loops[k], float(np.abs(tuning.commands[:, k, k]).max())
    text = f"a step of 1 moves the command by up to {peak:.3g}"
    if loop.steady_command:
        text += f", and by {abs(loop.steady_command):.3g} in the end"
    if limits := tuning.limits:
        j = model.structure.inputs.index(loop.input)
        # What lies in the dead zone or beyond a saturation is no room. A curve is in the gains.
        actuator = dataclasses.replace(model.actuators[j], curve=None)
        lower, safe, upper = actuator.effect([limits.lower[j], limits.safe[j], limits.upper[j]])
        text += f"; one of {max(upper - safe, safe - lower) / peak:.3g} from rest reaches the limit"
    return text
