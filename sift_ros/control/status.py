"""What the controller reports of itself."""

from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array

_UNKNOWN = np.zeros(0)


class ControlStatus(NamedTuple):
    """The controller after its latest step, for diagnostics."""

    commands: Array
    error: Array
    """Each reference less its output. NaN while the controller is stopped."""
    limits_in_force: tuple[str, ...]
    """For each command: "lower", "upper", "rate", or "" if it is free."""
    solver_time: float
    """The seconds that the latest plan took."""
    response_time: float
    """The seconds aimed at now: the setting or its `auto`, times `caution`."""
    caution: float
    """How many times slower than its setting the controller runs. 1 or more."""
    caution_reason: str
    """Empty while `caution` is 1."""
    stop_reason: str
    """Why it sends the safe command. Empty while it controls."""
    models_taken: int
    """Since the parameter file's."""
    load: Array = _UNKNOWN
    """The estimated disturbance, as a change of each actuator's effect that would do the same."""
    is_fault: bool = False
    """Whether it has stopped because the machine does not answer, or is leaving its bounds."""
