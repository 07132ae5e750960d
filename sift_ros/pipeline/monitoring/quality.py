"""The verdict on an estimate, and the model that a controller should use."""

import dataclasses
import enum
from collections.abc import Callable
from typing import NamedTuple

from sift_ros.core.checks import Array
from sift_ros.pipeline.error_bound.bound import ErrorBound
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.monitoring.quantities import NamedQuantity, quantities_of


class Trust(enum.IntEnum):
    """The values are those of sift_ros/msg/ModelQuality.

    >>> Trust(1).name
    'TRUSTED'
    """

    LEARNING = 0
    """There is too little evidence."""
    TRUSTED = 1
    """The error bound is at most 100 - min_fit."""
    POOR = 2
    """It is not, and the model has been tried and does not fit, or the plant has changed."""


class Quality(NamedTuple):
    """Whether a controller may use the model. See sift_ros/msg/ModelQuality.

    >>> from sift_ros.pipeline import Pipeline, parse_settings
    >>> quality = Pipeline(parse_settings({"num_parameters": 2})).quality
    >>> quality.trust.name, quality.trusted_theta
    ('LEARNING', None)
    """

    step: int
    reset_count: int
    trust: Trust
    reason: str
    fit: tuple[float, ...]
    """In percent, for each output. Empty until an estimate has been tried."""
    updates: int
    trusted_theta: Array | None
    forgetting_factor: float
    period: float | None


@dataclasses.dataclass(frozen=True, eq=False)
class ModelInUse:
    """The last trusted model, else that of the settings. See sift_ros/msg/Model.

    >>> from sift_ros.pipeline import Pipeline, parse_settings
    >>> values = {"model.inputs": ["u"], "model.outputs": ["y"], "model.period": 0.1}
    >>> values |= {"model.output_lags": 1, "model.input_lags": 1, "initial_estimate": [0.5, 1.0]}
    >>> model = Pipeline(parse_settings(values)).model_in_use
    >>> model.was_trusted, model.error_bound
    (False, (inf,))
    >>> model.quantities[0].title, model.quantities[0].value
    ('steady-state gain: y <- u', 2.0)
    """

    step: int
    reset_count: int
    was_trusted: bool
    """Whether any estimate has been, for all outputs, since the last reset."""
    plant: PlantModel | None
    """None for another kind than ARX, and while the period is unknown."""
    period: float | None
    output_trust: tuple[Trust, ...]
    error_bound: tuple[float, ...]
    """In percent, for each output."""
    disturbance: tuple[float, ...]
    """For each output, the slow part of what was measured that this model does not explain."""
    _disturbance_error: tuple[float, ...]
    _bound: ErrorBound
    _problem: Problem
    _quantities_of: Callable[[Problem, ErrorBound, float | None], list[NamedQuantity]] = (
        quantities_of
    )

    @property
    def theta(self) -> Array:
        """A copy of its parameters."""
        return self._bound.theta.copy()

    @property
    def quantities(self) -> list[NamedQuantity]:
        """Their number and order follow from the settings alone."""
        model = self._problem.model
        found = list(self._quantities_of(self._problem, self._bound, self.period))
        if model.structure:
            labels = model.structure.labels()
            loads = zip(model.outputs, self.disturbance, self._disturbance_error, strict=True)
            found += [NamedQuantity("disturbance", labels[x], "", *both) for x, *both in loads]
        return found
