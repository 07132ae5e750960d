import dataclasses
import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from sift_ros.core import SampleError, SettingError
from sift_ros.pipeline.inputs.signals import parse_signal, signal_paths
from test.pipeline.helpers import pipeline, sample


@dataclasses.dataclass
class Joints:
    name: list
    velocity: np.ndarray
    effort: np.ndarray


@dataclasses.dataclass
class Quaternion:
    x: float
    y: float
    z: float
    w: float


@dataclasses.dataclass
class Imu:
    orientation: Quaternion


def quaternion(roll=0.0, pitch=0.0, yaw=0.0, norm=1.0):
    return Quaternion(*norm * Rotation.from_euler("ZYX", [yaw, pitch, roll]).as_quat())


def joints(**velocities):
    return Joints(list(velocities), np.array(list(velocities.values())), np.zeros(0))


def test_a_joint_is_found_by_name_whatever_its_place_and_its_neighbours():
    signal = parse_signal("/js.velocity[left]")
    assert signal.read(joints(left=1.0, right=2.0)) == 1
    assert signal.read(joints(right=np.nan, left=1.0)) == 1
    assert parse_signal("js.velocity[1]").read(joints(left=1.0, right=2.0)) == 2


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("/js.speed[0]", "no field 'speed'; the fields are name, velocity, effort"),
        ("/js.velocity", "add [index] or [name]"),
        ("/js.velocity[wheel]", "the names are left"),
        ("/js.effort[left]", "effort is empty"),
        ("/js.name[0]", "is not a number"),
        ("/js.velocity.size", "no field 'size'"),
    ],
)
def test_a_wrong_path_says_what_exists(path, message):
    with pytest.raises(SampleError, match=re.escape(message)):
        parse_signal(path).read(joints(left=1.0))


@pytest.mark.parametrize("path", ["/js", "/js.", ".a", "/js.a[", "/js.a[0][1]", "/js.__class__"])
def test_a_malformed_path_is_refused(path):
    with pytest.raises(SettingError, match="is not a signal"):
        parse_signal(path)


def test_listed_paths_can_be_read():
    message = joints(**{"arm.1/x": 3.0})
    assert [parse_signal(path).read(message) for path in signal_paths("/js", message)] == [3]


@pytest.mark.parametrize("norm", [1.0, -1.0, 3.0])
def test_a_quaternion_gives_the_angles_that_it_was_made_from(norm):
    message = Imu(quaternion(2.5, -0.7, -1.9, norm))
    paths = (f"/imu.orientation.{angle}" for angle in ("roll", "pitch", "yaw"))
    assert [parse_signal(path).read(message) for path in paths] == pytest.approx([2.5, -0.7, -1.9])


def test_an_unset_quaternion_is_no_orientation():
    with pytest.raises(SampleError, match="is not an orientation"):
        parse_signal("/imu.orientation.yaw").read(Imu(Quaternion(0, 0, 0, 0)))


def test_a_path_past_the_limit_is_refused():
    with pytest.raises(SettingError, match="longer than 1000 characters"):
        parse_signal("/js" + ".a" * 10**6)


def stamped(seconds, message):
    message.header = sample([], [], seconds).header
    return message


def test_another_publishers_joints_neither_make_nor_break_a_sample():
    made = pipeline(model={"outputs": ["/js.velocity[left]"], "output_lags": 1})
    assert made.feed_message("/js", joints(gripper=0.0)) is None
    assert "the names are gripper" in made.unknown_signals()[0]
    made.feed_message("/js", joints(left=1.0))
    assert made.feed_message("/js", joints(gripper=0.0)) is None
    assert made.feed_message("/js", joints(left=2.0)).regressor.tolist() == [[1]]
    assert made.counts.rejected == 0


def test_other_topics_hold_their_last_value_unless_it_is_bad():
    model = {"outputs": ["/y.velocity[0]"], "inputs": ["/u.velocity[0]"], "output_lags": 0}
    made = pipeline(model=model | {"input_lags": 1})
    assert made.topics() == ["/y", "/u"]
    assert made.feed_message("/y", joints(a=1.0)) is None
    for u in 5.0, 6.0:
        assert made.feed_message("/u", joints(a=u)) is None
    assert [made.feed_message("/y", joints(a=1.0)).regressor.item() for _ in range(2)] == [6, 6]
    with pytest.raises(SampleError, match="is nan"):
        made.feed_message("/u", joints(a=np.nan))
    assert made.feed_message("/y", joints(a=1.0)) is None
    made.feed_message("/u", joints(a=7.0))
    made.resume()
    assert made.feed_message("/y", joints(a=1.0)) is None


def test_a_jump_back_in_time_clears_the_held_signals():
    model = {"outputs": ["/y.velocity[0]"], "inputs": ["/u.velocity[0]"], "output_lags": 0}
    made = pipeline(model=model | {"input_lags": 1})
    made.feed_message("/u", joints(a=5.0))
    assert made.feed_message("/y", stamped(100.0, joints(a=1.0))).regressor.item() == 5
    assert made.feed_message("/y", stamped(1.0, joints(a=1.0))) is None
    assert made.unknown_signals() == ["/u.velocity[0]: no message yet"]
    made.feed_message("/u", joints(a=6.0))
    assert made.feed_message("/y", stamped(1.1, joints(a=1.0))).regressor.item() == 6


def test_a_jump_back_in_time_takes_the_turns_off_an_angle_from_its_first_message():
    made = pipeline(model={"outputs": ["/imu.orientation.yaw"], "output_lags": 1})

    def feed(seconds, yaw):
        return made.feed_message("/imu", stamped(seconds, Imu(quaternion(yaw=yaw))))

    for k in range(10):
        last = feed(100 + k / 10, 2.0 * k)
    assert last.measurement.item() == pytest.approx(18)
    assert feed(1.0, 0.1) is None
    after = feed(1.1, 0.2)
    assert [after.regressor.item(), after.measurement.item()] == pytest.approx([0.1, 0.2])
