"""The demo's steps through the real nodes, each a process of its own, on simulated time."""

import contextlib
import json
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from sift_ros.examples.demo.live import started
from sift_ros.examples.wheeled_base.record import Journey
from sift_ros.msg import Model, ModelQuality
from sift_ros.node.common.entities import LATCHED
from sift_ros.node.common.running import MAX_WAIT, init, make_executor
from sift_ros.node.common.stopping import STUCK_IN_EXIT, StopRequest
from sift_ros.node.controller.model_follower import plant_of
from sift_ros.pipeline import Trust
from sift_ros.pipeline.inputs.signals import stamp_of

_BASE, _SPEED, _TIMEOUT = "example_wheeled_base", ["-p", "speed:=4.0"], 600.0


def excite(limits: Path, log: Path, stop: StopRequest) -> str:
    """Returns why it did not finish, or nothing. No process outlives the call."""
    options = [*_options(limits), "-p", f"excite.log:={json.dumps(str(log), ensure_ascii=False)}"]
    with started(_BASE, _SPEED) as base, started("excite", options) as node:
        return _wait([base], node, stop, lambda: time.sleep(MAX_WAIT))


def control(parameters: Path, journey: Journey, stop: StopRequest, *, adapts: bool) -> str:
    """The errand. Returns why it did not finish, or nothing. No process outlives the call."""
    starts: list[float] = []

    def on_start(message: Header) -> None:
        starts[:] = [message.stamp.sec + 1e-9 * message.stamp.nanosec]

    def on_odometry(message: Odometry) -> None:
        if starts and (seconds := (stamp_of(message) or 0.0) - starts[0]) >= 0:
            twist = message.twist.twist
            journey.take_odometry(seconds, np.array([twist.linear.x, twist.angular.z]))

    def on_model(message: Model) -> None:
        if starts and (seconds := (stamp_of(message) or 0.0) - starts[0]) >= 0:
            journey.take_model(seconds, plant_of(message))

    def on_quality(message: ModelQuality) -> None:
        if starts and (seconds := (stamp_of(message) or 0.0) - starts[0]) >= 0:
            journey.take_verdict(seconds, Trust(message.trust))

    with contextlib.ExitStack() as stack:
        init()
        stack.callback(rclpy.try_shutdown)
        node = rclpy.create_node("demo")
        stack.callback(node.destroy_node)
        node.create_subscription(Header, "errand_start", on_start, LATCHED)
        node.create_subscription(Odometry, "odom", on_odometry, 1000)
        node.create_subscription(Model, "sift_estimator/latest_model", on_model, LATCHED)
        node.create_subscription(ModelQuality, "sift_estimator/quality", on_quality, LATCHED)
        executor = make_executor(node, stop)
        base = stack.enter_context(started(_BASE, [*_SPEED, "-p", "errand:=true"]))
        options = [*_options(parameters), "--log-level", "warn"]
        programs = ["estimator", "controller"] if adapts else ["controller"]
        nodes = [stack.enter_context(started(each, options)) for each in programs]
        return _wait(nodes, base, stop, lambda: executor.spin_once(timeout_sec=MAX_WAIT))


def _options(path: Path) -> list[str]:
    return ["--params-file", str(path), "-p", "autostart:=true", "-p", "use_sim_time:=true"]


def _wait(others: Sequence[Any], last: Any, stop: StopRequest, idle: Callable[[], None]) -> str:
    """Until the process `last` has ended."""
    deadline = time.monotonic() + _TIMEOUT
    while last.poll() is None and all(each.poll() is None for each in others):
        if stop.requested or time.monotonic() > deadline:
            break
        idle()
    if stop.requested:
        return "interrupted"
    return "" if last.poll() in (0, STUCK_IN_EXIT) else "a node stopped or hung"
