"""What a pip installation shares with the ROS package; the rest is in pyproject.toml."""

from xml.etree import ElementTree

from setuptools import setup

setup(
    version=ElementTree.parse("package.xml").findtext("version"),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/sift_ros"]),
        ("share/sift_ros", ["package.xml"]),
    ],
)
