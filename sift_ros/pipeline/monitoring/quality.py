"""The verdict on an estimate."""

import enum
from typing import NamedTuple

from sift_ros.core.checks import Array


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
