"""A stretch of recent rows, on which an estimate can be tried."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.models import Model


class Block(NamedTuple):
    """Consecutive rows."""

    regressors: Array
    measurements: Array
    theta: Array
    """The estimate before the first of them."""
    follows: bool
    """Whether it goes on from the block before without a break."""


class Stretch:
    """Some blocks, joined into runs that have no break."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        groups: list[list[Block]] = []
        for block in blocks:
            if not block.follows or not groups:
                groups.append([])
            groups[-1].append(block)
        self.runs = [
            (
                np.concatenate([block.regressors for block in group]),
                np.concatenate([block.measurements for block in group]),
            )
            for group in groups
        ]
        self.length = sum(len(measurements) for _, measurements in self.runs)

    @functools.cached_property
    def spread(self) -> Array:
        """The mean square of the measurements around the mean of their run, for each row."""
        return spread([self], settles=False)

    def errors(self, model: Model, theta: Array) -> Array:
        """Those of a free run, shape (length, p)."""
        return np.concatenate([model.free_run(theta, *run) for run in self.runs])

    def square_error(self, model: Model, theta: Array) -> Array:
        """Its mean, for each row."""
        with np.errstate(over="ignore"):
            return np.asarray(np.square(self.errors(model, theta)).sum(axis=0) / self.length)


def spread(stretches: Sequence[Stretch], *, settles: bool) -> Array:
    """The mean square of the measurements around their mean, for each row.

    A model that does not settle within a run gets each run's level for nothing, from its fitted
    initial state. So for such a model each run is taken around its own mean.
    """
    runs = [measurements for stretch in stretches for _, measurements in stretch.runs]
    whole = np.concatenate(runs if settles else [run - run.mean(axis=0) for run in runs])
    return np.asarray(whole.var(axis=0))
