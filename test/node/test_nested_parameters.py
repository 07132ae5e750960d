"""model.signals.*, model.arm.*, and the arm's description."""

import pytest

from test.node.harness import PATIENCE, launch_estimator

# isort: split
from rcl_interfaces.srv import ListParameters
from std_msgs.msg import String

from sift_ros.node.common.entities import LATCHED

ARM = {"arm": {"payload_link": "tool"}}


def test_named_signals_are_parameters_that_are_read_on_configure(start):
    client = start(autostart=False, model={"signals": {"u": "j.effort[0]"}})
    names = client.call(ListParameters, "list_parameters").result.names
    assert "model.signals.u" in names
    assert "model.signals" not in names  # `ros2 param dump` could not write both
    assert client.set("model.signals.u", "j.effort[1]").successful
    assert "read-only" in client.set("model.arm.urdf", "elsewhere.urdf").reason


def test_an_autostart_waits_for_the_description_and_can_be_stopped_meanwhile(start, namespace):
    client = start("-r", "/robot_description:=urdf", namespace=namespace, model=ARM)
    client.until(lambda: f"waiting for {namespace}/urdf" in client.process.log)
    assert client.state() == "unconfigured"
    assert client.process.stop() == 0


def test_a_configure_without_a_description_fails_with_the_cure(start):
    client = start("-r", "/robot_description:=urdf", autostart=False, model=ARM)
    assert not client.change("configure")
    assert "start robot_state_publisher, or set model.arm.urdf" in client.process.log
    client.node.create_publisher(String, "urdf", LATCHED).publish(String(data="/some/file.urdf"))
    client.until(lambda: client.change("configure") or "does not hold XML" in client.process.log)
    assert client.state() == "unconfigured"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("arm: {payload_lnk: tool}", "'model.arm.payload_link'"),
        ("signals: {u: 3}", "model.signals"),
    ],
)
def test_a_bad_nested_parameter_ends_an_autostart_with_its_name(stack, namespace, line, cause):
    text = f"/**:\n  ros__parameters:\n    autostart: true\n    model:\n      {line}\n"
    process = launch_estimator(stack, text, namespace=namespace)
    assert process.popen.wait(PATIENCE) == 1
    assert cause in process.log
