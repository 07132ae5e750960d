"""`sift compare`."""

import json
from argparse import Namespace

from sift_ros.offline.cli.common import inputs, wrote
from sift_ros.offline.figures.methods import draw_comparison
from sift_ros.offline.logs.samples import Record
from sift_ros.offline.outputs import is_our_figure, require_ours
from sift_ros.offline.tuning import compare


def run(arguments: Namespace) -> str:
    """Returns the text to print."""
    require_ours(figure := arguments.output / "compare.png", is_our_figure)
    recording, settings = inputs(arguments)
    record = Record.read(recording, settings)
    outcomes = compare.compare(record, settings, tuple(arguments.factors))
    arguments.output.mkdir(parents=True, exist_ok=True)
    draw_comparison(record, outcomes, figure)
    if arguments.json:
        return json.dumps(compare.summarise(outcomes))
    return compare.describe(outcomes) + wrote(figure)
