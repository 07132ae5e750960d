"""`sift tune`."""

from argparse import Namespace

from sift_ros.offline.cli.common import drawn, inputs, wrote
from sift_ros.offline.cli.parameter_files import prepare_output, without_recorded_description
from sift_ros.offline.figures.methods import draw_tuning
from sift_ros.offline.logs.samples import Record
from sift_ros.offline.parameters.files import every_value, load_settings
from sift_ros.offline.tuning import tune


def run(arguments: Namespace) -> str:
    """Returns the text to print."""
    parameters, figure = prepare_output(arguments)
    recording, settings = inputs(arguments)
    record = Record.read(recording, settings)
    tuning = tune.tune(record, settings)
    values = every_value(tuning.settings)
    if settings.model_arm_urdf:
        given = load_settings(arguments.params, arguments.set, arguments.node)
        values = without_recorded_description(values, given)
    parameters.write(values, f"Tuned by `sift tune` on {arguments.input.name!r}.")
    figures = drawn(lambda path: draw_tuning(tuning, path), figure)
    return tune.describe(tuning, record) + wrote(parameters.path, *figures)
