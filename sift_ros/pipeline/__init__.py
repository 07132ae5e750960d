"""What happens to a sample, on the robot and at the desk alike. No ROS."""

from sift_ros.pipeline.arx import ArxModel, ArxStructure
from sift_ros.pipeline.estimator import Estimate, Estimator, Status
from sift_ros.pipeline.pipeline import Pipeline
from sift_ros.pipeline.settings import Settings, parse_settings

__all__ = [
    "ArxModel",
    "ArxStructure",
    "Estimate",
    "Estimator",
    "Pipeline",
    "Settings",
    "Status",
    "parse_settings",
]
