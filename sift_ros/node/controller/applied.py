"""What the machine really got, where a multiplexer or a safety layer follows the controller."""

import contextlib
import dataclasses
import functools
import math
from types import SimpleNamespace
from typing import Any

from sift_ros.core import SampleError
from sift_ros.core.checks import Array
from sift_ros.node.common.commanding_node import CommandingNode
from sift_ros.node.common.running import steady_timer
from sift_ros.node.common.topic_input import TopicInput
from sift_ros.pipeline import Settings
from sift_ros.pipeline.inputs.held_signals import HeldSignals
from sift_ros.pipeline.monitoring.health import Finding

_POLL_SECONDS, _QUEUE_DEPTH = 0.1, 5
# A layer that has passed nothing on for so long has left the machine to its own timeout.
_SILENT_SECONDS = 0.5


class AppliedCommands:
    """Listens to these inputs. One that is unknown or stale counts as its `safe` command."""

    def __init__(self, node: CommandingNode, settings: Settings, safe: dict[str, Array]) -> None:
        self._node, self._safe = node, safe
        self._held = HeldSignals(SimpleNamespace(outputs=(), inputs=tuple(safe)))
        self._heard = [-math.inf] * len(safe)
        settings = dataclasses.replace(settings, queue_depth=_QUEUE_DEPTH)
        self._inputs = [
            TopicInput(
                node,
                topic,
                settings,
                node.inbox,
                functools.partial(self._on_message, topic),
                history=False,
            )
            for topic in self._held.topics()
        ]
        self._timer = steady_timer(node, _POLL_SECONDS, self._poll)

    def signals(self) -> dict[str, float]:
        """For the controller's `step`."""
        oldest = self._now() - _SILENT_SECONDS
        each = zip(self._safe.items(), self._held.known(), self._heard, strict=True)
        return {
            name: value if heard > oldest and math.isfinite(value) else float(safe)
            for (name, safe), value, heard in each
        }

    def findings(self) -> list[Finding]:
        """What is wrong with their topics."""
        return [found for each in self._inputs for found in each.findings(must_flow=False)]

    def close(self) -> None:
        """Stop listening."""
        self._node.destroy_timer(self._timer)
        for each in self._inputs:
            each.close()

    def _poll(self) -> None:
        for each in self._inputs:
            each.poll()

    def _on_message(self, topic: str, message: Any, *_: object) -> None:
        with contextlib.suppress(SampleError):  # that signal is unknown now
            self._held.read(topic, message)
        for index in self._held.fresh:
            self._heard[index] = self._now()

    def _now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds * 1e-9)
