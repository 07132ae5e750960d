"""Importing this keeps ROS on this machine, and skips the importer if there is no ROS."""

import os

import pytest

import benchmarks.support.private_ros  # noqa: F401

try:
    import rclpy  # noqa: F401

    import sift_ros.msg  # noqa: F401
except ImportError as error:
    if os.environ.get("SIFT_REQUIRE_ROS"):
        raise
    pytest.skip(f"ROS with the built package is not at hand: {error}", allow_module_level=True)
