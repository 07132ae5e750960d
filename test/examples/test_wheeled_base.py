import contextlib
import re

import pytest

pytest.importorskip("mujoco")

from sift_ros.examples.demo.options import Options
from sift_ros.examples.wheeled_base import simulation
from sift_ros.examples.wheeled_base.record import gain_and_rise
from sift_ros.examples.wheeled_base.story import run
from sift_ros.node.common.stopping import StopRequest
from test.recordings import CONFIG


def test_the_load_slows_the_base_and_the_carpet_takes_its_gain():
    empty, loaded, carpet = (
        gain_and_rise(simulation.true_step_response(leg, 150), simulation.PERIOD)
        for leg in simulation.ERRAND[:3]
    )
    # A motor's 0.2 N m s against each floor's drag; and the mass, with the wheels', over both.
    assert (empty[0], carpet[0]) == pytest.approx((0.2 / 0.21, 0.2 / 0.32), abs=0.02)
    assert loaded[1] - empty[1] == pytest.approx(12 * 0.08**2 / (2 * 0.21), abs=0.02)


def test_the_whole_demo_learns_the_load_and_the_floor(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(StopRequest, "listen", lambda _: None)  # pytest keeps its signals
    assert not run(Options("wheeled_base", CONFIG, tmp_path, False, 0, StopRequest()))
    printed = capsys.readouterr().out
    assert "good: " in printed
    empty, carpet = (
        list(map(float, re.search(rf"^{leg} +(\S+) +(\S+) +(\S+) +(\S+)$", printed, re.M).groups()))
        for leg in ("empty", "carpet")
    )
    assert carpet[0] - empty[0] < (carpet[1] - empty[1]) / 2  # adapting keeps the rise time
    assert re.findall(r"the verdict: (\w+)", printed.partition("slope")[0])[-1] == "trusted"
    assert (tmp_path / "control.png").exists()


def test_the_node_drives_on_a_command_and_stops_without_one(stack):
    from test.node.harness import Client, Process, new_namespace

    # isort: split
    from geometry_msgs.msg import TwistStamped
    from nav_msgs.msg import Odometry

    client = stack.enter_context(contextlib.closing(Client(new_namespace())))
    process = Process("example_wheeled_base", "--ros-args", "-r", f"__ns:={client.namespace}")
    client.process = stack.enter_context(contextlib.closing(process))
    odometry, command = client.collect(Odometry, "odom"), TwistStamped()
    command.twist.linear.x = 0.5
    publisher = client.node.create_publisher(TwistStamped, "cmd_vel", 1)
    timer = client.node.create_timer(0.05, lambda: publisher.publish(command))
    client.until(lambda: odometry and odometry[-1].twist.twist.linear.x > 0.4)
    timer.cancel()
    client.until(lambda: odometry[-1].twist.twist.linear.x < 0.02)
