"""The settings of the nodes that command a machine: `controller` and `excite`."""

import dataclasses

from sift_ros.pipeline.config.definition import FINITE, LIMITS, SECONDS, Group, Values, setting
from sift_ros.pipeline.config.kinds import BOOLEAN, NAME, NAMES, PATH, TEXTS, optional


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
    control_reference_timeout: float | None = setting(
        Group.CONTROL,
        0.5,
        optional(SECONDS, "none"),
        "Seconds after which a reference is stale. none holds a set point that is sent once.",
    )
    control_measurement_timeout: float | None = setting(
        Group.CONTROL,
        "auto",
        optional(SECONDS, "auto"),
        "Seconds after which a measurement is stale. auto is five periods, and at least 0.25 s "
        "for the controller and 0.5 s for excite.",
    )
    control_solver_timeout: float | None = setting(
        Group.CONTROL,
        "auto",
        optional(SECONDS, "auto"),
        "Seconds after which the solver is late. auto is the period, and at least 0.1 s.",
    )
    control_estimator: str | None = setting(
        Group.CONTROL,
        "auto",
        optional(NAME, "auto"),
        "The node whose models, and whose section of the file, to take. auto is the file's one "
        "estimator in this namespace, else sift_estimator. Read-only after start-up.",
    )
    control_lower_bounds: Values | None = setting(
        Group.CONTROL, "none", LIMITS, "Of each output. The plan keeps above it.", keyword=True
    )
    control_upper_bounds: Values | None = setting(
        Group.CONTROL, "none", LIMITS, "Of each output. The plan keeps under it.", keyword=True
    )
    control_commands: tuple[str, ...] | None = setting(
        Group.CONTROL,
        "none",
        optional(NAMES, "none"),
        "Where to publish, if a multiplexer or a safety layer follows. model.inputs then says what "
        "the machine really got. none publishes on model.inputs.",
        keyword=True,
    )
    control_templates: tuple[str, ...] | None = setting(
        Group.CONTROL,
        "none",
        optional(TEXTS, "none"),
        "For each command topic in turn, the rest of its message, in the YAML that ros2 topic pub "
        "takes.",
        keyword=True,
    )
    control_rest_at_zero: bool = setting(
        Group.CONTROL,
        False,
        BOOLEAN,
        "Send the safe command while every reference is exactly 0.",
        keyword=True,
    )
    control_signal_timeout: float | None = setting(
        Group.CONTROL,
        2.0,
        optional(SECONDS, "none"),
        "Seconds after which a measured input, or a schedule's signal, is stale. none holds one "
        "that is sent only when it changes.",
        keyword=True,
    )
    excite_log: str | None = setting(
        Group.EXCITE,
        "none",
        optional(PATH, "none"),
        "The CSV file to write, which must not exist. Required. Read-only after start-up.",
    )
    excite_duration: float = setting(Group.EXCITE, 120.0, SECONDS, "Seconds at the most.")
    excite_lower_bounds: Values | None = setting(
        Group.EXCITE,
        "none",
        LIMITS,
        "Of each output. Crossing one ends the run. none takes the controller's.",
    )
    excite_upper_bounds: Values | None = setting(
        Group.EXCITE,
        "none",
        LIMITS,
        "Of each output. Crossing one ends the run. none takes the controller's.",
    )
    excite_set_points: tuple[str, ...] | None = setting(
        Group.EXCITE,
        "none",
        optional(NAMES, "none"),
        "Under a loop of your own: the signals to move. model.inputs are then only logged.",
    )
    excite_set_point_lower_limits: Values | None = setting(
        Group.EXCITE, "none", optional(FINITE, "none"), "Of each set point. Required with them."
    )
    excite_set_point_upper_limits: Values | None = setting(
        Group.EXCITE, "none", optional(FINITE, "none"), "Of each set point. Required with them."
    )
    excite_safe_set_point: Values = setting(
        Group.EXCITE, 0.0, FINITE, "Where the set points begin, and return to when the run ends."
    )
