"""The settings of the nodes that command a machine: `controller` and `excite`."""

import dataclasses

from sift_ros.pipeline.config.definition import FINITE, LIMITS, SECONDS, Group, Values, setting
from sift_ros.pipeline.config.kinds import NAMES, PATH, optional


@dataclasses.dataclass(frozen=True)
class ControlSettings:
    """A list has a value for each of `model.inputs`, or for each of `model.outputs`."""

    control_lower_limits: Values | None = setting(
        Group.CONTROL, "none", optional(FINITE, "none"), "Of each command. Required."
    )
    control_upper_limits: Values | None = setting(
        Group.CONTROL, "none", optional(FINITE, "none"), "Of each command. Required."
    )
    control_rate_limits: Values | None = setting(
        Group.CONTROL, "none", LIMITS, "Of each command, per second."
    )
    control_safe_command: Values = setting(
        Group.CONTROL,
        0.0,
        FINITE,
        "Sent on deactivation, on exit, and while a measurement or the reference is stale.",
    )
    control_response_time: float | None = setting(
        Group.CONTROL,
        "auto",
        optional(SECONDS, "auto"),
        "Seconds in which an output should follow its reference.",
        live=True,
    )
    control_references: tuple[str, ...] = setting(
        Group.CONTROL,
        "~/reference",
        NAMES,
        "A signal for each output, such as /cmd_vel_in.linear.x. The default is a "
        "Float64MultiArray.",
    )
    excite_log: str | None = setting(
        Group.EXCITE,
        "none",
        optional(PATH, "none"),
        "The CSV file to write, which must not exist. Required. Read-only after start-up.",
    )
    excite_duration: float = setting(Group.EXCITE, 120.0, SECONDS, "Seconds at the most.")
    excite_lower_bounds: Values | None = setting(
        Group.EXCITE, "none", LIMITS, "Of each output. Crossing one ends the run."
    )
    excite_upper_bounds: Values | None = setting(
        Group.EXCITE, "none", LIMITS, "Of each output. Crossing one ends the run."
    )
