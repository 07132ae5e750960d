"""The model that a parameter file stands for."""

from collections.abc import Callable
from pathlib import Path

from sift_ros.offline.errors import InputError
from sift_ros.pipeline import Estimator, PlantModel, Settings
from sift_ros.pipeline.state.archive import load_state


def stored_plant(settings: Settings, say: Callable[[str], object]) -> PlantModel:
    """That of `state_file` if there is one, else that of `initial_estimate`. Raises SiftError.

    Of a state file it is the last trusted estimate, if there has been one. `say` is told which.
    """
    if settings.model_equations or settings.model_arm_payload_link:
        raise InputError(
            "equations and an arm relate measured signals to each other, and give no outputs from "
            "inputs alone; check them on a log with `sift replay --set adapt=false`"
        )
    if not (settings.model_inputs and settings.model_outputs):
        raise InputError("--params needs model.inputs and model.outputs, as `sift identify` writes")
    theta, period = None, None
    if settings.state_file:
        path, estimator = Path(settings.state_file).expanduser(), Estimator(settings)
        if load_state(path, estimator):
            state = estimator.snapshot()
            is_trusted, period = state.trusted_theta is not None, state.period
            theta = state.trusted_theta if is_trusted else state.theta
            which = "last trusted estimate" if is_trusted else "estimate, which was never trusted,"
            say(f"the model is the {which} in state_file {path}")
        else:
            say(f"state_file {path} does not exist yet, so the model is initial_estimate")
    plant = PlantModel.from_settings(settings, theta, period)
    if not plant.matrices.b.any():
        raise InputError(
            "the settings hold no model yet, in which an input has any effect; `sift identify` "
            "writes one as initial_estimate"
        )
    return plant
