"""The files that let ROS tools find a pip-installed package; the rest is in pyproject.toml."""

from setuptools import setup

setup(
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/sift_ros"]),
        ("share/sift_ros", ["package.xml"]),
    ]
)
