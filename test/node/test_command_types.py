"""Commands in any type of message, and through a multiplexer."""

import numpy as np
import pytest

from test.node.machine import LIMITS, lag_model, start_machine

# isort: split
from geometry_msgs.msg import PoseArray, TwistStamped
from sensor_msgs.msg import Imu, JointState, MultiDOFJointState
from std_msgs.msg import Float32, Float64, Int8, String

from sift_ros.control import CommandLimits
from sift_ros.core import SettingError
from sift_ros.node.common.command_message import CommandMessage, parse_template
from sift_ros.pipeline.inputs.signals import parse_signal

PATIENT = LIMITS | {"control.solver_timeout": 1000.0}


def message(kind, paths, template="", commands=(0.25, 0.5), limit=0.8):
    limits = CommandLimits(*np.tile([[-limit], [limit], [np.inf], [0.0]], 2))
    signals = dict(enumerate(map(parse_signal, paths)))
    stamp = type(TwistStamped().header.stamp)(sec=7)
    return CommandMessage(kind, signals, parse_template(template), limits).filled(commands, stamp)


def test_names_come_from_the_paths_and_the_rest_from_the_template():
    paths = ["a.effort[elbow]", "a.effort[wrist]"]
    made = message(JointState, paths, "{name: [wrist, base], effort: [0, 3]}")
    assert (made.name, list(made.effort)) == (["wrist", "base", "elbow"], [0.5, 3, 0.25])
    assert made.header.stamp.sec == 7
    made = message(MultiDOFJointState, ["a.twist[left].linear.x", "a.twist[right].angular.z"])
    assert (made.joint_names, made.twist[1].angular.z) == (["left", "right"], 0.5)
    made = message(PoseArray, ["a.poses[0].position.x"], "{header: {frame_id: map, stamp: {}}}")
    assert (made.header.frame_id, made.header.stamp.sec) == ("map", 0)
    assert message(Imu, ["a.orientation_covariance[4]"]).orientation_covariance[4] == 0.25


def test_rounding_keeps_to_the_limits():
    assert 0.7999 < np.float32(message(Float32, ["a.data"], commands=[0.8]).data).item() <= 0.8
    assert message(Int8, ["a.data"], commands=[99.7], limit=99.7).data == 99


@pytest.mark.parametrize(
    ("kind", "path", "template", "cause"),
    [
        (Float32, "a.speed", "", r"at a\.speed it has data \(float\)"),
        (Float32, "a.data[0]", "", "is no number in std_msgs/msg/Float32"),
        (String, "a.data", "", "is a string"),
        (Int8, "a.data", "", "cannot hold its limits"),
        (JointState, "a.effort[1]", "", r"a\.effort\[0\] is not among the commands"),
        (JointState, "a.effort[x]", "{name: [y, x]}", r"a\.effort\[0\] is not among"),
        (PoseArray, "a.poses[x].position.x", "", "no list of names"),
        (Imu, "a.orientation_covariance[9]", "", "cannot have 10 elements"),
        (JointState, "a.effort[0]", "{names: [x]}", "has no field 'names'"),
        (JointState, "a.effort[0]", "{name: x}", "does not fit"),
        (JointState, "a.effort[0]", "{header: 3}", "does not fit"),
        (JointState, "a.effort[0]", "[1]", "write it as"),
        (JointState, "a.effort[0]", "!!python/object/apply:print [1]", "no YAML"),
    ],
)
def test_a_misfit_is_named(kind, path, template, cause):
    with pytest.raises(SettingError, match=cause):
        message(kind, [path], template, limit=200)


def test_the_types_are_the_subscribers_and_a_wrong_one_is_said_on_the_console(stack):
    values = lag_model(["single.data", "joints.effort[elbow]"]) | PATIENT
    values["control.templates"] = ["", "{header: {frame_id: arm}}"]
    machine = start_machine(stack, "controller", values, count=2)
    machine.run_until(lambda: f"nothing listens to {machine.namespace}/j" in machine.process.log)
    wrong = machine.node.create_subscription(String, "joints", print, 1)
    machine.run_until(lambda: "subscriber of std_msgs/msg/String, but" in machine.process.log)
    machine.node.destroy_subscription(wrong)
    machine.listen(Float32, "single")
    machine.listen(JointState, "joints", lambda each: each.effort, 1)
    machine.follows()
    last = [each for each in machine.messages if isinstance(each, JointState)][-1]
    assert (last.name, last.header.frame_id) == (["elbow"], "arm")


def test_behind_a_multiplexer_it_winds_nothing_up_while_it_is_overridden(stack):
    values = lag_model() | PATIENT | {"control.commands": ["wanted.data"]}
    machine, joystick = start_machine(stack, "controller", values), []
    applied = machine.node.create_publisher(Float64, "drive", 10)

    def multiplex(wanted):
        applied.publish(chosen := Float64(data=joystick[0]) if joystick else wanted)
        return [chosen.data]

    machine.listen(topic="wanted", read=multiplex)
    machine.follows()
    joystick.append(-0.4)
    end, outputs = machine.time + 4, []
    machine.run_until(lambda: machine.time > end)
    joystick.clear()
    machine.run_until(lambda: outputs.append(machine.outputs[0]) or machine.time > end + 2)
    assert max(outputs) < 0.65
    assert "does not answer" not in machine.process.log
    machine.follows()
