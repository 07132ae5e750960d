"""Equations and an arm's payload over DDS."""

import pytest

from benchmarks.machines.physical_logs import puck
from test.node.playback import play, timed

# isort: split
from geometry_msgs.msg import Vector3, Vector3Stamped
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from sift_ros.node.common.entities import LATCHED


@pytest.fixture
def arms():
    from test import arms

    return arms


def joint_states(arms):
    return [
        timed(
            time,
            "js",
            JointState(name=[*arms.JOINTS], position=x[:4], velocity=x[4:8], effort=x[8:]),
        )
        for time, *x in arms.run(8, load=1.5, noise=1).tolist()
    ]


def test_equations_agree_with_replay_and_the_first_signal_makes_the_samples(agree, namespace):
    machine, recording = puck(seconds=12, period=0.02), []
    names = list(machine.signals)
    speeds, forces = ([name for name in names if name[0] == letter] for letter in "vf")
    for topic, chosen, early in ("speed", speeds, 0), ("force", forces, 0.001):
        for k, (x, y) in enumerate(zip(*(machine.signals[each] for each in chosen), strict=True)):
            message = Vector3Stamped(vector=Vector3(x=x, y=y))
            recording.append(timed(k * machine.period - early, topic, message))
    # Sorted by name, a force would come first.
    signals = {name: f"{namespace}/speed.vector.{name[-1]}" for name in speeds}
    signals |= {name: f"{namespace}/force.vector.{name[-1]}" for name in forces}
    model = {"signals": signals, "equations": machine.equations, "period": 0.02, "bandwidth": 2.0}
    summary = agree(recording, model=model)
    found = dict(zip(summary["parameter_names"], summary["theta"], strict=True))
    assert found == pytest.approx(machine.truth, rel=0.1)


def test_an_arm_agrees_with_replay_with_its_urdf_beside_the_file(agree, arms, namespace, tmp_path):
    (tmp_path / "arm.urdf").write_text(arms.urdf())
    fields = {"positions": "position", "velocities": "velocity", "efforts": "effort"}
    arm = {"urdf": "arm.urdf", "payload_link": "tool"} | {
        key: [f"{namespace}/js.{field}[{name}]" for name in arms.JOINTS]
        for key, field in fields.items()
    }
    summary = agree(joint_states(arms), model={"arm": arm})
    assert summary["theta"][0] == pytest.approx(1.5, rel=0.05)
    assert summary["diagnostics"]["mass (kg): payload"] == pytest.approx(1.5, rel=0.05)


def test_an_arm_needs_only_its_link_and_a_description_that_comes_late(arms, start):
    rules = "-r", "/robot_description:=urdf", "-r", "/joint_states:=js"
    client = start(*rules, model={"arm": {"payload_link": "tool"}})
    assert client.state() == "unconfigured"
    client.node.create_publisher(String, "urdf", LATCHED).publish(String(data=arms.urdf()))
    client.until(lambda: client.state() == "active")
    play(client, joint_states(arms), [101.5 + k / 50 for k in range(300)])
    assert client.estimates[-1].theta[0] == pytest.approx(1.5, rel=0.05)
    assert client.change("deactivate", "cleanup", "configure")
