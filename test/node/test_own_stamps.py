"""The node, too, takes its time from the stamp nearest to the signal."""

import numpy as np
import pytest
from scipy.signal import lfilter

from test.node.playback import timed

# isort: split
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path


def test_an_element_with_its_own_stamp_keeps_the_time(agree, namespace):
    inputs = np.repeat(np.random.default_rng(0).uniform(-1, 1, 8), 25)
    recording = []
    for k, (u, y) in enumerate(zip(inputs, lfilter([0, 0.2], [1, -0.9], inputs), strict=True)):
        _, _, pose = timed(0.02 * k, "", PoseStamped())
        pose.pose.position.x, pose.pose.position.y = u, y
        recording.append(timed(0.01 * k, "path", Path(poses=[pose])))
    position = f"{namespace}/path.poses[0].pose.position"
    model = {"inputs": [f"{position}.x"], "outputs": [f"{position}.y"], "period": 0.02}
    model |= {"output_lags": 1, "input_lags": 1, "delay": 1}
    summary = agree(recording, model=model, initial_covariance=1e6)
    assert summary["theta"] == pytest.approx([0.9, 0.2], abs=1e-4)
