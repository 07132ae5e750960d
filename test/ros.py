"""Importing this keeps ROS on this machine, and skips the importer if there is no ROS."""

import contextlib
import os
import socket
import sys

import pytest

from sift_ros.examples.isolation import isolate_ros


def claim_domain(claim):
    """One that no other test process on this machine has. It is free again when this one ends."""
    for offset in range(100):
        domain = 1 + (os.getpid() + offset) % 100
        with contextlib.suppress(OSError):
            claim.bind(f"\0sift_ros test domain {domain}")
            return domain
    raise RuntimeError("every ROS domain is taken by another test process")


isolate_ros()
if sys.platform == "linux":
    _claim = socket.socket(socket.AF_UNIX)
    os.environ["ROS_DOMAIN_ID"] = str(claim_domain(_claim))

try:
    import rclpy  # noqa: F401

    import sift_ros.msg  # noqa: F401
except ImportError as error:
    if os.environ.get("SIFT_REQUIRE_ROS"):
        raise
    pytest.skip(f"ROS with the built package is not at hand: {error}", allow_module_level=True)
