"""Under a loop of the user's own, excite moves that loop's set points in place of the inputs."""

import dataclasses

from sift_ros.control.limits import CommandLimits
from sift_ros.core import SettingError
from sift_ros.pipeline.config.settings import Settings
from sift_ros.pipeline.models.arx.schedule import further_signals, schedules_of
from sift_ros.pipeline.models.arx.structure import commanded_inputs

_OF_SET_POINTS = {
    "control.lower_limits": "excite.set_point_lower_limits",
    "control.upper_limits": "excite.set_point_upper_limits",
    "control.safe_command": "excite.safe_set_point",
}


def logged_signals(settings: Settings) -> tuple[str, ...]:
    """Those besides the outputs that a model needs, and that excite does not move."""
    inputs, moved = settings.model_inputs or (), moved_signals(settings)[0]
    further = further_signals(schedules_of(settings), (*(settings.model_outputs or ()), *inputs))
    return tuple(name for name in (*inputs, *further) if name not in moved)


def moved_signals(settings: Settings) -> tuple[tuple[str, ...], CommandLimits]:
    """Their names and their limits. Raises SettingError."""
    if not settings.excite_set_points:
        return commanded_inputs(settings), CommandLimits.from_settings(settings)
    if not settings.model_inputs:
        raise SettingError("model.inputs is not set; it names what your loop commands, for the log")
    # The set points have limits of their own, since the file's go on to serve the controller.
    moved = dataclasses.replace(
        settings,
        model_inputs=settings.excite_set_points,
        control_lower_limits=settings.excite_set_point_lower_limits,
        control_upper_limits=settings.excite_set_point_upper_limits,
        control_safe_command=settings.excite_safe_set_point,
        control_rate_limits=None,
        model_measured_inputs=None,
    )
    try:
        return settings.excite_set_points, CommandLimits.from_settings(moved)
    except SettingError as error:
        text = str(error)
        for name, own in _OF_SET_POINTS.items():
            text = text.replace(name, own)
        raise SettingError(text) from None
