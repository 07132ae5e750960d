"""Runs an example's nodes as separate processes, and watches the estimates over DDS."""

import contextlib
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from ament_index_python import get_package_prefix
from sensor_msgs.msg import JointState

from sift_ros.msg import Estimate
from sift_ros.node.common.running import MAX_WAIT, init, make_executor
from sift_ros.node.common.stopping import StopRequest

_TIMEOUT = 180.0


def run_live(show: Any, config: Path, stop: StopRequest) -> str:
    """Feeds a `Show`. Returns why the example did not finish, or nothing."""
    deadline = time.monotonic() + _TIMEOUT
    with contextlib.ExitStack() as stack:
        init()
        stack.callback(rclpy.try_shutdown)
        node = rclpy.create_node("demo")
        stack.callback(node.destroy_node)

        # A node may join after the plant has started, so the plant's own step numbers count.
        def on_estimate(message: Estimate) -> None:
            step = int(message.header.frame_id or message.step)
            show.take(step, np.array(message.theta), np.array(message.variance))

        def on_state(message: JointState) -> None:
            show.speeds[int(message.header.frame_id)] = np.array(message.velocity)

        node.create_subscription(Estimate, "sift_estimator/estimate", on_estimate, 1000)
        node.create_subscription(JointState, "plant/state", on_state, 1000)
        executor = make_executor(node, stop)
        options = ["--params-file", str(config), "-p", "autostart:=true"]
        processes = [stack.enter_context(started("estimator", options))]

        def healthy() -> bool:
            running = all(process.poll() is None for process in processes)
            return running and not stop.requested and time.monotonic() < deadline

        while not node.count_publishers("/sift_estimator/estimate") and healthy():
            executor.spin_once(timeout_sec=MAX_WAIT)
        # The last program sets the pace, and exits when the example is over.
        for program in show.programs:
            processes.append(stack.enter_context(started(program, [])))
        while healthy():
            executor.spin_once(timeout_sec=MAX_WAIT)
        if stop.requested:
            return "interrupted"
        return "" if processes[-1].poll() == 0 and show.estimates else "a node stopped or hung"


@contextlib.contextmanager
def started(program: str, options: list[str]) -> Iterator["subprocess.Popen[bytes]"]:
    """One of this package's programs, which ends with the context."""
    executable = Path(get_package_prefix("sift_ros"), "lib", "sift_ros", program)
    process = subprocess.Popen([executable, "--ros-args", *options])
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
