"""The mass over time, by SIFt-RLS or by exponential forgetting on the very same rows."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sift_ros.core import ExponentialForgetting, SampleError
from sift_ros.core.checks import Array
from sift_ros.offline.logs.log import Log
from sift_ros.pipeline import Pipeline, Settings
from sift_ros.pipeline.estimation.learner import Method
from sift_ros.pipeline.models.arm.model import PERIOD

MEMORIES = (0.3, 0.5, 1.0, 2.0, 3.0, 5.0, 10.0, 30.0)
"""In seconds."""


class Track(NamedTuple):
    """Estimates of the mass. After a windup they are NaN."""

    time: Array
    mass: Array

    def between(self, start: float, end: float = math.inf) -> Array:
        """The masses of that time."""
        return self.mass[(self.time >= start) & (self.time < end)]


def track(log: Log, settings: Settings, memory: float | None = None) -> Track:
    """With a `memory` in seconds, by exponential forgetting from the same prior."""
    method = None
    if memory:
        factor = math.exp(-(settings.model_period or PERIOD) / memory)
        settings = dataclasses.replace(settings, forgetting_factor=factor, window=1)
        method = Method(
            lambda own, theta, p: ExponentialForgetting(len(theta), own.forgetting_factor, theta, p)
        )
    pipeline = Pipeline(settings, method, monitored=False)
    try:
        for reading in log.readings():
            pipeline.feed_reading(reading)
        end = []
    except SampleError:
        end = [(log.time[-1], math.nan)]
    found = [(time, estimate.theta[0]) for time, estimate, _ in pipeline.answers]
    return Track(*np.array(found + end, dtype=np.float64).T)


def best_exponential(
    log: Log, settings: Settings, truth: Callable[[Array], Array]
) -> tuple[float, Track]:
    """The memory with the least mean error against the true mass, and what it gives."""
    tracks = {memory: track(log, settings, memory) for memory in MEMORIES}
    return min(tracks.items(), key=lambda each: mean_error(each[1], truth))


def mean_error(found: Track, truth: Callable[[Array], Array]) -> float:
    """In kg."""
    error = float(np.abs(found.mass - truth(found.time)).mean())
    return math.inf if math.isnan(error) else error
