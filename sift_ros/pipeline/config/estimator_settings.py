"""The settings of the estimator and of its kinds of model."""

import dataclasses

from sift_ros.core.checks import MAX_MAGNITUDE, MAX_PARAMETERS
from sift_ros.pipeline.config.definition import FINITE, LIMITS, SECONDS, Group, Values, setting
from sift_ros.pipeline.config.kinds import (
    BOOLEAN,
    EQUATIONS,
    NAME,
    NAMED_SIGNALS,
    NAMES,
    PATH,
    PATH_OR_XML,
    choice,
    integer,
    number,
    one_or_list,
    optional,
    or_word,
)

_SCALES = one_or_list(number(1e-30, 1e30))
_HERTZ = number(1e-9, 1e6)
_TARE = optional(FINITE, "none")


@dataclasses.dataclass(frozen=True)
class EstimatorSettings:
    """Programs may give fields by position, so a new one goes at the end, whatever its group."""

    num_parameters: int | None = setting(
        Group.PROBLEM,
        "auto",
        optional(integer(1, MAX_PARAMETERS), "auto"),
        "n, the length of theta. Required without a model.",
    )
    parameter_names: tuple[str, ...] | None = setting(
        Group.PROBLEM,
        "auto",
        optional(NAMES, "auto"),
        "A name for each parameter, for diagnostics and plots.",
    )
    forgetting_factor: float = setting(
        Group.MEMORY,
        0.95,
        number(0, 1, above=True),
        "lambda. An excited direction remembers about 1 / (1 - lambda) samples.",
        live=True,
    )
    epsilon: float = setting(
        Group.MEMORY,
        1e-4,
        number(1 / MAX_MAGNITUDE, MAX_MAGNITUDE),
        "Singular values of the scaled regressor under its square root are dropped. "
        "Keep that root above the regressor's noise. With a bandwidth, the default follows it.",
        live=True,
    )
    initial_estimate: Values = setting(
        Group.PRIOR, 0.0, FINITE, "theta at the start and after a reset."
    )
    initial_covariance: Values = setting(
        Group.PRIOR,
        1.0,
        FINITE,
        "P at the start and after a reset: one value, n diagonal values, or n x n row-major. "
        "Symmetric and positive definite. Larger means a faster start.",
    )
    q_max: int | None = setting(
        Group.MEMORY,
        "auto",
        optional(integer(0, MAX_PARAMETERS), "auto"),
        "Steps of at most this rank take O(q n^2), the others O(n^3). Changes only the speed.",
    )
    window: int | None = setting(
        Group.MEMORY,
        "auto",
        optional(integer(1, 1000), "auto"),
        "Update on this many recent samples, stacked and divided by its square root. "
        "auto is 1, with a model the length of z, and with a bandwidth twice that.",
    )
    regressor_scale: Values = setting(
        Group.PROBLEM,
        1.0,
        _SCALES,
        "The typical size of each column of the regressor: n values, or with a model one for "
        "each element of z or for each signal, outputs first.",
    )
    measurement_scale: Values = setting(
        Group.PROBLEM,
        1.0,
        _SCALES,
        "The typical size of each row's noise. A list fixes the number of rows.",
    )
    outlier_threshold: float = setting(
        Group.SAFEGUARDS,
        0.0,
        number(0, 1e6),
        "Hold back a sample whose innovation exceeds this many robust standard deviations of "
        "the recent ones. 0 is off.",
        live=True,
    )
    lower_limits: Values | None = setting(
        Group.SAFEGUARDS, "none", LIMITS, "theta stays at or above these."
    )
    upper_limits: Values | None = setting(
        Group.SAFEGUARDS, "none", LIMITS, "theta stays at or below these."
    )
    adapt: bool = setting(
        Group.SAFEGUARDS,
        True,
        BOOLEAN,
        "false holds theta and P and goes on publishing.",
        live=True,
    )
    state_file: str | None = setting(
        Group.STATE,
        "none",
        optional(PATH, "none"),
        "Load the state from here on configure, and save it here. Read-only after start-up.",
    )
    state_save_period: float = setting(
        Group.STATE, 10.0, number(0.01, 1e6), "Seconds between saves of a state that has changed."
    )
    reset_on_time_jump: bool = setting(
        Group.STATE,
        False,
        BOOLEAN,
        "Return to the prior when time jumps back, as when a bag loops.",
    )
    time_jump_threshold: float = setting(
        Group.STATE,
        1.0,
        SECONDS,
        "A stamp this many seconds behind the newest is a jump, not merely late.",
    )
    autostart: bool = setting(Group.NODE, False, BOOLEAN, "Configure and activate at start-up.")
    reliability: str = setting(
        Group.NODE,
        "auto",
        choice("auto", "reliable", "best_effort"),
        "Of the input. auto is reliable unless a publisher is best-effort.",
    )
    queue_depth: int = setting(
        Group.NODE,
        1000,
        integer(1, 100_000),
        "Messages that may wait on each input before some are lost.",
    )
    diagnostics_rate: float = setting(
        Group.NODE, 1.0, number(0.001, 100), "Of ~/covariance and /diagnostics, in Hz."
    )
    input_timeout: float = setting(
        Group.NODE, 1.0, SECONDS, "Seconds of silence after which diagnostics warn."
    )
    executor: str = setting(
        Group.NODE,
        "auto",
        choice("auto", "single_threaded"),
        "auto is rclpy's EventsExecutor where it exists. Read-only after start-up.",
    )
    model_inputs: tuple[str, ...] | None = setting(
        Group.ARX, "none", optional(NAMES, "none"), "The signals u."
    )
    model_outputs: tuple[str, ...] | None = setting(
        Group.ARX,
        "none",
        optional(NAMES, "none"),
        "The signals y. Each message on the first one's topic makes a sample.",
    )
    model_output_lags: int = setting(
        Group.ARX, 2, integer(0, MAX_PARAMETERS), "na. 0 gives a static or FIR model."
    )
    model_input_lags: int = setting(Group.ARX, 2, integer(1, MAX_PARAMETERS), "nb.")
    model_delay: int | tuple[int, ...] = setting(
        Group.ARX,
        0,
        one_or_list(integer(0, 10_000)),
        "d, the dead time in samples: one for all inputs, or one for each.",
    )
    model_offset: bool = setting(
        Group.ARX, False, BOOLEAN, "Estimate a constant c for each output."
    )
    model_max_gap: float | None = setting(
        Group.SAMPLING,
        "auto",
        optional(SECONDS, "auto"),
        "A longer pause between samples, in seconds, clears the lags. "
        "auto is three times the usual period, or with model.period what is too long to bridge.",
    )
    model_period: float | None = setting(
        Group.SAMPLING,
        "none",
        optional(number(1e-6, 1e6), "none"),
        "Seconds between the model's samples. Irregular or faster signals are brought onto this "
        "grid, and short holes are bridged.",
    )
    model_bandwidth: float | None = setting(
        Group.SAMPLING,
        "none",
        optional(_HERTZ, "none"),
        "Hz up to which the model must be right. Rows are filtered to it, which keeps sensor "
        "noise from biasing the fit. Without model.period, the period is measured.",
    )
    model_max_age: float | str = setting(
        Group.SAMPLING,
        "auto",
        or_word(SECONDS, "auto", "none"),
        "Seconds after which a held value is stale. auto is three of its own periods, and holds "
        "one that is published once or only on change. none always holds.",
    )
    model_when_stale: str = setting(
        Group.SAMPLING,
        "pause",
        choice("pause", "zero"),
        "pause stops learning and goes on publishing. zero takes a stale input as 0, as a "
        "controller with a command timeout does.",
    )
    min_forgetting_factor: float | None = setting(
        Group.MEMORY,
        "none",
        optional(number(0, 1, above=True), "none"),
        "lambda may fall this far while the innovations say that the plant has changed.",
        live=True,
    )
    initial_scaled_covariance: float | None = setting(
        Group.PRIOR,
        "none",
        optional(number(1e-30, 1e30), "none"),
        "P at the start as this multiple of I in scaled units, unless initial_covariance is set. "
        "With a bandwidth, none is 1e6.",
    )
    min_fit: float = setting(
        Group.SAFEGUARDS,
        85.0,
        number(0, 100),
        "An output is trusted while its error bound is at most 100 less this, in percent.",
        live=True,
    )
    model_signals: tuple[tuple[str, str], ...] | None = setting(
        Group.EQUATIONS,
        "none",
        optional(NAMED_SIGNALS, "none"),
        "The signal for each name in model.equations. The first one's topic makes the samples.",
    )
    model_equations: tuple[str, ...] | None = setting(
        Group.EQUATIONS,
        "none",
        optional(EQUATIONS, "none"),
        "Each is one row. A name that is neither a signal nor a function is a parameter.",
    )
    model_held: tuple[str, ...] | str = setting(
        Group.EQUATIONS,
        "auto",
        or_word(NAMES, "auto", "none"),
        "The names in model.signals that keep each value until the next sample, as a command "
        "does. Unless this is none, so is any step from one exact level to another.",
    )
    model_arm_urdf: str | None = setting(
        Group.ARM,
        "auto",
        optional(PATH_OR_XML, "auto"),
        "The arm's URDF. auto takes it from /robot_description. Read-only after start-up.",
    )
    model_arm_payload_link: str | None = setting(
        Group.ARM,
        "none",
        optional(NAME, "none"),
        "The link that holds the payload, and in whose frame it is given.",
    )
    model_arm_joints: tuple[str, ...] | None = setting(
        Group.ARM,
        "auto",
        optional(NAMES, "auto"),
        "The joints that are measured; the others are taken to stay at 0. "
        "auto is all between the base and the payload.",
    )
    model_arm_effort_scale: Values = setting(
        Group.ARM, 1.0, FINITE, "Each joint's torque, or force, for one unit of its effort."
    )
    model_arm_positions: tuple[str, ...] | None = setting(
        Group.ARM,
        "auto",
        optional(NAMES, "auto"),
        "A signal for each joint. auto is /joint_states, by name.",
    )
    model_arm_velocities: tuple[str, ...] | str = setting(
        Group.ARM,
        "auto",
        or_word(NAMES, "auto", "none"),
        "A signal for each joint. none differentiates the positions. auto is /joint_states, "
        "or none if model.arm.positions is set.",
    )
    model_arm_efforts: tuple[str, ...] | None = setting(
        Group.ARM,
        "auto",
        optional(NAMES, "auto"),
        "A signal for each joint. auto is /joint_states, by name.",
    )
    model_arm_min_speed: Values = setting(
        Group.ARM,
        0.02,
        one_or_list(number(0, 1e6)),
        "A slower joint, in rad/s or m/s, is left out, since static friction can hold any torque.",
    )
    model_arm_tare_links: Values | None = setting(
        Group.ARM,
        "none",
        _TARE,
        "For each joint, what its link's ten inertial parameters have more than in the URDF. "
        "`sift identify` finds the whole tare.",
    )
    model_arm_tare_viscous_friction: Values | None = setting(
        Group.ARM,
        "none",
        _TARE,
        "Of each joint, in N m s/rad or N s/m. none is the URDF's damping.",
    )
    model_arm_tare_coulomb_friction: Values | None = setting(
        Group.ARM, "none", _TARE, "Of each joint, in N m or N. none is the URDF's friction."
    )
    model_arm_tare_torque_offset: Values | None = setting(
        Group.ARM, "none", _TARE, "Of each joint, in N m or N."
    )
    model_arm_tare_rotor_inertia: Values | None = setting(
        Group.ARM, "none", _TARE, "Of each joint's drive, as the joint feels it, in kg m^2 or kg."
    )
    model_high_pass: float | None = setting(
        Group.ARX,
        "none",
        optional(_HERTZ, "none"),
        "Hz under which the rows hold drift and loads, which are then kept out of the estimate. "
        "It needs model.bandwidth; half of that is usual, if that is not far above the plant's "
        "slowest pole.",
    )
    model_notches: Values | None = setting(
        Group.ARX,
        "none",
        optional(one_or_list(_HERTZ), "none"),
        "Hz of each hum to keep out of the estimate. It needs model.bandwidth.",
    )
    model_commands_follow: bool | None = setting(
        Group.SAMPLING,
        "auto",
        optional(BOOLEAN, "auto"),
        "Pair a measurement with the command message that follows it, and not the one before, as "
        "suits a controller that answers each one. auto does so if control.lower_limits is set.",
    )
    model_averaged: int = setting(
        Group.EQUATIONS,
        1,
        integer(1, 10_000),
        "The samples over which a driver has averaged the signals in der(), such as a speed. The "
        "other signals are averaged likewise, so that the equations hold again.",
    )
    self_tuning: bool = setting(
        Group.MEMORY,
        False,
        BOOLEAN,
        "Learn theta by the quick rule, which finds its own scales, memory and threshold. "
        "For Sample messages, equations and an arm.",
        keyword=True,
    )
