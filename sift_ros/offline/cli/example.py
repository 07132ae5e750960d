"""`sift example`."""

from argparse import Namespace

from sift_ros.offline.cli.common import wrote
from sift_ros.offline.errors import InputError
from sift_ros.offline.figures import paper as example_figures
from sift_ros.offline.outputs import is_our_figure, require_ours
from sift_ros.offline.paper import comparison as example
from sift_ros.offline.paper import scenario
from sift_ros.offline.paper.bag import write_samples
from sift_ros.offline.parameters.files import every_value
from sift_ros.offline.parameters.output import ParameterOutput
from sift_ros.pipeline import Settings


def run(arguments: Namespace) -> str:
    """Returns the text to print."""
    if arguments.seeds < 1:
        raise InputError(f"--seeds is {arguments.seeds}; it must be at least 1")
    folder, data = arguments.output, scenario.generate()
    for path in example_figures.paths(folder):
        require_ours(path, is_our_figure)
    parameters = ParameterOutput(folder / "paper.yaml")
    folder.mkdir(parents=True, exist_ok=True)
    write_samples(folder / "bag", zip(data.regressors, data.measurements, strict=True))
    printed = Settings(num_parameters=4, forgetting_factor=0.5, epsilon=1e-4)
    parameters.write(every_value(printed), "The settings printed in the paper.")
    results = example.run_all(arguments.seeds)
    example_figures.draw_all(results, folder)
    return example.describe(results) + wrote(
        folder / "*.png", folder / "bag", folder / "paper.yaml"
    )
