"""Paths and names that nobody thought of, on messages shaped like ros2_control's."""

import dataclasses
import random
from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

from sift_ros.core import SampleError, SettingError
from sift_ros.pipeline.inputs.signals import parse_signal, signal_paths


@dataclasses.dataclass
class Interfaces:
    interface_names: list
    values: list


@dataclasses.dataclass
class State:
    joint_names: list
    interface_values: list


def state(joints, interfaces):
    """Its numbers are 0, 1, 2 and so on."""
    count = len(interfaces)
    values = (list(map(float, range(count * i, count * (i + 1)))) for i in range(len(joints)))
    return State(joints, [Interfaces(interfaces, each) for each in values])


NAMES = st.lists(st.text("ab01 '\"[]./\n\u0663", max_size=3), max_size=4)


@settings(max_examples=300)
@given(NAMES, NAMES)
def test_the_listed_paths_reach_each_number_once_whatever_the_names(joints, interfaces):
    message = state(joints, interfaces)
    found = [parse_signal(path).read(message) for path in signal_paths("/s", message)]
    assert found == list(range(len(joints) * len(interfaces)))


def test_a_damaged_path_gives_a_number_of_the_message_or_a_clear_error():
    rng, message, outcomes = random.Random(0), state(["a", "b"], ["p", "v"]), Counter()
    junk = [*"/.[]~-019 '\u0663abpv", "", "joint_names", "yaw", "__class__", "9" * 30]
    for _ in range(5000):
        parts = ["/s", ".", "interface_values", "[", "a", "]", ".", "values", "[", "v", "]"]
        for _ in range(rng.randint(1, 2)):
            place = rng.randrange(len(parts))
            parts[place : place + rng.randint(0, 1)] = [rng.choice(junk)]
        try:
            outcomes[parse_signal("".join(parts)).read(message)] += 1
        except (SettingError, SampleError) as error:
            outcomes[type(error).__name__] += 1
    assert set(outcomes) - {2} == {
        *(0, 1, 3),
        *("SettingError", "PathError", "AbsentNameError", "SampleError"),
    }
