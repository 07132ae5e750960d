"""`sift replay`."""

import json
from argparse import Namespace

from sift_ros.offline.cli.common import inputs, wrote
from sift_ros.offline.identification import replay


def run(arguments: Namespace) -> str:
    """Returns the text to print."""
    summary = replay.replay(*inputs(arguments), arguments.output)
    if arguments.json:
        return json.dumps(summary)
    written = [arguments.output / name for name in replay.OUTPUTS] if arguments.output else []
    return replay.describe(summary) + wrote(*written)
