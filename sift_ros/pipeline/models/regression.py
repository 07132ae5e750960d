"""No model at all: the user's own regressors, in Sample messages."""

from sift_ros.core import SettingError
from sift_ros.core.checks import MAX_PARAMETERS
from sift_ros.pipeline.config.settings import DEFINITIONS, Settings, is_default
from sift_ros.pipeline.models.model import Model, RowStream


class Regression(Model):
    """y = phi theta, with any number of rows in each sample."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.parameter_names = names

    @classmethod
    def from_settings(cls, settings: Settings) -> "Regression":
        for name, definition in DEFINITIONS.items():
            if name.startswith("model.") and not is_default(settings, definition.field):
                raise SettingError(f"{name} is set, but model.outputs is not")
        n = settings.num_parameters
        if n is None:
            raise SettingError(
                f"num_parameters is not set; give an integer in [1, {MAX_PARAMETERS}], "
                "or a model in model.inputs and model.outputs. Is the parameter file missing?"
            )
        given = settings.parameter_names or ()
        return cls(given if len(given) == n else tuple(f"theta_{i}" for i in range(n)))

    def identity(self) -> None:
        return None

    def open(self, period: float | None) -> RowStream:
        raise SettingError("no model is set: give model.inputs and model.outputs")
