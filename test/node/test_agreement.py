"""Over DDS, the node gives the numbers of `sift replay`, and they are the plant's."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from test.node.playback import timed

# isort: split
from geometry_msgs.msg import Quaternion, Transform, Twist, Vector3, Vector3Stamped
from sensor_msgs.msg import ChannelFloat32, JointState, MultiDOFJointState, PointCloud

PERIOD = 0.02
FIRST_ORDER = {"output_lags": 1, "input_lags": 1, "delay": 1}


def steps(count, seed=0):
    return np.repeat(np.random.default_rng(seed).uniform(-1, 1, count // 25), 25)


def response(inputs, gain=2.0):
    return lfilter([0, 0.1 * gain], [1, -0.9], inputs)


def reading(x):
    return Vector3Stamped(vector=Vector3(x=x))


@pytest.mark.parametrize("grid", [{"period": 2 * PERIOD}, {}], ids=["given", "measured"])
def test_a_bandwidth_and_a_period_with_noise_jitter_and_holes(agree, namespace, grid):
    rng, inputs = np.random.default_rng(0), np.repeat(steps(500), 2)
    outputs = response(inputs) + 0.03 * rng.normal(size=1000)
    times = PERIOD * (np.arange(1000) + rng.uniform(-0.05, 0.05, 1000))
    recording = [
        timed(time, "joints", JointState(name=["a", "b"], velocity=[0.0, y], effort=[0.0, u]))
        for k, (time, y, u) in enumerate(zip(times, outputs, inputs, strict=True))
        if k % 97 != 60
    ]
    signals = {
        "outputs": [f"{namespace}/joints.velocity[b]"],
        "inputs": [f"{namespace}/joints.effort[b]"],
    }
    model = signals | FIRST_ORDER | grid | {"bandwidth": 1.0}
    summary = agree(recording, model=model, forgetting_factor=0.999)
    assert summary["trust"] == "trusted"
    assert summary["period"] == pytest.approx(grid.get("period", PERIOD), rel=0.02)
    assert_allclose(summary["steady_state_gain"], [[2]], rtol=0.03)
    (gain,) = (value for key, value in summary["diagnostics"].items() if "gain" in key)
    assert gain == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize("when_stale", ["pause", "zero"])
def test_a_command_that_goes_stale(agree, namespace, when_stale):
    inputs, is_silent = steps(500), np.arange(500) // 50 == 5
    outputs = response(np.where(is_silent, 0, inputs))  # the plant stops at once without commands
    recording = [timed(k * PERIOD, "y", reading(y)) for k, y in enumerate(outputs)]
    recording += [
        timed((k - 0.5) * PERIOD, "u", Twist(linear=Vector3(x=inputs[k])))
        for k in np.flatnonzero(~is_silent)
    ]
    signals = {"outputs": [f"{namespace}/y.vector.x"], "inputs": [f"{namespace}/u.linear.x"]}
    summary = agree(recording, model=signals | FIRST_ORDER | {"when_stale": when_stale})
    assert (summary["paused"] > 40) == (when_stale == "pause")
    assert_allclose(summary["theta"], [0.9, 0.2], atol=1e-3)


def test_outputs_on_two_topics_are_paired_whichever_comes_first(agree, namespace):
    rng, inputs, recording = np.random.default_rng(0), steps(400), []
    for k, row in enumerate(zip(inputs, response(inputs), response(inputs**2 - 0.3), strict=True)):
        u, *outputs = row
        recording.append(timed((k - 0.5) * PERIOD, "u", Vector3(x=u, y=u**2 - 0.3)))
        pair = [timed(k * PERIOD, name, reading(y)) for name, y in zip("ab", outputs, strict=True)]
        late = rng.uniform(0, 0.002, 2)
        recording += [(time + by, *rest) for by, (time, *rest) in zip(late, pair, strict=True)]
    signals = {
        "outputs": [f"{namespace}/{name}.vector.x" for name in "ab"],
        "inputs": [f"{namespace}/u.{name}" for name in "xy"],
    }
    summary = agree(recording, model=signals | FIRST_ORDER)
    assert_allclose(summary["steady_state_gain"], 2 * np.eye(2), atol=0.01)


def test_signals_are_selected_by_name_and_a_yaw_goes_round_and_round(agree, namespace):
    rates, recording = 3 + 2 * steps(300), []
    yaws = PERIOD * (np.cumsum(rates) - rates)
    for k, (rate, yaw) in enumerate(zip(rates, yaws, strict=True)):
        order = 1 if k % 2 else -1
        channels = [ChannelFloat32(name="rate", values=[rate]), ChannelFloat32(name="other")]
        recording.append(timed((k - 0.5) * PERIOD, "u", PointCloud(channels=channels[::order])))
        turned = Transform(rotation=Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2)))
        names, transforms = ["base", "head"][::order], [turned, Transform()][::order]
        state = MultiDOFJointState(joint_names=names, transforms=transforms)
        recording.append(timed(k * PERIOD, "pose", state))
    signals = {
        "outputs": [f"{namespace}/pose.transforms[base].rotation.yaw"],
        "inputs": [f"{namespace}/u.channels[rate].values[0]"],
    }
    summary = agree(recording, model=signals | FIRST_ORDER)
    assert yaws[-1] > 4 * math.pi
    assert_allclose(summary["theta"], [1, PERIOD], rtol=1e-3)
