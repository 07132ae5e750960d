"""Answers each measurement with a command, and any doubt with the safe command."""

import math
import time
from typing import Protocol

from rclpy.node import Node

from sift_ros.core.checks import Array
from sift_ros.node.common.clock_watch import ClockWatch, Starvation
from sift_ros.node.common.command_writer import CommandWriter
from sift_ros.node.common.inbox import Inbox
from sift_ros.node.common.running import steady_timer
from sift_ros.node.common.signal_watch import SignalWatch, WatchedSignals
from sift_ros.pipeline import Settings
from sift_ros.pipeline.monitoring.health import Finding, Level

STALE_PERIODS = 5
"""A signal that has missed this many values in a row has not merely been unlucky."""

_POLL_SECONDS = 0.1
# Between slow measurements the command is repeated, well within a base's usual timeout of 0.5 s.
_REPEAT_SECONDS = 0.2
# The watchdog looks at least this often, and four times in the shortest timeout.
_WATCHDOG_SECONDS, _LOOKS = 0.05, 4


class Commander(Protocol):
    """What decides on the commands."""

    skips_backlog: bool
    """Whether, of the measurements that wait, it wants only the newest."""

    def answer(self, time: float, values: list[float]) -> Array:
        """The commands for a measurement. `values` are the watched ones, all fresh and finite."""

    def halt(self, reason: str) -> None:
        """The safe command has been sent in place of an answer."""


class CommandLoop:
    """Exists while a node is active. However it ends, the safe command is the last to be sent."""

    def __init__(
        self,
        node: Node,
        settings: Settings,
        inbox: Inbox,
        signals: WatchedSignals,
        writer: CommandWriter,
        commander: Commander,
    ) -> None:
        self._node, self._writer, self._commander = node, writer, commander
        self._clock, self._clock_watch = node.get_clock(), ClockWatch(node)
        self.watch = SignalWatch(node, settings, inbox, signals, self._on_news, writer.clock)
        self._starvation = Starvation()
        self._catching_up = False
        self._unanswered: float | None = None
        self._written = self._halted_at = -math.inf
        self._poll()
        watchdog = min(_WATCHDOG_SECONDS, min(signals.timeouts) / _LOOKS)
        self._timers = [
            steady_timer(node, _POLL_SECONDS, self._poll),
            steady_timer(node, watchdog, self._on_watchdog),
        ]

    def findings(self) -> list[Finding]:
        """What is wrong with the topics that it reads and writes."""
        found = self.watch.findings() + self._writer.findings()
        if offset := self._writer.clock.offset:
            text = (
                f"the measurements' clock is {abs(offset):.3g} s "
                f"{'ahead of' if offset > 0 else 'behind'} this node's, so commands are stamped by "
                "it; synchronise the clocks, or set use_sim_time"
            )
            found.append(Finding(Level.WARN, text))
        return found

    def close(self) -> None:
        """Send the safe command, and stop listening."""
        self._writer.write_last()
        for timer in self._timers:
            self._node.destroy_timer(timer)
        self.watch.close()

    def _poll(self) -> None:
        self.watch.poll()
        self._writer.poll()

    def _on_news(self, measured: float | None) -> None:
        self._unanswered = self._unanswered if measured is None else measured
        if self._commander.skips_backlog and not self.watch.fault():
            if self._catching_up:
                return
            self._catch_up()
        if self._is_sure():
            self._answer()

    def _on_watchdog(self) -> None:
        self._starvation.note(self._now(), min(self.watch.timeouts))
        if time.monotonic() - self._halted_at >= _REPEAT_SECONDS and self._is_sure():
            self._answer()
            if abs(self._now() - self._written) >= _REPEAT_SECONDS:
                self._write(self._writer.commands)

    def _answer(self) -> None:
        measured, self._unanswered = self._unanswered, None
        if measured is not None:
            self._halted_at = -math.inf
            self._write(self._commander.answer(measured, self.watch.values))

    def _is_sure(self) -> bool:
        """Whether the values may be acted on. If they may not, the machine has been stopped."""
        doubt = self._clock_watch.doubt(self.watch.measurements) or self.watch.fault()
        if not doubt and self.watch.staleness(self._now()):
            if self._catching_up:
                return False  # a newer message may follow this one
            self._catch_up()  # if this process was held up, what settles the doubt is in a queue
            doubt = self.watch.fault() or self.watch.staleness(self._now())
        self._starvation.note(self._now(), min(self.watch.timeouts))
        doubt = (
            doubt or self._starvation.doubt or self._writer.clock.doubt or self._writer.unheard()
        )
        if doubt:
            self._writer.write_safe()
            self._halted_at, self._written, self._unanswered = time.monotonic(), self._now(), None
            self._commander.halt(doubt)
        return not doubt

    def _catch_up(self) -> None:
        self._catching_up = True
        try:
            self.watch.drain()
        finally:
            self._catching_up = False

    def _write(self, commands: Array) -> None:
        self._writer.write(commands)
        self._written = self._now()

    def _now(self) -> float:
        return float(self._clock.now().nanoseconds * 1e-9)
