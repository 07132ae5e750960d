"""The verdict on an estimate."""

import enum
from typing import NamedTuple

from sift_ros.core.checks import Array


class Trust(enum.IntEnum):
    """The values are those of sift_ros/msg/ModelQuality."""

    LEARNING = 0
    """There is too little evidence."""
    TRUSTED = 1
    POOR = 2


class Quality(NamedTuple):
    """Whether a controller may use the model. See sift_ros/msg/ModelQuality."""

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
