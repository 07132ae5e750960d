"""What exists while the controller is configured."""

import contextlib
import dataclasses
import itertools
import math
import time
from typing import Any

import numpy as np
from std_msgs.msg import Float64MultiArray

from sift_ros.control import PredictiveController
from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.node.common.command_loop import STALE_PERIODS, CommandLoop
from sift_ros.node.common.command_writer import CommandWriter, commanded_signals
from sift_ros.node.common.commanding_node import CommandingNode
from sift_ros.node.common.diagnostics import StatusPublisher
from sift_ros.node.common.running import steady_timer
from sift_ros.node.common.signal_watch import WatchedSignals
from sift_ros.node.controller.applied import AppliedCommands
from sift_ros.node.controller.change_log import ChangeLog
from sift_ros.node.controller.model_follower import ModelFollower
from sift_ros.node.controller.state_publisher import StatePublisher
from sift_ros.pipeline import Settings
from sift_ros.pipeline.monitoring.health import Finding, Level

# The least that `auto` gives, in seconds: a busy computer holds a process up for less.
_MIN_MEASUREMENT_TIMEOUT, _MIN_SOLVER_TIMEOUT = 0.25, 0.1
_LOG_SECONDS = 0.5


class ControlSession:
    """From configure to cleanup. If it cannot be made, it leaves nothing behind."""

    skips_backlog = True

    def __init__(self, node: CommandingNode, settings: Settings) -> None:
        self._node, self.settings = node, settings
        deadline = max(settings.model_period or 0.0, _MIN_SOLVER_TIMEOUT)
        self._controller = PredictiveController(
            settings, deadline=settings.control_solver_timeout or deadline
        )
        self._inputs = self._controller.commanded
        self._measured = tuple(x for x in self._controller.model.signals if x not in self._inputs)
        self._signals = _watched_signals(settings, self._controller.period, self._measured)
        self._loop: CommandLoop | None = None
        self._stop_reason, self._stops = "", 0
        self._logged, self._next_log = "", 0.0
        with contextlib.ExitStack() as stack:
            commands, limits = commanded_signals(settings), self._controller.limits
            self._writer = CommandWriter(node, commands, limits, settings.control_templates)
            stack.callback(self._writer.close)
            self._writer.require_apart_from(self._signals.outputs + self._signals.inputs)
            each = zip(self._inputs, commands, limits.safe, strict=True)
            passed_on = {name: safe for name, command, safe in each if name != command}
            self._writer.require_apart_from(list(passed_on))
            self._applied = AppliedCommands(node, settings, passed_on)
            stack.callback(self._applied.close)
            self._state = StatePublisher(node, self._controller)
            stack.callback(self._state.close)
            rate = settings.diagnostics_rate
            self._models = ModelFollower(node, node.estimator, rate, self._controller)
            stack.callback(self._models.close)
            stack.callback(ChangeLog(node, self._controller).close)
            self._status = StatusPublisher(node)
            stack.callback(self._status.close)
            stack.callback(node.destroy_timer, steady_timer(node, 1 / rate, self._report))
            self._resources = stack.pop_all()
        for text in _doubts_about(settings):
            node.get_logger().warning(text)

    def activate(self) -> None:
        """Close the loop."""
        node, self._stop_reason = self._node, "it has only just been activated"
        self._controller.clear_fault()
        self._loop = CommandLoop(node, self.settings, node.inbox, self._signals, self._writer, self)

    def deactivate(self) -> None:
        """Send the safe command, and then no other."""
        loop, self._loop = self._loop, None
        if loop:
            loop.close()
            self._controller.stop("inactive")

    def set_live(self, changes: dict[str, Any]) -> None:
        """The estimator's live settings mean nothing here."""
        if "control.response_time" in changes:
            seconds = changes["control.response_time"]
            self._controller.set_response_time(seconds)
            self.settings = dataclasses.replace(self.settings, control_response_time=seconds)

    def close(self) -> None:
        """Stop the machine, and release everything."""
        with self._resources:
            self.deactivate()

    def answer(self, time: float, values: list[float]) -> Array:
        """The commands for the outputs, the other measured signals and the references."""
        count, signals = len(self._signals.outputs), self._applied.signals()
        signals.update(zip(self._measured, values[count:], strict=False))
        values = values[:count] + values[-count:]
        commands = self._controller.step(time, values[:count], values[count:], signals)
        self._note(self._controller.stop_reason)
        self._state.publish(values)
        return commands

    def halt(self, reason: str) -> None:
        """The next answer starts afresh, from the safe command."""
        self._controller.stop(reason)
        self._note(reason)
        self._state.publish()

    def _note(self, stop_reason: str) -> None:
        self._stops += bool(stop_reason and not self._stop_reason)
        self._stop_reason = stop_reason
        if stop_reason == self._logged:
            return
        if time.monotonic() >= self._next_log or self._controller.status.is_fault:
            self._logged, self._next_log = stop_reason, time.monotonic() + _LOG_SECONDS
            if stop_reason:
                self._node.get_logger().warning(f"sending the safe command: {stop_reason}")
            else:
                self._node.get_logger().info("controlling")

    def _report(self) -> None:
        status, limits = self._controller.status, self._controller.limits
        findings = [Finding(Level.OK, "inactive: activate the node to send commands")]
        if self._loop and self._stop_reason:
            level = Level.ERROR if status.is_fault else Level.WARN
            findings = [Finding(level, f"sending the safe command: {self._stop_reason}")]
        elif self._loop:
            findings = [Finding(Level.OK, "controlling")]
            if status.caution_reason:
                findings.append(Finding(Level.OK, f"cautious: {status.caution_reason}"))
            for name, limit in zip(self._inputs, status.limits_in_force, strict=True):
                if limit:
                    findings.append(Finding(Level.OK, f"{name} is at its {limit} limit"))
        findings += self._models.findings() + self._applied.findings()
        findings += self._loop.findings() if self._loop else []
        numbers = {
            **_each("error", self._signals.outputs, status.error),
            **_each("command", self._inputs, self._writer.commands),
            **_each("at_limit", self._inputs, map(bool, status.limits_in_force)),
            **_each("lower_limit", self._inputs, limits.lower),
            **_each("upper_limit", self._inputs, limits.upper),
            **_each("rate_limit", self._inputs, limits.rate),
            "solver_time": status.solver_time,
            "response_time": status.response_time,
            "caution": status.caution,
        }
        values = {key: f"{number:.6g}" for key, number in numbers.items()}
        counts = {"models_taken": status.models_taken, "stops": self._stops}
        self._status.publish(findings, values | counts)


def _doubts_about(settings: Settings) -> list[str]:
    """What the parameter file says against its own model."""
    outputs, given = settings.model_outputs or (), settings.model_error_bound
    bounds = np.ravel(math.inf if given is None else given).tolist()
    return [
        f"the model of {name} is poor: "
        + (f"it may be {bound:.0f}% off" if bound < math.inf else "it has no error bound")
        + "; keep an emergency stop in reach, or identify it on a richer log"
        for name, bound in zip(outputs, itertools.cycle(bounds))
        if bound > 100 - settings.min_fit
    ]


def _each(key: str, names: tuple[str, ...], values: Any) -> dict[str, float]:
    return {f"{key}: {name}": value for name, value in zip(names, values, strict=True)}


def _watched_signals(
    settings: Settings, period: float, measured: tuple[str, ...]
) -> WatchedSignals:
    outputs, references, arrays = settings.model_outputs or (), settings.control_references, {}
    if len(references) == 1 and "." not in (topic := references[0]):
        references = tuple(f"{topic}.data[{index}]" for index in range(len(outputs)))
        arrays[topic] = Float64MultiArray, len(outputs)
    if len(references) != len(outputs):
        raise SettingError(
            f"control.references has {len(references)} signals; give one for each of the "
            f"{len(outputs)} outputs, or the topic of a Float64MultiArray"
        )
    measurement = max(STALE_PERIODS * period, _MIN_MEASUREMENT_TIMEOUT)
    timeouts = (
        *[settings.control_measurement_timeout or measurement] * len(outputs),
        *[settings.control_signal_timeout or math.inf] * len(measured),
        *[settings.control_reference_timeout or math.inf] * len(outputs),
    )
    return WatchedSignals(outputs, measured + references, timeouts, arrays)
