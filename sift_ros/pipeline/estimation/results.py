"""What an estimator hands out."""

import enum
from typing import NamedTuple

from sift_ros.core import SiftState
from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.scaling import Scaling


class Status(enum.IntEnum):
    """What a sample did. The values are those of sift_ros/msg/Estimate.

    >>> Status(2).name
    'OUTLIER'
    """

    UPDATED = 0
    NO_INFORMATION = 1
    """It was under epsilon, or paused, or only went into the row filter."""
    OUTLIER = 2
    FROZEN = 3


UPDATED, NO_INFORMATION = Status.UPDATED, Status.NO_INFORMATION
"""For the path of every sample: up to Python 3.11 an enum is slow to look a member up."""


class Estimate(NamedTuple):
    """The answer to one valid sample, in the user's units. See sift_ros/msg/Estimate.

    >>> from sift_ros.pipeline import Estimator, Settings
    >>> estimate = Estimator(Settings(num_parameters=2)).update([1.0, 0.0], 2.0)
    >>> estimate.status.name, estimate.rank, estimate.innovation.tolist()
    ('UPDATED', 1, [2.0])
    """

    step: int
    reset_count: int
    status: Status
    rank: int
    theta: Array
    variance: Array
    innovation: Array
    regressor: Array
    """The sample's phi, shape (p, n); with an ARX model its z, as one row."""
    measurement: Array
    suspect: bool
    """Whether the gate doubts this very measurement, which must then stay out of any lags."""


class Snapshot(NamedTuple):
    """A copy of an estimator's state that another thread may read at leisure."""

    scaling: Scaling
    theta: Array
    core: SiftState
    step: int
    reset_count: int
    gate: dict[str, Array]
    period: float | None = None
    alpha: float | None = None
    """Of the row filter that the scaling's basis was made for."""
    trusted_theta: Array | None = None

    def covariance(self) -> Array:
        """P in the user's units."""
        return self.scaling.covariance(self.core.covariance_root @ self.core.covariance_root.T)
