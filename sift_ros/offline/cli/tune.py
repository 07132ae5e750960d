"""`sift tune`."""

from argparse import Namespace
from pathlib import Path

from sift_ros.offline.cli.common import inputs, wrote
from sift_ros.offline.errors import InputError
from sift_ros.offline.identification import tune
from sift_ros.offline.identification.samples import Record
from sift_ros.offline.outputs import is_our_figure, require_ours
from sift_ros.offline.parameter_output import ParameterOutput
from sift_ros.offline.parameters import every_value


def run(arguments: Namespace) -> str:
    """Returns the text to print."""
    output: Path = arguments.output
    if output.is_dir() or output.suffix == ".png" or output.resolve() == arguments.input.resolve():
        raise InputError(f"--output {output} must name the parameter file to write, as tuned.yaml")
    parameters = ParameterOutput(output, arguments.params, arguments.node)
    require_ours(figure := output.with_suffix(".png"), is_our_figure)
    recording, settings = inputs(arguments)
    record = Record.read(recording, settings)
    tuning = tune.tune(record, settings)
    parameters.write(
        every_value(tuning.settings), f"Tuned by `sift tune` on {arguments.input.name!r}."
    )
    tune.draw(tuning, figure)
    return tune.describe(tuning, record) + wrote(output, figure)
