"""`sift identify`."""

import json
import shlex
from argparse import Namespace
from pathlib import Path

import numpy as np

from sift_ros.offline import terminal
from sift_ros.offline.cli.common import recording_of, wrote
from sift_ros.offline.cli.parameter_files import given_names, prepare_output
from sift_ros.offline.errors import InputError
from sift_ros.offline.figures import identified
from sift_ros.offline.identification import report
from sift_ros.offline.identification.finding import Request
from sift_ros.offline.identification.identify import identify
from sift_ros.offline.identification.log import Log
from sift_ros.offline.parameters import load_settings
from sift_ros.pipeline import parse_settings
from sift_ros.pipeline.config.settings import to_parameters
from sift_ros.pipeline.models import KINDS


def run(arguments: Namespace) -> str:
    """Returns the text to print."""
    parameters, figure = prepare_output(arguments)
    request = _request(arguments)
    log = Log.read(recording_of(arguments), request.settings)
    if np.isnan(log.time).all() and not request.settings.model_period:
        terminal.warn(
            "the log has no clock, so a sample is taken to last 1 s; give --period before you use "
            "the file on a robot"
        )
    with terminal.progress(None, "fit") as bar:
        result = identify(log, request._replace(tick=bar.update))
    text = json.dumps(report.summarise(result)) if arguments.json else report.describe(result)

    figure.parent.mkdir(parents=True, exist_ok=True)
    identified.draw(result.finding.comparison, result.finding.responses, figure)
    if not result.is_usable:
        print(text + ("" if arguments.json else wrote(figure)), flush=True)
        raise InputError(f"this log cannot support a model, so {parameters.path} was not written")
    parameters.write(
        report.values(result, request.given),
        report.heading(result, repr(arguments.input.name)),
        report.notes(result, request.given),
    )
    if arguments.json:
        return text
    return f"{text}{wrote(parameters.path, figure)}\n{_next_step(parameters.path)}"


def _request(arguments: Namespace) -> Request:
    flags = {
        "model.inputs": arguments.inputs,
        "model.outputs": arguments.outputs,
        "model.period": arguments.period,
    }
    flags = {name: value for name, value in flags.items() if value is not None}
    settings = load_settings(arguments.params, arguments.set, arguments.node)
    settings = parse_settings(to_parameters(settings) | flags)
    if not any(kind.from_settings(settings) for kind in KINDS):
        raise InputError("give --inputs and --outputs; `sift inspect` lists a recording's signals")
    given = given_names(arguments) | flags.keys()
    return Request(settings, given if settings.model_period else given - {"model.period"})


def _next_step(path: Path) -> str:
    argument = shlex.quote(f"params_file:={path}")
    return f"Next: ros2 launch sift_ros estimator.launch.py {argument}"
