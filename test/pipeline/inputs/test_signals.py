import contextlib
import dataclasses
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sift_ros.core import SampleError, SettingError, SiftError
from sift_ros.pipeline.inputs.signals import parse_signal, signal_paths
from test.pipeline.helpers import pipeline


@dataclasses.dataclass
class Joints:
    name: list
    velocity: np.ndarray
    effort: np.ndarray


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
        ("/js.effort[left]", "effort has 0 elements"),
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


@settings(max_examples=500)
@given(st.lists(st.sampled_from([*"/.[]~0-9 '\u0663", "js", ".velocity", ".name", "[left]"])))
def test_any_path_gives_a_number_or_a_clear_error(parts):
    with contextlib.suppress(SiftError):
        assert parse_signal("js" + "".join(parts)).read(joints(left=1.0)) == 1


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
