"""Which models the controller takes."""

import numpy as np

from sift_ros.control.predictive.design import Design, DesignBasis
from sift_ros.control.predictive.weights import working_gains
from sift_ros.core import SettingError
from sift_ros.core.checks import in_range
from sift_ros.pipeline.config.settings import Settings
from sift_ros.pipeline.models.arx.plant import PlantModel

# A model's gain to an output may be so many times that of the parameter file's, or so much less.
_CLAMP = 20.0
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


def check_model(model: PlantModel, basis: DesignBasis, *, is_proven: bool) -> None:
    """Raises SettingError unless `model` can take the place of the parameter file's."""
    first = basis.first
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
    model, first = model.with_inputs(basis.commanded), basis.model
    now, before = (working_gains(x, basis.auto) * basis.authority.span for x in (model, first))
    ratios = np.linalg.norm(now, axis=1) / np.linalg.norm(before, axis=1)
    for name in np.compress(~(ratios > 1 / _CLAMP), old.outputs):
        raise SettingError(f"the model's gain to {name} is near zero: no command moves it")
    if is_proven:
        return
    for name in np.compress(ratios > _CLAMP, old.outputs):
        raise SettingError(f"the model's gain to {name} is over {_CLAMP:g} times the file's")
    # B(1) has the sign of the gain, also where the output integrates.
    pushes = [each.matrices.b.sum(axis=0) * basis.authority.span for each in (model, first)]
    for name in np.compress(np.sum(pushes[0] * pushes[1], axis=1) < 0, old.outputs):
        raise SettingError(f"the model's gain to {name} has the opposite sign to the file's")


def differs(model: PlantModel, other: PlantModel, design: Design) -> bool:
    """Whether they are of different plants, at the frequencies where the design works."""
    both = (each.with_inputs(design.basis.commanded) for each in (model, other))
    gains = np.array([working_gains(each, design.response_times) for each in both])
    gains *= design.basis.authority.span
    return bool((np.ptp(gains, axis=0).max(axis=1) > _DIFFERENT * gains.max(axis=(0, 2))).any())
