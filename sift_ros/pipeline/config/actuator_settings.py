"""The settings that describe what lies between a command and an ARX model, and after it."""

import dataclasses
import math

from sift_ros.core.checks import MAX_MAGNITUDE
from sift_ros.pipeline.config.definition import FINITE, LIMITS, Group, Values, setting
from sift_ros.pipeline.config.kinds import NAMES, SOME_NAMES, integer, number, one_or_list, optional

_NUMBERS = optional(FINITE, "none")
_SIZES = optional(one_or_list(number(0, MAX_MAGNITUDE)), "none")


@dataclasses.dataclass(frozen=True)
class ActuatorSettings:
    """Each has one value for all inputs, or one for each, in the units of the command."""

    model_saturation_lower: Values | None = setting(
        Group.ACTUATOR, "none", LIMITS, "A command under this does no more than this."
    )
    model_saturation_upper: Values | None = setting(
        Group.ACTUATOR, "none", LIMITS, "A command over this does no more than this."
    )
    model_rate_limit: Values | None = setting(
        Group.ACTUATOR,
        "none",
        LIMITS,
        "The actuator follows its command by at most this much in a second.",
    )
    model_dead_zone_lower: Values | None = setting(
        Group.ACTUATOR,
        "none",
        _NUMBERS,
        "A command between the two edges does nothing. Outside, it counts from the nearer edge.",
    )
    model_dead_zone_upper: Values | None = setting(
        Group.ACTUATOR, "none", _NUMBERS, "The dead zone's other edge."
    )
    model_curve_commands: Values | None = setting(
        Group.ACTUATOR,
        "none",
        _NUMBERS,
        "Rising points of a curve behind the dead zone: equally many for each input in turn. "
        "Straight lines join them, and go on beyond the ends.",
    )
    model_curve_effects: Values | None = setting(
        Group.ACTUATOR, "none", _NUMBERS, "What the model gets at each of those points, rising."
    )
    model_friction_coulomb: Values | None = setting(
        Group.ACTUATOR,
        "none",
        _NUMBERS,
        "The share of the command that friction takes while its output moves forwards. It is "
        "negative if the gain is.",
    )
    model_friction_output: int | tuple[int, ...] | None = setting(
        Group.ACTUATOR,
        "auto",
        optional(one_or_list(integer(0, 999)), "auto"),
        "The index of the output whose sign friction opposes. auto is the input's own index, or "
        "the last output.",
    )
    model_friction_derivative: int | tuple[int, ...] = setting(
        Group.ACTUATOR,
        0,
        one_or_list(integer(0, 1)),
        "0 if that output is a speed. 1 if it is a position, whose change friction opposes.",
    )
    model_friction_standstill: Values | None = setting(
        Group.ACTUATOR,
        "none",
        _SIZES,
        "A measured speed under this, in the output's units, is noise around a standstill.",
    )
    model_least_command: Values | None = setting(
        Group.ACTUATOR,
        "none",
        _SIZES,
        "A smaller command does nothing, and a larger one passes unchanged.",
        keyword=True,
    )
    model_schedule_signal: tuple[str, ...] | None = setting(
        Group.ACTUATOR,
        "none",
        optional(SOME_NAMES, "none"),
        "The signal that the input's effect follows, such as a speed or a battery's voltage.",
        keyword=True,
    )
    model_schedule_values: Values | None = setting(
        Group.ACTUATOR,
        "none",
        _NUMBERS,
        "Rising values of that signal: equally many for each input in turn. Straight lines join "
        "them, and go on beyond the ends.",
        keyword=True,
    )
    model_schedule_factors: Values | None = setting(
        Group.ACTUATOR,
        "none",
        _NUMBERS,
        "The factor on the input's effect at each of those values.",
        keyword=True,
    )
    model_measured_inputs: tuple[str, ...] | None = setting(
        Group.ARX,
        "none",
        optional(NAMES, "none"),
        "Those of model.inputs that are measured and not commanded, such as a fan or a slope. They "
        "have no limits, and the controller feeds them forward.",
        keyword=True,
    )
    model_noise: Values | None = setting(
        Group.ARX,
        "none",
        _SIZES,
        "For each output, the size of what the model cannot explain from sample to sample. "
        "`sift identify` writes it, and the controller is as brisk as it allows.",
        keyword=True,
    )
    model_wrap: Values | None = setting(
        Group.ARX,
        "none",
        _SIZES,
        "For each output, the span at which it wraps, as 360 for an angle in degrees; else 0.",
    )
    model_error_bound: Values | None = setting(
        Group.ARX,
        "none",
        optional(one_or_list(number(0, math.inf)), "none"),
        "For each output, how far off initial_estimate may be, in percent. `sift identify` writes "
        "it, for the controller and `sift pid`.",
    )
