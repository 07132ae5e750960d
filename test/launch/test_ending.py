"""launch_testing fails a launch that ends by itself, so these go through `ros2 launch`."""

import contextlib

import pytest

from test.launch.harness import NO_ROSBAG2, has_rosbag2, params_file, write_bag
from test.node.harness import PATIENCE, Process

# isort: split
from sift_ros.pipeline import Estimator, Settings
from sift_ros.pipeline.state.archive import load_state

needs_rosbag2 = pytest.mark.skipif(not has_rosbag2(), reason=NO_ROSBAG2)


def run(name, **arguments):
    given = (f"{key}:={value}" for key, value in arguments.items())
    with contextlib.closing(Process(["ros2", "launch", "sift_ros", name, *given])) as process:
        assert process.popen.wait(PATIENCE) == 0
        assert "process has died" not in process.log
        return process.log


@needs_rosbag2
def test_replay_ends_with_the_bag_once_all_of_it_is_used(tmp_path):
    state, estimator = tmp_path / "state.npz", Estimator(Settings(num_parameters=1))
    log = run(
        "replay.launch.py",
        bag=write_bag("/sift_estimator/samples", 100),
        params_file=params_file(num_parameters=1, state_file=str(state)),
    )
    assert log.index("activate: done") < log.index("bag_play")
    assert "playing anyway" not in log
    assert load_state(state, estimator)
    assert estimator.step == 100


@needs_rosbag2
def test_a_bag_without_the_nodes_topic_plays_with_a_warning():
    assert "playing anyway" in run("replay.launch.py", bag=write_bag("/other", 10))


def test_the_closed_loop_ends_with_its_scenario():
    log = run("adaptive_control.launch.py", steps=100)
    assert log.count("process has finished cleanly") == 3
