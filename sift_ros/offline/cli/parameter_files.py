"""The `--params` and `--output` of the commands that write a parameter file."""

from argparse import Namespace
from pathlib import Path

from sift_ros.offline.errors import InputError
from sift_ros.offline.outputs import is_our_figure, require_ours
from sift_ros.offline.parameters.output import ParameterOutput, found_parts
from sift_ros.pipeline import Settings
from sift_ros.pipeline.config.loading import estimator_name
from sift_ros.pipeline.config.parameter_file import read_sections, select
from sift_ros.pipeline.config.robot_description import needs_description


def given_names(arguments: Namespace) -> tuple[set[str], set[str]]:
    """The parameters that `--params` and `--set` name, even if only to give them their default.

    Apart from them, the parts of a model that an earlier run has found and left in `--params`.
    """
    names = {each.partition("=")[0].strip().removesuffix(":") for each in arguments.set}
    if not arguments.params:
        return names, set()
    sections = read_sections(arguments.params)
    values = select([sections], estimator_name(arguments.params, sections, arguments.node)).values
    found = found_parts(arguments.params, values | dict.fromkeys(names))
    return (names | values.keys()) - found, found


def prepare_output(arguments: Namespace) -> tuple[ParameterOutput, Path]:
    """The file, and the figure beside it. Raises InputError if writing would destroy something."""
    output: Path = arguments.output
    sources = {each.resolve() for each in (arguments.input, *vars(arguments).get("more", ()))}
    if output.is_dir() or output.suffix == ".png" or output.resolve() in sources:
        raise InputError(f"--output {output} must name the parameter file to write, as robot.yaml")
    parameters = ParameterOutput(output, arguments.params, arguments.node)
    require_ours(figure := output.with_suffix(".png"), is_our_figure)
    return parameters, figure


def without_recorded_description(values: dict[str, object], given: Settings) -> dict[str, object]:
    """A URDF that came from the bag's topic is left to the robot's."""
    return values | {"model.arm.urdf": "auto"} if needs_description(given) else values
