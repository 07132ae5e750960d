"""What exists while excite is configured."""

import contextlib
import math
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sift_ros.control.excitation import Ending, Excitation
from sift_ros.control.excitation.set_points import logged_signals, moved_signals
from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.node.common.command_loop import STALE_PERIODS, CommandLoop
from sift_ros.node.common.command_writer import CommandWriter, commanded_signals
from sift_ros.node.common.commanding_node import CommandingNode
from sift_ros.node.common.diagnostics import StatusPublisher
from sift_ros.node.common.running import steady_timer
from sift_ros.node.common.signal_watch import WatchedSignals
from sift_ros.node.excite.log_file import require_new
from sift_ros.node.excite.run import LoggedRun
from sift_ros.pipeline import Settings
from sift_ros.pipeline.monitoring.health import Finding, Level

# Twice the controller's, which goes on after a false alarm, while here one costs the run.
_MIN_MEASUREMENT_TIMEOUT = 0.5
_PROGRESS_SECONDS = 2.0


class ExciteSession:
    """From configure to cleanup. It ends the node's process when its run ends by itself.

    Args:
        paths: The parameter files, for the command that it prints at the end.
    """

    skips_backlog = False  # each is a row of the log

    def __init__(self, node: CommandingNode, settings: Settings, paths: Sequence[Path]) -> None:
        self._node, self.settings, self._paths = node, settings, paths
        moved, self._limits = moved_signals(settings)
        Excitation(settings)  # refuses bad bounds now, and not when the run begins
        if not settings.excite_log:
            raise SettingError("excite.log is not set; it names the CSV file to write")
        self._path = Path(settings.excite_log).expanduser().absolute()
        require_new(self._path)
        outputs = settings.model_outputs or ()
        inputs = logged_signals(settings)
        # Until the run begins, the signals' rates are unknown and nothing moves.
        timeouts = (settings.control_measurement_timeout or math.inf,) * len(outputs)
        self._signals = WatchedSignals(outputs, inputs, timeouts + (math.inf,) * len(inputs))
        templates = None if settings.excite_set_points else settings.control_templates
        moved = moved if settings.excite_set_points else commanded_signals(settings)
        self._loop: CommandLoop | None = None
        self._run: LoggedRun | None = None
        self._waiting_for, self._time = "", -math.inf
        with contextlib.ExitStack() as stack:
            self._writer = CommandWriter(node, moved, self._limits, templates)
            stack.callback(self._writer.close)
            self._writer.require_apart_from(outputs + inputs)
            self._status = StatusPublisher(node)
            stack.callback(self._status.close)
            for seconds, job in (
                (1 / settings.diagnostics_rate, self._report),
                (_PROGRESS_SECONDS, self._show_progress),
            ):
                stack.callback(node.destroy_timer, steady_timer(node, seconds, job))
            self._resources = stack.pop_all()

    def activate(self) -> None:
        """Begin, once the machine is heard and listens."""
        require_new(self._path)
        node, self._waiting_for = self._node, "the first measurements"
        self._loop = CommandLoop(node, self.settings, node.inbox, self._signals, self._writer, self)

    def deactivate(self) -> None:
        """Send the safe command, and keep what has been logged."""
        loop, self._loop = self._loop, None
        if loop:
            loop.close()
        run, self._run = self._run, None
        if run:
            self._close_log(run)

    def set_live(self, changes: dict[str, Any]) -> None:
        """None of its settings is live."""

    def close(self) -> None:
        """Stop the machine, and release everything."""
        with self._resources:
            self.deactivate()

    def answer(self, time: float, values: list[float]) -> Array:
        """The next commands of the run."""
        assert self._loop
        if self._node.exit_code is not None or not (self._run or self._is_ready()):
            return self._limits.safe
        if self._run and time < self._time:
            if self._time - time > self.settings.time_jump_threshold:
                self._end("time has jumped back", failed=True)
                return self._limits.safe
            return self._writer.commands  # it was overtaken on its way
        watch = self._loop.watch
        sent = self._writer.in_force_at(watch.received)
        try:
            self._run = self._run or LoggedRun(self._path, self.settings)
            self._time = time
            commands = self._run.step(time, values, watch.in_measurement, sent)
        except OSError as error:
            self._end(f"cannot write {self._path}: {error.strerror or error}", failed=True)
            return self._limits.safe
        if ending := self._run.excitation.ending:
            failed = ending.is_fault or ending is Ending.NO_RESPONSE
            self._end(self._run.excitation.status, failed=failed)
        return commands

    def halt(self, reason: str) -> None:
        """Before the run this is a wait. In it, it is the end."""
        self._waiting_for = reason
        if self._run and self._node.exit_code is None:
            self._end(reason, failed=True)

    def _is_ready(self) -> bool:
        """Whether the run can begin. If so, each signal gets the timeout that suits its rate."""
        assert self._loop
        watch, outputs = self._loop.watch, len(self._signals.outputs)
        periods = watch.periods()
        if None in periods[:outputs]:
            self._waiting_for = "the first measurements"
        else:
            # An input without a period is published on change, and may rest for any time.
            for index, period in enumerate(periods):
                if period and math.isinf(watch.timeouts[index]):
                    watch.timeouts[index] = max(STALE_PERIODS * period, _MIN_MEASUREMENT_TIMEOUT)
            self._node.get_logger().info(f"moving the machine, and logging to {self._path}")
            return True
        return False

    def _end(self, why: str, *, failed: bool) -> None:
        self._node.exit_code = int(failed)
        if failed:
            self._node.get_logger().error(f"ended with the safe command: {why}")
        else:
            self._node.get_logger().info(why)

    def _close_log(self, run: LoggedRun) -> None:
        logger = self._node.get_logger()
        try:
            run.close()
        except OSError as error:
            logger.error(f"{self._path} may not be whole on the disk: {error.strerror or error}")
        command = ["sift", "identify", str(self._path)]
        if self._paths:
            command += ["--params", str(self._paths[-1])]
        else:
            command += ["--inputs", *(self.settings.model_inputs or ())]
            command += ["--outputs", *self._signals.outputs]
        logger.info(
            f"logged {run.log.rows} rows in {run.seconds:.1f} s. Next:\n\n"
            f"  {shlex.join(command)} --output robot.yaml\n"
        )

    def _findings(self) -> list[Finding]:
        if not self._loop:
            return [Finding(Level.OK, "inactive: activate the node to move the machine")]
        if not self._run:
            return [Finding(Level.WARN, f"waiting: {self._waiting_for}"), *self._loop.findings()]
        excitation = self._run.excitation
        progress = Finding(Level.OK, f"{excitation.progress:.0%}, {excitation.status}")
        return [progress, *self._loop.findings()]

    def _show_progress(self) -> None:
        if self._loop:
            self._node.get_logger().info("; ".join(each.text for each in self._findings()))

    def _report(self) -> None:
        run = self._run
        values = {
            "progress": f"{run.excitation.progress if run else 0:.3f}",
            "time_scale": f"{(run and run.excitation.time_scale) or math.nan:.6g}",
            "rows": run.log.rows if run else 0,
        }
        self._status.publish(self._findings(), values)
