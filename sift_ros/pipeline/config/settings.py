"""Every setting, defined once. ROS descriptors, validation and the docs all come from here."""

import dataclasses
import difflib
import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from sift_ros.core import SettingError
from sift_ros.pipeline.config.actuator_settings import ActuatorSettings
from sift_ros.pipeline.config.control_settings import ControlSettings
from sift_ros.pipeline.config.definition import Group as Group
from sift_ros.pipeline.config.definition import Unwritten
from sift_ros.pipeline.config.definition import Values as Values
from sift_ros.pipeline.config.estimator_settings import EstimatorSettings
from sift_ros.pipeline.config.kinds import Kind

SIGNAL_PREFIX = "model.signals."
"""Begins the only parameters whose names the user chooses."""

FROM_MODEL = (
    *("forgetting_factor", "epsilon", "initial_estimate", "initial_covariance"),
    *("regressor_scale", "measurement_scale"),
)
"""The numbers for which a model may bring a default of its own. `auto` asks for that."""

# Only a listing of every setting has all of these: `ros2 param dump`, or what `sift tune` wrote
# before there was `auto`. Its defaults are nobody's choice.
_IN_A_LISTING = (*FROM_MODEL, "q_max", "executor", "state_save_period", "time_jump_threshold")
_SECTIONS = (
    *("model.arm.tare.", "model.arm.", "model.curve.", "model.dead_zone.", "model.friction."),
    *("model.saturation.", "model.schedule.", "model.", "control.", "excite."),
)


@dataclasses.dataclass(frozen=True)
class Settings(ControlSettings, ActuatorSettings, EstimatorSettings):
    """Values that are each valid on their own; `parse_settings` makes them from user input.

    The field `model_x` is the parameter `model.x`, and `model_arm_x` is `model.arm.x`.

    >>> Settings(num_parameters=2, forgetting_factor=0.99).forgetting_factor
    0.99
    """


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
        if self.name in FROM_MODEL and (isinstance(value, Unwritten) or _is_auto(value)):
            return self.default
        try:
            return self.kind.parse(value)
        except ValueError:
            shown = reprlib.repr(value)
            raise SettingError(f"{self.name} is {shown}; it must be {self.kind.allowed}") from None


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value.strip() == "auto"


def _name_of(field: str) -> str:
    for section in _SECTIONS:
        if field.startswith(section.replace(".", "_")):
            return section + field[len(section) :]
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
    value = getattr(settings, field)
    if field in FROM_MODEL:
        return isinstance(value, Unwritten)
    return bool(value == getattr(_DEFAULTS, field))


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
    """Settings from parameter names (`model.delay`) and values in any form that ROS delivers.

    Raises:
        SettingError: A name is unknown, or a value is not allowed.

    >>> settings = parse_settings({"num_parameters": 2, "epsilon": "1e-3"})
    >>> settings.num_parameters, settings.epsilon
    (2, 0.001)
    """
    fields, signals = {}, {}
    for name, value in values.items():
        if name == "min_forgetting_factor" and _is_auto(value):
            continue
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
    if all(name in fields for name in _IN_A_LISTING) and not any(
        isinstance(fields[name], Unwritten) for name in FROM_MODEL
    ):
        fields = {name: x for name, x in fields.items() if x != getattr(_DEFAULTS, name)}
    settings = Settings(**fields)
    if "min_forgetting_factor" in fields and _arm_may_forget_faster(settings):
        return dataclasses.replace(settings, min_forgetting_factor=1.0)  # so lambda never falls
    return settings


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
        elif isinstance(value, Unwritten):
            value = "auto" if name in FROM_MODEL else float(value)
        parameters[name] = definition.default if value is None else value
    if _arm_may_forget_faster(settings):
        parameters["min_forgetting_factor"] = "auto"
    return parameters


def _arm_may_forget_faster(settings: Settings) -> bool:
    """Whether an arm's own min_forgetting_factor would take the place of `none`."""
    unset = settings.min_forgetting_factor is None and is_default(settings, "forgetting_factor")
    return unset and settings.model_arm_payload_link is not None
