"""The node follows its publishers: their durability, their type and their clock."""

import pytest

from test.node.harness import sample

# isort: split
from geometry_msgs.msg import Point, Vector3
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock

from sift_ros.msg import Sample

LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# theta stays 1, so the innovation of y = 0 tells which u was held.
PROBE = {
    "model": {"inputs": ["u.x"], "outputs": ["y.x"], "output_lags": 0, "input_lags": 1},
    "initial_estimate": 1.0,
    "adapt": False,
}


def wait_until_held(client, outputs, value, zero=Vector3()):  # noqa: B008
    def is_held():
        client.estimates.clear()
        outputs.publish(zero)
        client.pause(0.05)
        return [each.innovation[0] for each in client.estimates][-1:] == [-value]

    client.until(is_held)


@pytest.mark.parametrize("beside_a_volatile_one", [False, True])
def test_a_command_latched_before_the_node_listens_is_held(start, beside_a_volatile_one):
    client = start(autostart=False, **PROBE)
    commands = client.node.create_publisher(Vector3, "u", LATCHED)
    volatile = client.node.create_publisher(Vector3, "u" if beside_a_volatile_one else "other", 1)
    outputs = client.node.create_publisher(Vector3, "y", 10)
    commands.publish(Vector3(x=2.0))
    assert client.change("configure", "activate")
    wait_until_held(client, outputs, 2)
    assert client.change("deactivate", "activate")
    wait_until_held(client, outputs, 2)
    if beside_a_volatile_one:
        client.connect(volatile)
        volatile.publish(Vector3(x=3.0))
        wait_until_held(client, outputs, 3)
        client.node.destroy_publisher(volatile)
        client.pause(0.5)
        wait_until_held(client, outputs, 3)  # and not the older one again
    client.node.destroy_publisher(commands)
    client.node.create_publisher(Vector3, "u", LATCHED).publish(Vector3(x=4.0))
    wait_until_held(client, outputs, 4)


def test_latched_samples_are_used_once(start):
    client = start(autostart=False)
    assert client.change("configure")
    samples = client.node.create_publisher(Sample, "sift_estimator/samples", LATCHED)
    client.until(lambda: client.node.count_publishers(f"{client.name}/estimate"))
    client.pause(0.3)
    for stamp in 1, 2, 3:
        samples.publish(sample([1, 2], [3], stamp))
    assert client.change("activate")
    client.until(lambda: len(client.estimates) == 3)
    assert client.change("deactivate")
    samples.publish(sample([1, 2], [3], 4))
    assert client.change("activate")
    client.connect(samples)
    client.send(sample([1, 2], [3], 5), publisher=samples)
    client.send(sample([1, 2], [3], 6))  # from a volatile publisher
    assert [each.header.stamp.sec for each in client.estimates] == [1, 2, 3, 5, 6]


def test_a_topic_takes_the_type_of_the_publisher_that_replaces_another(start_on_each_executor):
    client = start_on_each_executor(**PROBE)
    for value, kind in enumerate([Vector3, Point, Vector3], start=1):
        commands, outputs = client.publisher(kind, "u"), client.publisher(kind, "y")
        commands.publish(kind(x=float(value)))
        wait_until_held(client, outputs, value, kind())
        client.node.destroy_publisher(commands)
        client.node.destroy_publisher(outputs)


def test_silence_is_measured_in_simulated_time(start):
    client = start(use_sim_time=True, input_timeout=0.3)
    client.send(sample([1, 2], [3], 100))
    assert client.status("/clock has no publisher").level == b"\x01"
    clock, time = client.publisher(Clock, "/clock"), Clock()

    def tick(nanoseconds):
        time.clock.sec, time.clock.nanosec = divmod(nanoseconds, 10**9)
        clock.publish(time)

    tick(100 * 10**9)
    client.pause(0.5)
    assert "no input" not in client.status("simulated time is paused").message
    for step in range(10):  # a slow simulation
        tick(100 * 10**9 + step * 10**7)
        assert "no input" not in client.status().message
    for step in range(10):
        tick(105 * 10**9 + step)
        if "for 5 s: its publisher is silent" in client.status().message:
            return
    pytest.fail("five simulated seconds of silence were not reported")
