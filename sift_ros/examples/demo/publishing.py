"""Publishes a simulation's messages to the real node at their times, and listens to it."""

import contextlib
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import rclpy

from sift_ros.examples.demo.live import started
from sift_ros.node.common.running import MAX_WAIT, init, make_executor
from sift_ros.node.common.stopping import StopRequest
from sift_ros.pipeline.inputs.signals import stamp_of

_START_TIMEOUT, _SETTLING, _DEPTH = 60.0, 1.0, 1000
_EPOCH = 1.0  # a stamp of 0 would mean that there is none

Listener = Callable[[float, Any], None]
"""Takes the simulation's time, and a message of the node."""


def run_paced(
    config: Path,
    topics: Mapping[str, type],
    messages: Iterable[tuple[float, str, Any]],
    listeners: Mapping[str, tuple[type, Listener]],
    stop: StopRequest,
    *,
    speed: float = 1.0,
) -> str:
    """Returns why it did not finish, or nothing. No process outlives the call.

    Args:
        messages: Each with its time and one of `topics`. It is stamped here.
        speed: The simulation's seconds in each real one.
    """
    with contextlib.ExitStack() as stack:
        init()
        stack.callback(rclpy.try_shutdown)
        node = rclpy.create_node("simulation")
        stack.callback(node.destroy_node)
        publishers = {
            name: node.create_publisher(kind, name, _DEPTH) for name, kind in topics.items()
        }
        for name, (kind, listener) in listeners.items():
            node.create_subscription(kind, name, _timed(listener), _DEPTH)
        executor = make_executor(node, stop)
        options = ["--params-file", str(config), "-p", "autostart:=true"]
        estimator = stack.enter_context(started("estimator", options))

        def spin_until(deadline: float, done: Callable[[], object] = lambda: False) -> bool:
            while not stop.requested and estimator.poll() is None:
                left = deadline - time.monotonic()
                executor.spin_once(timeout_sec=min(max(left, 0.0), MAX_WAIT))
                if left <= 0 or done():
                    return True
            return False

        def is_heard() -> bool:
            return all(each.get_subscription_count() for each in publishers.values())

        spin_until(time.monotonic() + _START_TIMEOUT, is_heard)
        start, goes_on = time.monotonic() + _SETTLING, is_heard()
        for seconds, name, message in messages:
            if not (goes_on := goes_on and spin_until(start + seconds / speed)):
                break
            stamp = message.header.stamp
            stamp.sec, stamp.nanosec = divmod(round((_EPOCH + seconds) * 1e9), 10**9)
            publishers[name].publish(message)
        if goes_on and spin_until(time.monotonic() + _SETTLING):
            return ""
        return "interrupted" if stop.requested else "the node stopped or hung"


def _timed(listener: Listener) -> Callable[[Any], None]:
    return lambda message: listener((stamp_of(message) or 0.0) - _EPOCH, message)
