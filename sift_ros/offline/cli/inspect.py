"""`sift inspect`."""

from argparse import Namespace

from sift_ros.offline.readers import inspection
from sift_ros.offline.readers.recording import Recording


def run(arguments: Namespace) -> str:
    """Returns the text to print."""
    return inspection.inspect(Recording(arguments.input, decimal=arguments.decimal))
