"""`sift identify`."""

import shlex
from argparse import Namespace
from pathlib import Path

import numpy as np

from sift_ros.offline import json_text, terminal
from sift_ros.offline.cli.common import drawn, recording_of, wrote
from sift_ros.offline.cli.parameter_files import (
    given_names,
    prepare_output,
    without_recorded_description,
)
from sift_ros.offline.errors import InputError
from sift_ros.offline.figures import identified
from sift_ros.offline.identify import report
from sift_ros.offline.identify.batch_fit import Request
from sift_ros.offline.identify.procedure import as_given, identify
from sift_ros.offline.logs.log import Log
from sift_ros.offline.parameters.files import load_settings
from sift_ros.offline.readers.description import with_recorded_description
from sift_ros.pipeline import Settings
from sift_ros.pipeline.config.settings import to_parameters
from sift_ros.pipeline.models import KINDS, model_for


def run(arguments: Namespace) -> str:
    """Returns the text to print."""
    parameters, figure = prepare_output(arguments)
    recording, (given, names) = recording_of(arguments), _given(arguments)
    request = Request(with_recorded_description(given, recording), names, linear=arguments.linear)
    if not any(kind.from_settings(request.settings) for kind in KINDS):
        raise InputError("give --inputs and --outputs; `sift inspect` lists a recording's signals")
    log = Log.read(recording, request.settings)
    if np.isnan(log.time).all() and not request.settings.model_period:
        terminal.warn(
            "the log has no clock, so a sample is taken to last 1 s; give --period before you use "
            "the file on a robot"
        )
    with terminal.progress(None, "fit") as bar:
        result = identify(log, request._replace(tick=bar.update))
    for caveat in model_for(result.settings).caveats():
        terminal.warn(caveat)
    text = json_text.dumps(report.summarise(result)) if arguments.json else report.describe(result)

    figures = drawn(lambda path: identified.draw_identified(result, path), figure)
    if not result.is_usable:
        print(text + ("" if arguments.json else wrote(*figures)), flush=True)
        raise InputError(f"this log cannot support a model, so {parameters.path} was not written")
    parameters.write(
        without_recorded_description(report.values(result), given),
        report.heading(result, repr(arguments.input.name)),
        report.notes(result),
        found=to_parameters(result.settings).keys() - names,
    )
    state_file = load_settings(parameters.path, (), arguments.node).state_file
    if state_file and Path(state_file).expanduser().exists():
        terminal.warn(
            f"the node, a replay and `sift simulate` go on from state_file {state_file}, not from "
            "this model; move that file away"
        )
    if arguments.json:
        return text
    return (
        f"{text}{wrote(parameters.path, *figures)}\n{_next_steps(result.settings, parameters.path)}"
    )


def _given(arguments: Namespace) -> tuple[Settings, frozenset[str]]:
    """The settings that the user has given, and their names. `auto` gives nothing."""
    flags = {
        "model.inputs": arguments.inputs,
        "model.outputs": arguments.outputs,
        "model.period": arguments.period,
    }
    flags = {name: value for name, value in flags.items() if value is not None}
    values = to_parameters(load_settings(arguments.params, arguments.set, arguments.node))
    names, found_before = given_names(arguments)
    values = {name: value for name, value in values.items() if name not in found_before}
    if arguments.schedule:  # it is only offered, and so not among the names
        values["model.schedule.signal"] = arguments.schedule
    return as_given(values | flags, names | flags.keys())


def _next_steps(settings: Settings, path: Path) -> str:
    file, argument = shlex.quote(str(path)), shlex.quote(f"params_file:={path}")
    lines = [f"Next: ros2 launch sift_ros estimator.launch.py {argument}"]
    if settings.model_inputs:
        lacks = "  # needs control.lower_limits and upper_limits"
        has_limits = settings.control_lower_limits is not None
        lines += [
            f"  or: ros2 launch sift_ros control.launch.py {argument}{'' if has_limits else lacks}",
            f"  or: sift pid --params {file}",
            f"  or: sift simulate ANOTHER_LOG --params {file}",
        ]
    return "\n".join(lines)
