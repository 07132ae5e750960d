"""Importing this keeps ROS on this machine, and skips the importer if there is no ROS."""

import os

import pytest

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"

try:
    import rclpy  # noqa: F401

    import sift_ros.msg  # noqa: F401
except ImportError as error:
    if os.environ.get("SIFT_REQUIRE_ROS"):
        raise
    pytest.skip(f"ROS with the built package is not at hand: {error}", allow_module_level=True)
