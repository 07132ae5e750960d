"""What the runner hands to each demo."""

from pathlib import Path
from typing import NamedTuple

from sift_ros.node.common.stopping import StopRequest


class Options(NamedTuple):
    """Those of `scripts/demo`."""

    example: str
    config: Path
    """The folder of parameter files."""
    output: Path
    with_ros: bool
    idle: float
    """The seconds for which the arm rests, and for which it moves one joint."""
    stop: StopRequest
