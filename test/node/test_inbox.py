"""Two real topics pile up while nothing spins, and are then worked off as the node does it."""

import time

import pytest

from sift_ros.pipeline import Settings
from test.node.harness import HAS_MESSAGE_INFO, Client, new_namespace

# isort: split
import rclpy
from geometry_msgs.msg import Vector3
from rclpy.executors import SingleThreadedExecutor

from sift_ros.node.common.inbox import Inbox
from sift_ros.node.common.topic_input import TopicInput

DEPTH = 5


@pytest.fixture(params=["EventsExecutor", "SingleThreadedExecutor"])
def work_off(request, stack):
    """Takes (topic, value) pairs. Returns those that are handled, with the losses before each."""
    if request.param == "EventsExecutor":
        executor = pytest.importorskip("rclpy.experimental").EventsExecutor
    else:
        executor = SingleThreadedExecutor
    stack.callback((client := Client(new_namespace())).close)
    node = rclpy.create_node("listener", namespace=client.namespace)
    stack.callback(node.destroy_node)
    stack.callback((executor := executor()).shutdown)
    executor.add_node(node)
    inbox, handled, inputs = Inbox(), [], []
    publishers = {topic: client.node.create_publisher(Vector3, topic, 100) for topic in "yu"}
    for topic, publisher in publishers.items():

        def handle(message, _, lost, topic=topic):
            handled.append((topic, message.x, lost))

        options = {"held": topic == "u", "ordered": True}
        inputs.append(TopicInput(node, topic, Settings(), inbox, handle, Vector3, **options))
        inputs[-1].poll()
        client.until(publisher.get_subscription_count)
    inbox.reset(DEPTH, lambda: [each.drain() for each in inputs])

    def run(messages):
        for topic, value in messages:
            publishers[topic].publish(Vector3(x=float(value)))
        client.pause(0.05)
        client.until(lambda: inbox.spin_once(executor) or messages[-1] in [h[:2] for h in handled])
        return handled

    return run


def test_a_fast_topic_does_not_push_out_a_rare_command(work_off):
    handled = work_off([("u", 3), *(("y", k) for k in range(50))])
    assert ("u", 3, 0) in handled[:2]
    assert handled[-4:] == [("y", k, 0) for k in range(46, 50)]
    assert sum(1 + lost for topic, _, lost in handled if topic == "y") == 50


@pytest.mark.skipif(not HAS_MESSAGE_INFO, reason="this rclpy does not say when a message came")
def test_a_backlog_keeps_the_order_among_topics(work_off):
    messages = [("y", 0), ("y", 1), ("y", 2), ("u", 1), ("y", 3), ("u", 2), ("u", 3), ("y", 4)]
    assert work_off(messages) == [(*each, 0) for each in messages]


@pytest.mark.skipif(not HAS_MESSAGE_INFO, reason="this rclpy does not say when a message came")
def test_samples_whose_command_has_fallen_out_are_lost_too(work_off):
    commands = [("u", k) for k in range(10)]
    handled = work_off([*commands[:2], ("y", 1), *commands[2:], ("y", 9)])
    assert [each for each in handled if each[0] == "y"] == [("y", 9, 1)]


def test_a_message_does_not_overtake_one_that_came_while_its_topic_was_being_emptied(stack):
    stack.callback((client := Client(new_namespace())).close)
    inbox, handled, missed = Inbox(), [], []
    sample, command = (lambda k, name=name: handled.append(f"{name}{k}") for name in "yu")

    def drain():
        while missed:
            inbox.put(sample, 1, received=missed.pop())
        if not handled:  # y1 comes just after its topic was emptied, and u2 just before
            missed.append(time.time_ns())
            inbox.put(command, 2, received=time.time_ns(), held=True)

    inbox.reset(DEPTH, drain)
    inbox.put(command, 1, received=time.time_ns(), held=True)
    for _ in range(3):
        inbox.spin_once(client.executor)
    assert handled == ["u1", "y1", "u2"]
