"""Importing this skips the importer unless ROS and launch_testing are at hand."""

import tempfile
import unittest
from pathlib import Path

import pytest
import yaml

from test.node.harness import Client, sample

# `import launch` would prove nothing: the folder launch/ imports as an empty package.
pytest.importorskip("launch_testing", reason="launch_testing is not installed")

from ament_index_python import get_package_share_path, has_resource
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_testing import parametrize, post_shutdown_test
from launch_testing.actions import ReadyToTest
from launch_testing.markers import keep_alive
from rclpy.serialization import serialize_message

__all__ = ["keep_alive", "parametrize", "post_shutdown_test"]

NO_ROSBAG2 = "rosbag2 is not installed"
_folder = tempfile.TemporaryDirectory()


def new_folder():
    return Path(tempfile.mkdtemp(dir=_folder.name))


def params_file(node="/**", **values):
    """With a section for all nodes first, as a robot's file often has."""
    sections = {"/**": {"use_sim_time": False}} | {node: values}
    path = new_folder() / "params.yaml"
    path.write_text(yaml.safe_dump({key: {"ros__parameters": v} for key, v in sections.items()}))
    return path


def has_rosbag2():
    return all(has_resource("packages", name) for name in ("ros2bag", "rosbag2_py"))


def write_bag(topic, count):
    """Samples at 100 Hz, written by rosbag2."""
    import rosbag2_py as bags

    path, writer = new_folder() / "a bag", bags.SequentialWriter()
    writer.open(bags.StorageOptions(str(path), "sqlite3"), bags.ConverterOptions("", ""))
    number = [0] if hasattr(bags.TopicMetadata, "id") else []  # Humble has none
    writer.create_topic(bags.TopicMetadata(*number, topic, "sift_ros/msg/Sample", "cdr"))
    for k in range(count):
        stamp = 100 + k / 100
        writer.write(topic, serialize_message(sample([1], [2], stamp)), round(stamp * 1e9))
    return path


def launch(name, /, **arguments):
    """What `ros2 launch sift_ros NAME ARGUMENTS` runs."""
    source = PythonLaunchDescriptionSource(
        str(get_package_share_path("sift_ros") / "launch" / name)
    )
    given = [(key, str(value)) for key, value in arguments.items()]
    return LaunchDescription(
        [IncludeLaunchDescription(source, launch_arguments=given), ReadyToTest()]
    )


def exit_codes(proc_info):
    """Of the programs that were started, by name. launch numbers the names, as in estimator-1."""
    return {each.process_name.rpartition("-")[0]: each.returncode for each in proc_info}


def printed(proc_output):
    return "".join(each.text.decode() for each in proc_output)


class LaunchCase(unittest.TestCase):
    def client(self, *name):
        client = Client(*name)
        self.addCleanup(client.close)
        return client
