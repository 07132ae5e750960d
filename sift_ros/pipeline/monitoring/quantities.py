"""The numbers that describe a model, each with its error."""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.error_bound.bound import ErrorBound
from sift_ros.pipeline.estimation.problem import Problem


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


def quantities_of(problem: Problem, bound: ErrorBound, period: float | None) -> list[NamedQuantity]:
    """Those of the bound's theta. Their number and order follow from the settings alone."""
    return list(_quantities(_Key(problem, bound, period)))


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
