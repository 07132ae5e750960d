"""From settings that are each valid to an estimation problem whose sizes all agree."""

import dataclasses

import numpy as np

from sift_ros.core import SettingError
from sift_ros.core.checks import MAX_PARAMETERS, Array
from sift_ros.core.prior import check_covariance
from sift_ros.pipeline.config.settings import DEFINITIONS, Settings, Values
from sift_ros.pipeline.estimation.limits import Limits
from sift_ros.pipeline.models.arx_structure import ArxStructure

MAX_ROWS = 1000
# One step decomposes the whole window, so its size bounds the time and memory of a step.
MAX_WINDOW_ELEMENTS = 2_000_000


@dataclasses.dataclass(frozen=True)
class Problem:
    """Every size and array that the settings imply, in the user's units."""

    structure: ArxStructure | None
    names: tuple[str, ...]
    theta: Array
    covariance: Array
    window: int
    regressor_scale: Array
    measurement_scale: Array
    """Shape (p,), or () if one value serves any number of rows."""
    limits: Limits

    @property
    def n(self) -> int:
        """The number of parameters."""
        return len(self.names)

    @classmethod
    def from_settings(cls, settings: Settings) -> "Problem":
        """Raises SettingError if the settings contradict each other."""
        structure = _structure(settings)
        n = _num_parameters(settings, structure)
        names = settings.parameter_names or tuple(
            structure.parameter_names() if structure else (f"theta_{i}" for i in range(n))
        )
        if len(names) != n:
            raise SettingError(f"parameter_names has {len(names)} names; expected {n}")

        columns, rows = settings.regressor_scale, np.array(settings.measurement_scale)
        if structure:
            p = len(structure.outputs)
            rows = _vector("measurement_scale", settings.measurement_scale, p)
            if isinstance(columns, tuple) and len(columns) == structure.regressor_size:
                columns *= p

        lower, upper = settings.lower_limits, settings.upper_limits
        limits = Limits(
            _vector("lower_limits", -np.inf if lower is None else lower, n),
            _vector("upper_limits", np.inf if upper is None else upper, n),
            names,
        )
        theta = _vector("initial_estimate", settings.initial_estimate, n)
        limits.check("initial_estimate", theta)
        return cls(
            structure,
            names,
            theta,
            check_covariance("initial_covariance", settings.initial_covariance, n),
            settings.window or (structure.regressor_size if structure else 1),
            _vector("regressor_scale", columns, n),
            rows,
            limits,
        )


def _structure(settings: Settings) -> ArxStructure | None:
    if not settings.model_outputs and not settings.model_inputs:
        for name, definition in DEFINITIONS.items():
            default = definition.parse(definition.default)
            if name.startswith("model.") and getattr(settings, definition.field) != default:
                raise SettingError(f"{name} is set, but model.outputs is not")
        return None
    return ArxStructure(
        settings.model_inputs or (),
        settings.model_outputs or (),
        settings.model_output_lags,
        settings.model_input_lags,
        settings.model_delay,
        settings.model_offset,
    )


def _num_parameters(settings: Settings, structure: ArxStructure | None) -> int:
    given = settings.num_parameters
    if structure is None:
        if given is None:
            raise SettingError(
                f"num_parameters is not set; give an integer in [1, {MAX_PARAMETERS}], "
                "or a model in model.inputs and model.outputs"
            )
        return given
    n = structure.num_parameters
    if n > MAX_PARAMETERS:
        raise SettingError(f"the model has {n} parameters; at most {MAX_PARAMETERS} are allowed")
    if given not in (None, n):
        raise SettingError(f"num_parameters is {given}, but the model has {n}; leave it out")
    return n


def _vector(name: str, values: Values, size: int) -> Array:
    if isinstance(values, tuple | list) and len(values) != size:
        raise SettingError(f"{name} has {len(values)} values; expected {size}, or one number")
    return np.full(size, values, dtype=np.float64)
