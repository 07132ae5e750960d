"""What the input stage hands on: the value of every signal at one instant."""

import enum
from typing import NamedTuple

from sift_ros.pipeline.inputs.timeline import Break


class Validity(enum.IntEnum):
    """Whether values are those that the plant saw. The larger, the worse."""

    TRUE = 0
    OVERDUE = 1
    """A message is late. If it turns out to have stopped, these values were false too."""
    FALSE = 2
    """Nothing may be learned from them."""


VALID, FALSE = Validity.TRUE, Validity.FALSE
"""For the path of every sample, as NO_BREAK is."""


class Reading(NamedTuple):
    """One sample of a model's signals."""

    time: float | None
    values: list[float]
    """Outputs, then inputs."""
    after: Break = Break.NONE
    """What lies between it and the reading before."""
    validity: Validity = Validity.TRUE
    message: object = None
    """The message that held the first output, if there was one."""
