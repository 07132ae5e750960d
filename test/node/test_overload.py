import sys
from pathlib import Path

import numpy as np
import pytest

from test.node.harness import BEST_EFFORT, Process, sample

# isort: split
from sift_ros.msg import Sample


@pytest.fixture
def flood(stack):
    def begin(client):
        command = [sys.executable, Path(__file__).with_name("flood.py"), f"{client.name}/samples"]
        stack.callback(Process(command).close)
        client.status("samples lost")

    return begin


def test_1000_cycles_while_messages_are_being_lost(start, flood):
    client = start(program="estimator", num_parameters=10, queue_depth=1)
    flood(client)
    for cycle in range(1000):
        between = ["cleanup", "configure"] if cycle % 10 == 0 else []
        assert client.change("deactivate", *between, "activate")
    client.status("samples lost")
    assert client.process.stop() == 0, client.process.log[-3000:]


def test_a_change_of_clock_and_a_signal_while_messages_are_being_lost(start, flood):
    client = start(program="estimator", num_parameters=10, queue_depth=1)
    flood(client)
    for cycle in range(10):
        assert client.set("use_sim_time", cycle % 2 == 0).successful
    assert client.process.stop() == 0, client.process.log[-3000:]


def test_the_subscription_can_be_replaced_again_and_again_under_load(start):
    client = start(queue_depth=1)
    topic, message = f"{client.name}/samples", sample(np.ones(2000), np.ones(1000))
    publisher = client.samples

    def subscribes_as(reliability):
        for _ in range(10):
            publisher.publish(message)
        found = client.node.get_subscriptions_info_by_topic(topic)
        return [each.qos_profile.reliability for each in found] == [reliability]

    for _ in range(5):
        lossy = client.node.create_publisher(Sample, topic, BEST_EFFORT)
        client.until(lambda: subscribes_as(BEST_EFFORT.reliability))
        client.node.destroy_publisher(lossy)
        client.until(lambda: subscribes_as(publisher.qos_profile.reliability))
    assert client.process.stop() == 0, client.process.log[-3000:]
