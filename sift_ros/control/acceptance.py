"""Which models the controller takes."""

import numpy as np

from sift_ros.control.design import Design, DesignBasis
from sift_ros.control.weights import working_gains
from sift_ros.core import SettingError
from sift_ros.core.checks import in_range
from sift_ros.pipeline.config.settings import Settings
from sift_ros.pipeline.models.arx.plant import PlantModel

# A gain under this share of the parameter file's is near zero: a stalled motor, or a dead sensor.
_NEAR_ZERO = 0.05
# Models whose gains differ by this share are of different plants.
_DIFFERENT = 0.25


def first_model(settings: Settings) -> PlantModel:
    """The parameter file's. Raises SettingError if it has none."""
    if settings.model_equations or settings.model_arm_urdf:
        raise SettingError(
            "the controller needs a model of model.inputs and model.outputs, not equations or an "
            "arm; run `sift identify` with those signals"
        )
    named = settings.model_inputs and settings.model_outputs and settings.model_period
    if not named or not np.any(settings.initial_estimate):
        raise SettingError(
            "the parameters hold no model (model.inputs, model.outputs, model.period and "
            "initial_estimate); run `sift identify` on a log, and use the file that it writes"
        )
    return PlantModel.from_settings(settings)


def check_model(model: PlantModel, basis: DesignBasis) -> None:
    """Raises SettingError unless `model` can take the place of the parameter file's."""
    first = basis.model
    new, old = model.structure, first.structure
    if (new.inputs, new.outputs) != (old.inputs, old.outputs):
        raise SettingError(
            f"the model is for other signals: from {', '.join(new.inputs)} to "
            f"{', '.join(new.outputs)}"
        )
    if new != old or not abs(model.period / first.period - 1) < 1e-6:
        raise SettingError("the model's period, lags or delays are not the parameter file's")
    if np.shape(model.theta) != first.theta.shape or not in_range(model.theta):
        raise SettingError(f"the model is not {len(first.theta)} finite numbers")
    now, before = (
        np.linalg.norm(working_gains(x, basis.auto) * basis.authority.span, axis=1)
        for x in (model, first)
    )
    for name in np.compress(~(now > _NEAR_ZERO * before), old.outputs):
        raise SettingError(f"the model's gain to {name} is near zero: no command moves it")


def differs(model: PlantModel, design: Design) -> bool:
    """Whether it differs from the design's where the loop works, so that what rang may not now."""
    gains = np.array([working_gains(each, design.response_times) for each in (model, design.model)])
    gains *= design.basis.authority.span
    return bool((np.ptp(gains, axis=0).max(axis=1) > _DIFFERENT * gains.max(axis=(0, 2))).any())
