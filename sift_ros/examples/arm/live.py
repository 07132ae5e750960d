"""Publishes the simulated arm's /joint_states to the real node, and listens to its estimates."""

import contextlib
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import rclpy
from sensor_msgs.msg import JointState

from sift_ros.examples.arm.simulation import JOINTS, State
from sift_ros.examples.demo.live import started
from sift_ros.msg import Estimate
from sift_ros.node.messages import doubles
from sift_ros.node.running import MAX_WAIT, init, make_executor
from sift_ros.node.stopping import StopRequest
from sift_ros.pipeline.inputs.signals import stamp_of

_START_TIMEOUT, _SETTLING = 60.0, 1.0
_EPOCH = 1.0  # a stamp of 0 would mean that there is none


def run_live(
    states: Iterable[State], config: Path, take: Callable[[float, float], None], stop: StopRequest
) -> str:
    """In real time. `take` gets each time and mass. Returns why it did not finish, or nothing."""
    with contextlib.ExitStack() as stack:
        init()
        stack.callback(rclpy.try_shutdown)
        node = rclpy.create_node("example_arm")
        stack.callback(node.destroy_node)
        publisher = node.create_publisher(JointState, "/joint_states", 1000)
        node.create_subscription(
            Estimate,
            "sift_estimator/estimate",
            lambda message: take((stamp_of(message) or 0.0) - _EPOCH, message.theta[0]),
            1000,
        )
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

        spin_until(time.monotonic() + _START_TIMEOUT, publisher.get_subscription_count)
        start, goes_on = time.monotonic() + _SETTLING, bool(publisher.get_subscription_count())
        for state in states:
            if not (goes_on := goes_on and spin_until(start + state.time)):
                break
            publisher.publish(_message(state))
        if goes_on and spin_until(time.monotonic() + _SETTLING):
            return ""
        return "interrupted" if stop.requested else "the node stopped or hung"


def _message(state: State) -> JointState:
    position, velocity, effort = map(doubles, state[1:])
    message = JointState(name=JOINTS, position=position, velocity=velocity, effort=effort)
    stamp = message.header.stamp
    stamp.sec, stamp.nanosec = divmod(round((_EPOCH + state.time) * 1e9), 10**9)
    return message
