"""Publishes the base's commands and speeds to the real node, and listens to its verdicts."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import TwistStamped
from sensor_msgs.msg import JointState

from sift_ros.core.checks import Array
from sift_ros.examples.demo.publishing import run_paced
from sift_ros.examples.sagging_base.simulation import RATE, Drive
from sift_ros.msg import ModelQuality
from sift_ros.node.common.stopping import StopRequest
from sift_ros.pipeline import Trust

_SPEED = 2.0

Take = Callable[[float, Trust, str, Array | None], None]


def run_live(drive: Drive, config: Path, take: Take, stop: StopRequest) -> str:
    """`take` gets each verdict. Returns why it did not finish, or nothing."""

    def on_quality(time: float, quality: ModelQuality) -> None:
        if quality.step:  # before the first sample, the stamp is from the node's own clock
            theta = np.array(quality.trusted_theta) if quality.trusted_theta else None
            take(time, Trust(quality.trust), quality.reason, theta)

    topics = {"/cmd_vel": TwistStamped, "/wheels": JointState}
    listeners = {"sift_estimator/quality": (ModelQuality, on_quality)}
    return run_paced(config, topics, _messages(drive), listeners, stop, speed=_SPEED)


def _messages(drive: Drive) -> Iterator[tuple[float, str, Any]]:
    for time, command, speed in np.transpose(drive[:3]).tolist():
        twist = TwistStamped()
        twist.twist.linear.x = command
        yield time, "/cmd_vel", twist
        # DDS keeps order only within a topic, so the command gets half a period to arrive.
        yield time + 0.5 / RATE, "/wheels", JointState(velocity=[speed])
