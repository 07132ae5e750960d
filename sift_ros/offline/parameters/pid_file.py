"""Gains as the `pid_controller` of ros2_controllers reads them, from Humble on.

A release ignores the names that it does not know, so one file holds those of all.
"""

import hashlib
import math
import re
from collections.abc import Sequence
from pathlib import Path

from sift_ros.control import PidLoop, PidTuning
from sift_ros.control.limits import one_for_each
from sift_ros.offline import terminal
from sift_ros.offline.parameters.text import new_section
from sift_ros.pipeline import Settings
from sift_ros.pipeline.models.arx.structure import commanded_inputs
from sift_ros.pipeline.state.atomic import replacing

_STAMP = "# `sift pid` may replace this file while its checksum is "
_JOINT_SIGNAL = re.compile(
    r".*\.(position|velocity|effort)\[\s*['\"]?([A-Za-z_][\w/-]*)['\"]?\s*\]"
)
_NOTES = {
    "dof_names": "Rename these, here and under gains, if your joints have other names.",
    "enable_feedforward": "For Jazzy. On Humble, call ~/set_feedforward_control.",
}


def is_our_gains_file(path: Path) -> bool:
    """Whether `write_gains` wrote it, and nobody has changed it since."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        stamp = file.readline(200)
        return stamp.startswith(_STAMP.encode()) and stamp == _stamp(file.read())


def write_gains(path: Path, tuning: PidTuning, settings: Settings, period: float) -> None:
    """Write the file, whole or not at all."""
    loops, limits = tuning.loops, tuning.limits
    inputs, outputs = commanded_inputs(settings), settings.model_outputs or ()
    wraps = one_for_each("model.wrap", settings.model_wrap or 0.0, len(outputs), "outputs")
    names = _dof_names(loops)
    values: dict[str, object] = {"dof_names": names}
    comments = [f"{name}: {x.output} by {x.input}" for name, x in zip(names, loops, strict=True)]
    comments.append(f"Run the controller at {1 / period:.4g} Hz or faster.")
    if command := _interface([loop.input for loop in loops]):
        values["command_interface"] = command
    else:
        comments.append("Set command_interface, here or in another file.")
    # With a second interface, feedforward_gain would multiply the reference's derivative.
    if state := _interface([loop.output for loop in loops]):
        values["reference_and_state_interfaces"] = [state]
    else:
        comments.append("Set reference_and_state_interfaces to one interface, and no second.")
    values["enable_feedforward"] = any(loop.feedforward for loop in loops)
    for name, loop in zip(names, loops, strict=True):
        j = inputs.index(loop.input)
        ends = (limits.lower[j], limits.upper[j]) if limits else (-math.inf, math.inf)
        gains = _gains(loop, float(ends[0]), float(ends[1]), period)
        if math.isclose(wraps[outputs.index(loop.output)], math.tau, rel_tol=1e-3):
            gains["angle_wraparound"] = True
        values |= {f"gains.{name}.{key}": value for key, value in gains.items()}
    if limits and values["enable_feedforward"]:
        comments.append("The feedforward is added after u_clamp, so limit the hardware as well.")
    text = "".join(f"# {terminal.one_line(line)}\n" for line in comments)
    body = (text + new_section("/**/pid_controller", values, _NOTES)).encode()
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as partial:
        partial.write_bytes(_stamp(body) + body)


def _gains(loop: PidLoop, lower: float, upper: float, period: float) -> dict[str, object]:
    gains: dict[str, object] = {"p": loop.p, "i": loop.i, "d": loop.d}
    gains["feedforward_gain"] = loop.feedforward
    # Humble's integral clamps are 0 by default, which would switch the integral off.
    # control_toolbox refuses clamps that do not have 0 between them.
    gains |= {"i_clamp_min": min(lower, 0.0), "i_clamp_max": max(upper, 0.0)}
    if math.isfinite(upper):
        gains |= {"antiwindup": True, "u_clamp_min": lower, "u_clamp_max": upper}
        # The other strategy, conditional_integration, takes the gains to be positive.
        gains["antiwindup_strategy"] = "back_calculation"
        gains["tracking_time_constant"] = float(f"{max(loop.p / loop.i, 2 * period):.3g}")
    return gains


def _dof_names(loops: Sequence[PidLoop]) -> list[str]:
    """The outputs' joints, or else their names without what a parameter's name cannot hold."""
    names = [
        joint[2]
        if (joint := _JOINT_SIGNAL.fullmatch(loop.output))
        else re.sub(r"\W+", "_", loop.output, flags=re.ASCII).strip("_")
        for loop in loops
    ]
    usable = [names.count(name) == 1 and re.match("[A-Za-z]", name) for name in names]
    return names if all(usable) else [f"dof{k}_{name}" for k, name in enumerate(names)]


def _interface(signals: Sequence[str]) -> str | None:
    """That of a joint, if all signals have the same."""
    found = {joint and joint[1] for joint in map(_JOINT_SIGNAL.fullmatch, signals)}
    return found.pop() if len(found) == 1 else None


def _stamp(body: bytes) -> bytes:
    return f"{_STAMP}{hashlib.sha256(body).hexdigest()[:12]}.\n".encode()
