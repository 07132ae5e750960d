"""Publishes the simulated arm's /joint_states to the real node, and listens to its estimates."""

from collections.abc import Callable, Iterable
from pathlib import Path

from sensor_msgs.msg import JointState

from sift_ros.examples.arm.simulation import JOINTS, State
from sift_ros.examples.demo.publishing import run_paced
from sift_ros.msg import Estimate
from sift_ros.node.common.stopping import StopRequest
from sift_ros.node.estimator.messages import doubles


def run_live(
    states: Iterable[State], config: Path, take: Callable[[float, float], None], stop: StopRequest
) -> str:
    """In real time. `take` gets each time and mass. Returns why it did not finish, or nothing."""
    return run_paced(
        config,
        {"/joint_states": JointState},
        ((state.time, "/joint_states", _message(state)) for state in states),
        {"sift_estimator/estimate": (Estimate, lambda time, message: take(time, message.theta[0]))},
        stop,
    )


def _message(state: State) -> JointState:
    position, velocity, effort = map(doubles, state[1:])
    return JointState(name=JOINTS, position=position, velocity=velocity, effort=effort)
