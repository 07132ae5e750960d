"""The messages that commands go out in, and the one parameter file."""

import contextlib
import time

import numpy as np
import pytest

from test.node.harness import PATIENCE, Client
from test.node.machine import LIMITS, SAFE, lag_model, parameter_file, start_machine

# isort: split
from geometry_msgs.msg import Twist, TwistStamped
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64, Float64MultiArray

from sift_ros.control import CommandLimits
from sift_ros.core import SettingError
from sift_ros.node.common.command_writer import CommandWriter
from sift_ros.pipeline import load_settings
from sift_ros.pipeline.inputs.signals import stamp_of

PATIENT = LIMITS | {"control.solver_timeout": 1000.0}
ONE_LIMIT = CommandLimits(*np.array([[-1.0], [1.0], [np.inf], [SAFE]]))
TWO_LIMITS = CommandLimits(*np.tile([[-0.8], [0.8], [np.inf], [SAFE]], 2))


def test_each_type_of_message_carries_its_inputs_and_diagnostics_tell_how_it_goes(stack):
    inputs = [
        *("twist.linear.x", "twist.angular.z", "stamped.twist.linear.y", "stamped.twist.angular.z"),
        *("array.data[1]", "array.data[0]", "single.data"),
    ]
    machine = start_machine(stack, "controller", lag_model(inputs) | PATIENT, count=7)
    wrong = machine.node.create_publisher(Float64, "single", 1)
    status, _ = machine.reports("another node also publishes")
    assert f"nothing listens to {machine.namespace}/twist" in status.message
    machine.node.destroy_publisher(wrong)
    machine.listen(Twist, "twist", lambda m: [m.linear.x, m.angular.z])
    machine.listen(TwistStamped, "stamped", lambda m: [m.twist.linear.y, m.twist.angular.z], 2)
    machine.listen(Float64MultiArray, "array", lambda m: m.data[::-1], 4)
    machine.listen(Float64, "single", first=6)
    machine.reference = [0.1, -0.2, 0.3, -0.4, 0.5, -0.6, 0.7]
    machine.follows()
    stamped = [each for each in machine.messages if isinstance(each, TwistStamped)]
    assert 10 < stamp_of(stamped[-1]) <= machine.time + 1e-6  # on the simulated clock
    assert {each.twist.linear.x for each in stamped} == {0.0}

    machine.reference[6] = 5.0
    machine.run_until(lambda: machine.outputs[6] > 1.99)
    _, values = machine.reports("single.data is at its upper limit")
    assert values["error: state.velocity[6]"] == pytest.approx(3.0, abs=0.3)
    assert (values["at_limit: single.data"], values["upper_limit: single.data"]) == (1, 1)
    assert values["solver_time"] > 0
    assert not machine.set("control.upper_limits", 5.0).successful
    assert not machine.set("control.response_time", 1e5).successful
    assert machine.set("control.response_time", 2.0).successful
    machine.reports("")
    assert machine.reports("")[1]["response_time"] >= 2.0
    machine.process.stop()
    machine.last_commands()
    assert machine.inputs.tolist() == [SAFE] * 7


def test_between_a_planner_and_a_base_each_with_its_own_type(stack):
    values = lag_model(["cmd_vel.linear.x"]) | {"control.references": ["cmd_vel_in.twist.linear.x"]}
    machine = start_machine(stack, "controller", values | PATIENT)
    machine.listen(Twist, "cmd_vel", lambda message: [message.linear.x])
    planner = machine.node.create_publisher(TwistStamped, "cmd_vel_in", qos_profile_sensor_data)
    wanted = TwistStamped()
    wanted.twist.linear.x = 0.5
    machine.publish_reference = lambda: planner.publish(wanted)
    machine.follows()
    machine.reference = None
    machine.stops("cmd_vel_in.twist.linear.x is stale")


def test_a_set_point_that_is_sent_once_holds_if_asked_for(stack):
    values = lag_model() | PATIENT | {"control.reference_timeout": "none"}
    machine = start_machine(stack, "controller", values)
    machine.listen()
    machine.follows()
    machine.reference, later = None, machine.time + 2
    machine.run_until(lambda: machine.time > later and np.isclose(machine.outputs[0], 0.5, 0.02))


@pytest.mark.parametrize(
    ("signals", "cause"),
    [
        (["/a.data[0]", "/a.data[2]"], r"/a.data\[1\] is not among the commands"),
        (["/a.linear.x", "/a.twist.angular.z"], "different message types"),
        (["/a.data[0]", "/a.data[00]"], "twice"),
        (["volts"], "is not a signal"),
    ],
)
def test_signals_that_cannot_be_written_are_refused(stack, namespace, signals, cause):
    client = stack.enter_context(contextlib.closing(Client(namespace)))
    with pytest.raises(SettingError, match=cause):
        CommandWriter(client.node, signals, TWO_LIMITS)


def test_the_writer_clips_and_remembers_what_was_in_force(stack, namespace):
    client = stack.enter_context(contextlib.closing(Client(namespace)))
    writer, times = CommandWriter(client.node, ["a.data"], ONE_LIMIT), []
    for command in 0.5, 7.0, np.nan:
        writer.write(np.array([command]))
        times.append(time.time_ns())
    assert [writer.in_force_at(each)[0] for each in (*times, 0)] == [0.5, 1.0, SAFE, SAFE]


@pytest.mark.parametrize("name", ["sift_estimator", "wheels"])
def test_the_estimators_section_serves_the_controller_under_its_own(stack, tmp_path, name):
    shared = {"control.lower_limits": -9.0, "control.upper_limits": 9.0, "autostart": True}
    own = {"control.upper_limits": 0.75}
    text = (
        parameter_file(shared)
        + parameter_file(own, "/**/sift_controller")
        + parameter_file(lag_model() | PATIENT | {"use_sim_time": True}, f"/**/{name}")
    )
    machine = start_machine(stack, "controller", {}, "-p", "control.safe_command:=0.25", text=text)
    machine.listen()
    machine.follows()
    names = ["control.lower_limits", "control.upper_limits", "control.safe_command", "use_sim_time"]
    values = machine.call(GetParameters, "get_parameters", names=names).values
    assert list(map(parameter_value_to_python, values)) == [-1.0, 0.75, 0.25, True]
    machine.reports(f"nothing has come on {machine.namespace}/{name}/model")
    (path := tmp_path / "robot.yaml").write_text(text)
    assert load_settings(path).control_upper_limits == 1.0


def test_another_robots_section_is_not_taken(stack):
    text = parameter_file(lag_model() | PATIENT, "/other_robot/sift_estimator")
    machine = start_machine(stack, "controller", {}, "-p", "autostart:=true", text=text)
    assert machine.process.popen.wait(PATIENCE) == 1
    assert "the parameter file is for /other_robot/sift_estimator" in machine.process.log
