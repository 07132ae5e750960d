"""What happens to a sample, on the robot and at the desk alike. No ROS."""

from sift_ros.moved import keep_old_paths
from sift_ros.pipeline.config.settings import Settings, parse_settings
from sift_ros.pipeline.estimation.estimator import Estimate, Estimator, Status
from sift_ros.pipeline.models.arx_structure import ArxModel, ArxStructure
from sift_ros.pipeline.monitoring.quality import Quality, Trust
from sift_ros.pipeline.pipeline import Pipeline

__all__ = [
    "ArxModel",
    "ArxStructure",
    "Estimate",
    "Estimator",
    "Pipeline",
    "Quality",
    "Settings",
    "Status",
    "Trust",
    "parse_settings",
]

keep_old_paths(__name__)
