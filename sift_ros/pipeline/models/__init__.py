"""From samples to the rows of y = phi theta. A new kind of model is one file, and one line here."""

from sift_ros.pipeline.config.settings import Settings
from sift_ros.pipeline.models.arm.model import Arm
from sift_ros.pipeline.models.arx.model import Arx
from sift_ros.pipeline.models.equations.model import Equations
from sift_ros.pipeline.models.model import Model, Row, RowStream
from sift_ros.pipeline.models.regression import Regression

__all__ = ["KINDS", "Model", "Row", "RowStream", "model_for"]

KINDS: tuple[type[Model], ...] = (Equations, Arm, Arx)


def model_for(settings: Settings) -> Model:
    """The model that the settings ask for. Raises SettingError."""
    models = (kind.from_settings(settings) for kind in KINDS)
    return next(filter(None, models), None) or Regression.from_settings(settings)
