"""The model that a controller should use, with all that is known of its errors."""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.monitoring.bound import ErrorBound
from sift_ros.pipeline.monitoring.quality import Trust


class NamedQuantity(NamedTuple):
    """A number that describes a model. See sift_ros/msg/Quantity."""

    kind: str
    """Such as "steady-state gain". Those of one kind can share a plot."""
    name: str
    """Which of its kind it is."""
    unit: str
    value: float
    error: float
    """Half the width of its 95% interval."""

    @property
    def title(self) -> str:
        """The name that it has in a message or a table."""
        return self.name if self.name == self.kind else f"{self.kind}: {self.name}"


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

    @property
    def theta(self) -> Array:
        """A copy of its parameters."""
        return self._bound.theta.copy()

    @property
    def quantities(self) -> list[NamedQuantity]:
        """Their number and order follow from the settings alone."""
        model = self._problem.model
        found = list(_quantities(_Key(self._problem, self._bound, self.period)))
        if model.structure:
            labels = model.structure.labels()
            loads = zip(model.outputs, self.disturbance, self._disturbance_error, strict=True)
            found += [NamedQuantity("disturbance", labels[x], "", *both) for x, *both in loads]
        return found


@dataclasses.dataclass(frozen=True)
class _Key:
    problem: Problem = dataclasses.field(compare=False)
    bound: ErrorBound
    period: float | None


@functools.lru_cache(maxsize=1)  # each parameter costs the poles once more
def _quantities(key: _Key) -> tuple[NamedQuantity, ...]:
    problem, theta, period = key.problem, key.bound.theta, key.period

    def values(theta: Array) -> list[float]:
        return [
            x
            for each in problem.model.quantities(theta, period or 1.0).values()
            for x in each.values()
        ]

    groups = problem.model.quantities(theta, period or 1.0)
    if not groups:
        both = zip(
            problem.names, theta.tolist(), key.bound.error_of(np.asarray).tolist(), strict=True
        )
        return tuple(NamedQuantity(name, name, "", value, error) for name, value, error in both)
    errors = key.bound.error_of(values)
    found: list[NamedQuantity] = []
    for label, group in groups.items():
        has_unit = label not in problem.names and label.endswith(")")
        kind, unit = label[:-1].rsplit(" (", 1) if has_unit else (label, "")
        for name, value in group.items():
            known = period is not None or unit != "s"
            error = float(errors[len(found)]) if known else math.inf
            found.append(NamedQuantity(kind, name, unit, value if known else math.nan, error))
    return tuple(found)
