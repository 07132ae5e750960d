"""Every setting, defined once. ROS descriptors, validation and the docs all come from here."""

import dataclasses
import difflib
import enum
import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from sift_ros.core import SettingError
from sift_ros.core.checks import MAX_MAGNITUDE, MAX_PARAMETERS
from sift_ros.pipeline.config.kinds import (
    BOOLEAN,
    EQUATIONS,
    LIMIT,
    NAME,
    NAMED_SIGNALS,
    NAMES,
    PATH,
    PATH_OR_XML,
    Kind,
    choice,
    integer,
    number,
    one_or_list,
    optional,
    or_word,
)

Values = float | tuple[float, ...]

_FINITE = one_or_list(number(-MAX_MAGNITUDE, MAX_MAGNITUDE))
_SCALES = one_or_list(number(1e-30, 1e30))
_LIMITS = optional(one_or_list(LIMIT), "none")
_SECONDS = number(0, 1e6, above=True)
_TARE = optional(_FINITE, "none")

SIGNAL_PREFIX = "model.signals."
"""Begins the only parameters whose names the user chooses."""


class Group(enum.Enum):
    """What a setting governs. The values are the manual's headings."""

    PROBLEM = "The regression"
    PRIOR = "The prior"
    MEMORY = "Memory and excitation"
    SAFEGUARDS = "Trust and safeguards"
    STATE = "Saved state and time"
    NODE = "The node"
    SAMPLING = "Any model's samples"
    ARX = "An ARX model"
    EQUATIONS = "Equations"
    ARM = "An arm's payload"


def _setting(
    group: Group, default: object, kind: Kind, description: str, *, live: bool = False
) -> Any:
    metadata = {"definition": (default, kind, description, live, group)}
    return dataclasses.field(default=kind.parse(default), metadata=metadata)


@dataclasses.dataclass(frozen=True)
class Settings:
    """Values that are each valid on their own; `parse_settings` makes them from user input.

    The field `model_x` is the parameter `model.x`, and `model_arm_x` is `model.arm.x`. Programs
    may give fields by position, so a new one goes at the end, whatever its group.
    """

    num_parameters: int | None = _setting(
        Group.PROBLEM,
        "auto",
        optional(integer(1, MAX_PARAMETERS), "auto"),
        "n, the length of theta. Required without a model.",
    )
    parameter_names: tuple[str, ...] | None = _setting(
        Group.PROBLEM,
        "auto",
        optional(NAMES, "auto"),
        "A name for each parameter, for diagnostics and plots.",
    )
    forgetting_factor: float = _setting(
        Group.MEMORY,
        0.95,
        number(0, 1, above=True),
        "lambda. An excited direction remembers about 1 / (1 - lambda) samples.",
        live=True,
    )
    epsilon: float = _setting(
        Group.MEMORY,
        1e-4,
        number(1 / MAX_MAGNITUDE, MAX_MAGNITUDE),
        "Singular values of the scaled regressor under its square root are dropped. "
        "Keep that root above the regressor's noise. With a bandwidth, the default follows it.",
        live=True,
    )
    initial_estimate: Values = _setting(
        Group.PRIOR, 0.0, _FINITE, "theta at the start and after a reset."
    )
    initial_covariance: Values = _setting(
        Group.PRIOR,
        1.0,
        _FINITE,
        "P at the start and after a reset: one value, n diagonal values, or n x n row-major. "
        "Symmetric and positive definite. Larger means a faster start.",
    )
    q_max: int | None = _setting(
        Group.MEMORY,
        "auto",
        optional(integer(0, MAX_PARAMETERS), "auto"),
        "Steps of at most this rank take O(q n^2), the others O(n^3). Changes only the speed.",
    )
    window: int | None = _setting(
        Group.MEMORY,
        "auto",
        optional(integer(1, 1000), "auto"),
        "Update on this many recent samples, stacked and divided by its square root. "
        "auto is 1, with a model the length of z, and with a bandwidth twice that.",
    )
    regressor_scale: Values = _setting(
        Group.PROBLEM,
        1.0,
        _SCALES,
        "The typical size of each column of the regressor: n values, or with a model one for "
        "each element of z or for each signal, outputs first.",
    )
    measurement_scale: Values = _setting(
        Group.PROBLEM,
        1.0,
        _SCALES,
        "The typical size of each row's noise. A list fixes the number of rows.",
    )
    outlier_threshold: float = _setting(
        Group.SAFEGUARDS,
        0.0,
        number(0, 1e6),
        "Hold back a sample whose innovation exceeds this many robust standard deviations of "
        "the recent ones. 0 is off.",
        live=True,
    )
    lower_limits: Values | None = _setting(
        Group.SAFEGUARDS, "none", _LIMITS, "theta stays at or above these."
    )
    upper_limits: Values | None = _setting(
        Group.SAFEGUARDS, "none", _LIMITS, "theta stays at or below these."
    )
    adapt: bool = _setting(
        Group.SAFEGUARDS,
        True,
        BOOLEAN,
        "false holds theta and P and goes on publishing.",
        live=True,
    )
    state_file: str | None = _setting(
        Group.STATE,
        "none",
        optional(PATH, "none"),
        "Load the state from here on configure, and save it here. Read-only after start-up.",
    )
    state_save_period: float = _setting(
        Group.STATE, 10.0, number(0.01, 1e6), "Seconds between saves of a state that has changed."
    )
    reset_on_time_jump: bool = _setting(
        Group.STATE,
        False,
        BOOLEAN,
        "Return to the prior when time jumps back, as when a bag loops.",
    )
    time_jump_threshold: float = _setting(
        Group.STATE,
        1.0,
        _SECONDS,
        "A stamp this many seconds behind the newest is a jump, not merely late.",
    )
    autostart: bool = _setting(Group.NODE, False, BOOLEAN, "Configure and activate at start-up.")
    reliability: str = _setting(
        Group.NODE,
        "auto",
        choice("auto", "reliable", "best_effort"),
        "Of the input. auto is reliable unless a publisher is best-effort.",
    )
    queue_depth: int = _setting(
        Group.NODE,
        1000,
        integer(1, 100_000),
        "Messages that may wait on each input before some are lost.",
    )
    diagnostics_rate: float = _setting(
        Group.NODE, 1.0, number(0.001, 100), "Of ~/covariance and /diagnostics, in Hz."
    )
    input_timeout: float = _setting(
        Group.NODE, 1.0, _SECONDS, "Seconds of silence after which diagnostics warn."
    )
    executor: str = _setting(
        Group.NODE,
        "auto",
        choice("auto", "single_threaded"),
        "auto is rclpy's EventsExecutor where it exists. Read-only after start-up.",
    )
    model_inputs: tuple[str, ...] | None = _setting(
        Group.ARX, "none", optional(NAMES, "none"), "The signals u."
    )
    model_outputs: tuple[str, ...] | None = _setting(
        Group.ARX,
        "none",
        optional(NAMES, "none"),
        "The signals y. Each message on the first one's topic makes a sample.",
    )
    model_output_lags: int = _setting(
        Group.ARX, 2, integer(0, MAX_PARAMETERS), "na. 0 gives a static or FIR model."
    )
    model_input_lags: int = _setting(Group.ARX, 2, integer(1, MAX_PARAMETERS), "nb.")
    model_delay: int | tuple[int, ...] = _setting(
        Group.ARX,
        0,
        one_or_list(integer(0, 10_000)),
        "d, the dead time in samples: one for all inputs, or one for each.",
    )
    model_offset: bool = _setting(
        Group.ARX, False, BOOLEAN, "Estimate a constant c for each output."
    )
    model_max_gap: float | None = _setting(
        Group.SAMPLING,
        "auto",
        optional(_SECONDS, "auto"),
        "A longer pause between samples, in seconds, clears the lags. "
        "auto is three times the usual period, or with model.period what is too long to bridge.",
    )
    model_period: float | None = _setting(
        Group.SAMPLING,
        "none",
        optional(number(1e-6, 1e6), "none"),
        "Seconds between the model's samples. Irregular or faster signals are brought onto this "
        "grid, and short holes are bridged.",
    )
    model_bandwidth: float | None = _setting(
        Group.SAMPLING,
        "none",
        optional(number(1e-9, 1e6), "none"),
        "Hz up to which the model must be right. Rows are filtered to it, which keeps sensor "
        "noise from biasing the fit. Without model.period, the period is measured.",
    )
    model_max_age: float | str = _setting(
        Group.SAMPLING,
        "auto",
        or_word(_SECONDS, "auto", "none"),
        "Seconds after which a held value is stale. auto is three of its own periods, and holds "
        "one that is published once or only on change. none always holds.",
    )
    model_when_stale: str = _setting(
        Group.SAMPLING,
        "pause",
        choice("pause", "zero"),
        "pause stops learning and goes on publishing. zero takes a stale input as 0, as a "
        "controller with a command timeout does.",
    )
    min_forgetting_factor: float | None = _setting(
        Group.MEMORY,
        "none",
        optional(number(0, 1, above=True), "none"),
        "lambda may fall this far while the innovations say that the plant has changed.",
        live=True,
    )
    initial_scaled_covariance: float | None = _setting(
        Group.PRIOR,
        "none",
        optional(number(1e-30, 1e30), "none"),
        "P at the start as this multiple of I in scaled units, unless initial_covariance is set. "
        "With a bandwidth, none is 1e6.",
    )
    min_fit: float = _setting(
        Group.SAFEGUARDS,
        85.0,
        number(0, 100),
        "The fit in percent from which a model is trusted.",
        live=True,
    )
    model_signals: tuple[tuple[str, str], ...] | None = _setting(
        Group.EQUATIONS,
        "none",
        optional(NAMED_SIGNALS, "none"),
        "The signal for each name in model.equations. The first one's topic makes the samples.",
    )
    model_equations: tuple[str, ...] | None = _setting(
        Group.EQUATIONS,
        "none",
        optional(EQUATIONS, "none"),
        "Each is one row. A name that is neither a signal nor a function is a parameter.",
    )
    model_held: tuple[str, ...] | str = _setting(
        Group.EQUATIONS,
        "auto",
        or_word(NAMES, "auto", "none"),
        "The names in model.signals that keep each value until the next sample, as a command "
        "does. Unless this is none, so is any step from one exact level to another.",
    )
    model_arm_urdf: str | None = _setting(
        Group.ARM,
        "auto",
        optional(PATH_OR_XML, "auto"),
        "The arm's URDF. auto takes it from /robot_description. Read-only after start-up.",
    )
    model_arm_payload_link: str | None = _setting(
        Group.ARM,
        "none",
        optional(NAME, "none"),
        "The link that holds the payload, and in whose frame it is given.",
    )
    model_arm_joints: tuple[str, ...] | None = _setting(
        Group.ARM,
        "auto",
        optional(NAMES, "auto"),
        "The joints that are measured; the others are taken to stay at 0. "
        "auto is all between the base and the payload.",
    )
    model_arm_effort_scale: Values = _setting(
        Group.ARM, 1.0, _FINITE, "Each joint's torque, or force, for one unit of its effort."
    )
    model_arm_positions: tuple[str, ...] | None = _setting(
        Group.ARM,
        "auto",
        optional(NAMES, "auto"),
        "A signal for each joint. auto is /joint_states, by name.",
    )
    model_arm_velocities: tuple[str, ...] | str = _setting(
        Group.ARM,
        "auto",
        or_word(NAMES, "auto", "none"),
        "A signal for each joint. none differentiates the positions. auto is /joint_states, "
        "or none if model.arm.positions is set.",
    )
    model_arm_efforts: tuple[str, ...] | None = _setting(
        Group.ARM,
        "auto",
        optional(NAMES, "auto"),
        "A signal for each joint. auto is /joint_states, by name.",
    )
    model_arm_min_speed: Values = _setting(
        Group.ARM,
        0.02,
        one_or_list(number(0, 1e6)),
        "A slower joint, in rad/s or m/s, is left out, since static friction can hold any torque.",
    )
    model_arm_tare_links: Values | None = _setting(
        Group.ARM,
        "none",
        _TARE,
        "For each joint, what its link's ten inertial parameters have more than in the URDF. "
        "`sift identify` finds the whole tare.",
    )
    model_arm_tare_viscous_friction: Values | None = _setting(
        Group.ARM,
        "none",
        _TARE,
        "Of each joint, in N m s/rad or N s/m. none is the URDF's damping.",
    )
    model_arm_tare_coulomb_friction: Values | None = _setting(
        Group.ARM, "none", _TARE, "Of each joint, in N m or N. none is the URDF's friction."
    )
    model_arm_tare_torque_offset: Values | None = _setting(
        Group.ARM, "none", _TARE, "Of each joint, in N m or N."
    )
    model_arm_tare_rotor_inertia: Values | None = _setting(
        Group.ARM, "none", _TARE, "Of each joint's drive, as the joint feels it, in kg m^2 or kg."
    )


class Definition(NamedTuple):
    """One setting, as a user meets it."""

    name: str
    field: str
    default: object
    kind: Kind
    description: str
    live: bool
    group: Group = Group.PROBLEM

    def parse(self, value: object) -> Any:
        """The checked value."""
        try:
            return self.kind.parse(value)
        except ValueError:
            shown = reprlib.repr(value)
            raise SettingError(f"{self.name} is {shown}; it must be {self.kind.allowed}") from None


def _name_of(field: str) -> str:
    for group in ("model_arm_tare_", "model_arm_", "model_"):
        if field.startswith(group):
            return group.replace("_", ".") + field.removeprefix(group)
    return field


DEFINITIONS = {
    definition.name: definition
    for definition in (
        Definition(_name_of(field.name), field.name, *field.metadata["definition"])
        for field in dataclasses.fields(Settings)
    )
}


_DEFAULTS = Settings()


def is_default(settings: Settings, field: str) -> bool:
    """Whether a setting has been left alone."""
    return bool(getattr(settings, field) == getattr(_DEFAULTS, field))


def with_defaults(settings: Settings, defaults: Mapping[str, Any]) -> Settings:
    """The settings, with these values for the fields that have been left alone."""
    return dataclasses.replace(
        settings, **{field: each for field, each in defaults.items() if is_default(settings, field)}
    )


def is_ros_parameter(name: str) -> bool:
    """Whether ROS itself gives every node this parameter."""
    own = ("use_sim_time", "start_type_description_service")
    return name in own or name.startswith("qos_overrides.")


def parse_settings(values: Mapping[str, object]) -> Settings:
    """Settings from parameter names (`model.delay`) and values in any form that ROS delivers."""
    fields, signals = {}, {}
    for name, value in values.items():
        if name in DEFINITIONS:
            fields[DEFINITIONS[name].field] = DEFINITIONS[name].parse(value)
        elif name.startswith(SIGNAL_PREFIX):
            signals[name.removeprefix(SIGNAL_PREFIX)] = value
        elif not is_ros_parameter(name):
            nearest = difflib.get_close_matches(name, DEFINITIONS, n=1, cutoff=0)[0]
            nearest = "forgetting_factor" if name == "lambda" else nearest
            raise SettingError(f"unknown parameter {name!r}; the nearest name is {nearest!r}")
    if signals:
        signals = dict(fields.get("model_signals") or ()) | signals
        fields["model_signals"] = DEFINITIONS["model.signals"].parse(signals)
    return Settings(**fields)


def to_parameters(settings: Settings) -> dict[str, object]:
    """The inverse of `parse_settings`, in types that ROS can hold."""
    parameters: dict[str, object] = {}
    for name, definition in DEFINITIONS.items():
        value = getattr(settings, definition.field)
        if name == "model.signals" and value:
            parameters |= {SIGNAL_PREFIX + short: signal for short, signal in value}
            continue
        if isinstance(value, tuple):
            value = list(value)
        parameters[name] = definition.default if value is None else value
    return parameters
