"""What happens to a sample, on the robot and at the desk alike. No ROS."""

from sift_ros.moved import keep_old_paths
from sift_ros.pipeline.config.loading import load_settings
from sift_ros.pipeline.config.settings import Settings, parse_settings
from sift_ros.pipeline.estimation.estimator import Estimate, Estimator, Status
from sift_ros.pipeline.models.arx.actuator import Actuator
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.models.arx.structure import ArxModel, ArxStructure
from sift_ros.pipeline.monitoring.quality import ModelInUse, Quality, Trust
from sift_ros.pipeline.pipeline import Pipeline

__all__ = [
    "Actuator",
    "ArxModel",
    "ArxStructure",
    "Estimate",
    "Estimator",
    "ModelInUse",
    "Pipeline",
    "PlantModel",
    "Quality",
    "Settings",
    "Status",
    "Trust",
    "load_settings",
    "parse_settings",
]

keep_old_paths(__name__)
