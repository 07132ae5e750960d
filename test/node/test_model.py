import contextlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

from test.node.harness import BEST_EFFORT
from test.recordings import CONFIG, ODOMETRY

# isort: split
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

MODEL = {
    "inputs": ["cmd.linear.x"],
    "outputs": ["joints.velocity[left]"],
    "output_lags": 1,
    "input_lags": 1,
    "max_gap": 1000,
}


def joints(**velocities):
    positions = [np.nan] * len(velocities)
    return JointState(name=list(velocities), velocity=list(velocities.values()), position=positions)


def command(client, publisher, value):
    message = Twist()
    message.linear.x = value
    publisher.publish(message)
    client.until(lambda: "cmd.linear.x" not in client.status().message)


@pytest.mark.parametrize("qos", [100, BEST_EFFORT], ids=["reliable", "best_effort"])
def test_late_topics_are_found_and_joints_are_read_by_name(start_on_each_executor, qos):
    client = start_on_each_executor(model=MODEL, input_timeout=0.1)
    assert f"no input on {client.namespace}/cmd" in client.status("joints for").message
    assert client.counts()["inputs_without_publisher"] == 2
    commands, states = (
        client.publisher(Twist, "cmd", qos),
        client.publisher(JointState, "joints", qos),
    )
    command(client, commands, 2.0)
    assert client.counts()["inputs_without_publisher"] == 0
    stream = [joints(left=1.0, right=np.nan), joints(gripper=0.0), joints(right=9.0, left=3.0)]
    (estimate,) = client.send(*stream, answers=1, publisher=states)
    assert_allclose(estimate.theta, np.array([1, 2]) * 3 / (5 + 2 * 0.95))  # the window is 2
    names = client.until(lambda reports=client.covariances(): reports)[0].parameter_names  # noqa: B008
    assert names[1] == "joints.velocity[left] <- cmd.linear.x[k]"


def test_a_reset_a_nan_and_a_reactivation_clear_the_lags(start):
    client = start(model=MODEL)
    commands, states = client.publisher(Twist, "cmd"), client.publisher(JointState, "joints")

    def reactivate():
        assert client.change("deactivate", "activate")
        client.connect(states)
        client.connect(commands)

    for interrupt in (
        lambda: None,
        client.reset,
        lambda: states.publish(joints(left=np.nan)),
        reactivate,
    ):
        interrupt()
        command(client, commands, 0.0)
        (estimate,) = client.send(joints(left=0.0), joints(left=5.0), answers=1, publisher=states)
        assert estimate.innovation[0] == 5
    assert client.counts()["samples"] == 4


def test_a_wrong_field_names_those_that_exist(start):
    client = start(model=MODEL | {"inputs": ["cmd.twist.linear.x"]})
    client.publisher(Twist, "cmd").publish(Twist())
    assert client.status("the fields are linear, angular").level == b"\x02"


def test_a_wrong_joint_name_shows_in_diagnostics_and_in_the_closing_log(start):
    client = start(model=MODEL)
    client.publisher(JointState, "joints").publish(joints(left_wheel=1.0))
    client.status("the names are left_wheel")
    assert client.process.stop() == 0
    assert "0 samples used" in client.process.log
    assert "the names are left_wheel" in client.process.log


def test_a_message_without_a_header_is_stamped_with_simulated_time(start):
    model = {"outputs": ["cmd.linear.x"], "output_lags": 0, "offset": True}
    client = start(model=model, use_sim_time=True)
    client.status("no input")  # diagnostics do not wait for the clock
    clock, commands, time = (
        client.publisher(Clock, "/clock"),
        client.publisher(Twist, "cmd"),
        Clock(),
    )
    time.clock.sec = 42
    clock.publish(time)
    client.until(lambda: client.send(Twist(), publisher=commands)[0].header.stamp.sec == 42)


@pytest.mark.parametrize("odometry", [False, True], ids=["wheels", "gated odometry"])
def test_the_live_node_and_replay_agree_on_the_turtlebot3(start, data, odometry):
    pytest.importorskip("rosbags")
    from sift_ros.offline.cli.replay import replay
    from sift_ros.offline.parameters.files import load_settings
    from sift_ros.offline.readers.bags.bag import Bag
    from sift_ros.offline.readers.recording import Recording

    path, config = data / "turtlebot3/drive", CONFIG / "diff_drive.yaml"
    overrides = [ODOMETRY, "outlier_threshold=8"] if odometry else []
    offline = replay(Recording(path), load_settings(config, overrides))
    output = ("/odom", Odometry) if odometry else ("/joint_states", JointState)
    types = dict([("/cmd_vel", TwistStamped), output])
    values = [
        each.replace("=", ":=") for each in [*overrides, "autostart=true", "use_sim_time=true"]
    ]
    client = start(*(part for each in values for part in ("-p", each)), text=config.read_text())
    publishers = {topic: client.publisher(kind, topic) for topic, kind in types.items()}
    clock, time = client.publisher(Clock, "/clock"), Clock()
    with contextlib.ExitStack() as stack:
        for channel, arrival, raw in Bag(path, stack, pytest.fail).messages(types):
            time.clock.sec, time.clock.nanosec = divmod(arrival, 10**9)
            clock.publish(time)
            message = deserialize_message(raw, types[channel.topic])
            # DDS keeps order only within a topic, so each message is given time to arrive.
            answers = int(channel.topic != "/cmd_vel" and bool(client.estimates))
            client.send(message, answers=answers, publisher=publishers[channel.topic])
            if not answers:
                client.pause(0.01 if client.estimates else 0.3)
    assert len(client.estimates) == offline["samples"] == 1252
    assert_allclose(client.estimates[-1].theta, offline["theta"], rtol=0, atol=1e-9)
    assert client.counts()["outliers"] == offline["outliers"]
