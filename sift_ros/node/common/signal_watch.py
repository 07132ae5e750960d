"""The newest value of each signal that a command depends on, and any doubt about it."""

import dataclasses
import functools
import math
import statistics
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from rclpy.node import Node

from sift_ros.core import SampleError
from sift_ros.node.common.inbox import Inbox
from sift_ros.node.common.machine_clock import MachineClock
from sift_ros.node.common.topic_input import TopicInput
from sift_ros.pipeline import Settings
from sift_ros.pipeline.inputs.held_signals import HeldSignals
from sift_ros.pipeline.inputs.signals import parse_signal
from sift_ros.pipeline.monitoring.health import Finding

# Only the newest message is acted on, but several publishers may share a topic.
_QUEUE_DEPTH = 20
# A stamp this many seconds from the node's time is another clock's, and says nothing of an age.
_OTHER_CLOCK = 86_400.0
_INTERVALS = 3


class WatchedSignals(NamedTuple):
    """What a node reads."""

    outputs: tuple[str, ...]
    """Each new value of the first is a measurement."""
    inputs: tuple[str, ...]
    """Any others, such as references."""
    timeouts: tuple[float, ...]
    """For each output and then each input, the seconds after which it is stale."""
    arrays: Mapping[str, tuple[Any, int]] = {}
    """The type, and the length of `data`, for each topic that must have just those."""


class _Age:
    """When one signal was last measured, on the node's clock."""

    def __init__(self) -> None:
        self.since, self.was_late = -math.inf, False
        self.intervals: deque[float] = deque(maxlen=_INTERVALS)
        self._time: float | None = None

    def note(self, time: float, now: float, timeout: float, *, stamped: bool) -> bool:
        """Returns whether the value is a new one: a driver that hangs may repeat its last."""
        if stamped and time == self._time:
            return False
        if self._time is not None and time > self._time:
            self.intervals.append(time - self._time)
        self._time = time
        self.since = time if -timeout < now - time < _OTHER_CLOCK else now
        self.was_late = now - self.since > timeout
        return True


class SignalWatch:
    """Subscribes to the signals' topics, and follows the graph each time `poll` is called.

    Args:
        on_news: Called after a measurement with its time, and after a bad value with None.
        machine_clock: Is told each measurement's stamp.
    """

    def __init__(
        self,
        node: Node,
        settings: Settings,
        inbox: Inbox,
        signals: WatchedSignals,
        on_news: Callable[[float | None], None],
        machine_clock: MachineClock,
    ) -> None:
        self.timeouts, self._machine_clock = list(signals.timeouts), machine_clock
        self.measurements = 0
        """Messages so far that held the first output, whether new or not."""
        self._clock, self._arrays, self._on_news = node.get_clock(), signals.arrays, on_news
        self._held = HeldSignals(signals)
        self._ages = [_Age() for _ in self._held.paths]
        self._misfits: dict[str, str] = {}
        settings = dataclasses.replace(settings, queue_depth=_QUEUE_DEPTH)
        self._inputs = [
            TopicInput(
                node,
                topic,
                settings,
                inbox,
                functools.partial(self._on_message, topic),
                self._arrays[topic][0] if topic in self._arrays else None,
                held=index > 0,
                # What a publisher has kept is of unknown age, so it serves only where any age does.
                history=index > 0 and self._never_stale(topic),
            )
            for index, topic in enumerate(self._held.topics())
        ]

    @property
    def values(self) -> list[float]:
        """The outputs and then the inputs, with NaN for one that is unknown."""
        return self._held.known()

    @property
    def in_measurement(self) -> set[int]:
        """During `on_news`, the signals that came in its message."""
        return set(self._held.fresh)

    @property
    def received(self) -> int:
        """When the latest measurement reached this computer, as `time.time_ns`. 0 if unknown."""
        return self._inputs[0].received

    def periods(self) -> list[float | None]:
        """The usual seconds between each signal's values, once it has had a few."""
        return [
            statistics.median(age.intervals) if len(age.intervals) == _INTERVALS else None
            for age in self._ages
        ]

    def fault(self) -> str:
        """Why a signal has no value to act on, or nothing."""
        return next(iter([*self._misfits.values(), *self._held.unknown()]), "")

    def staleness(self, now: float) -> str:
        """Which value is too old to act on, or nothing."""
        for path, age, timeout in zip(self._held.paths, self._ages, self.timeouts, strict=True):
            if abs(now - age.since) > timeout:  # it is negative when time has jumped back
                if age.was_late:
                    return f"{path} is stale: it arrives over {timeout:g} s after its stamp"
                return f"{path} is stale: no new value for {timeout:g} s"
        return ""

    def poll(self) -> None:
        """Subscribe, or subscribe anew, as the publishers require."""
        for each in reversed(self._inputs):
            each.poll()

    def drain(self) -> None:
        """Take the messages that the executor has not come to yet, the measurements last."""
        for each in reversed(self._inputs):
            each.drain()

    def findings(self) -> list[Finding]:
        """What is wrong with the topics themselves."""
        return [found for each in self._inputs for found in each.findings(must_flow=False)]

    def close(self) -> None:
        """Stop listening."""
        for each in self._inputs:
            each.close()

    def _never_stale(self, topic: str) -> bool:
        each = zip(self._held.paths, self.timeouts, strict=True)
        return all(math.isinf(x) for path, x in each if parse_signal(path).topic == topic)

    def _on_message(self, topic: str, message: Any, arrival: float, _: int) -> None:
        is_good = self._has_length(topic, message)
        try:
            self._held.read(topic, message)
        except SampleError:  # that signal is unknown now, and `fault` says why
            is_good = False
        now, time = self._clock.now().nanoseconds * 1e-9, self._held.stamp or arrival
        self.measurements += 0 in self._held.fresh
        new = [
            index
            for index in self._held.fresh
            if self._ages[index].note(
                time, now, self.timeouts[index], stamped=bool(self._held.stamp)
            )
        ]
        if 0 in new and self._held.stamp:
            self._machine_clock.note(time, now, is_aged=self._ages[0].since == time)
        if 0 in new or not is_good:
            self._on_news(time if 0 in new else None)

    def _has_length(self, topic: str, message: Any) -> bool:
        self._misfits.pop(topic, None)
        if topic in self._arrays and len(message.data) != (wanted := self._arrays[topic][1]):
            self._misfits[topic] = f"{topic} has {len(message.data)} values, and not {wanted}"
        return topic not in self._misfits
