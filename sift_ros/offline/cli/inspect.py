"""`sift inspect`."""

from argparse import Namespace

from sift_ros.offline.cli.common import recording_of
from sift_ros.offline.readers import inspection


def run(arguments: Namespace) -> str:
    """Returns the text to print."""
    return inspection.inspect(recording_of(arguments))
