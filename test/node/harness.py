"""The helpers that start nodes and talk to them. Without ROS, importing this skips the test."""

import test.ros  # noqa: F401

# isort: split
from benchmarks.support.nodes import (
    BEST_EFFORT,
    HAS_MESSAGE_INFO,
    PATIENCE,
    Client,
    Process,
    launch_estimator,
    new_namespace,
    program_path,
    sample,
    saved_step,
    set_stamp,
    start_estimator,
)

__all__ = [
    "BEST_EFFORT",
    "HAS_MESSAGE_INFO",
    "PATIENCE",
    "Client",
    "Process",
    "launch_estimator",
    "new_namespace",
    "program_path",
    "sample",
    "saved_step",
    "set_stamp",
    "start_estimator",
]
