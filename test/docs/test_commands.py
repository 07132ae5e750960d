"""The commands of the pages for a base, a motor and an arm."""

import re
import shlex

import numpy as np
import pytest
from rosbags import rosbag2

from benchmarks.machines import physical_logs
from sift_ros.offline.cli.main import main
from sift_ros.offline.parameters.files import load_settings
from sift_ros.offline.readers.bags.decoding import standard_types
from test.docs.pages import code_blocks
from test.recordings import CONFIG

JOINT_STATE, STRING = "sensor_msgs/msg/JointState", "std_msgs/msg/String"


def write_bag(folder, joints, rows, urdf=None):
    """Each row has the time, and then the positions, the velocities and the efforts."""
    store = standard_types()
    with rosbag2.Writer(folder, version=8) as writer:
        if urdf:
            topic = writer.add_connection("/robot_description", STRING, typestore=store)
            writer.write(topic, 10**9, store.serialize_cdr(store.types[STRING](urdf), STRING))
        topic = writer.add_connection("/joint_states", JOINT_STATE, typestore=store)
        for row in rows:
            stamp = round((1 + row[0]) * 1e9)
            time = store.types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
            header = store.types["std_msgs/msg/Header"](time, "")
            state = store.types[JOINT_STATE](header, list(joints), *row[1:].reshape(3, -1).copy())
            writer.write(topic, stamp, store.serialize_cdr(state, JOINT_STATE))


@pytest.fixture
def run_page(tmp_path, monkeypatch, capsys):
    """Runs a page's `sift` commands in a folder that has config/, and returns what each printed."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config").symlink_to(CONFIG)

    def run(page):
        printed = []
        for line in "".join(code_blocks(page, "bash")).replace("\\\n", "").splitlines():
            if line.startswith("sift "):
                assert not main(shlex.split(line)[1:]), capsys.readouterr().err
                printed.append(capsys.readouterr().out)
            else:
                assert (tmp_path / line.partition("params_file:=")[2]).is_file()
        return printed

    return run


def test_the_mobile_base_page(run_page, tmp_path, data):
    (tmp_path / "my_bag").symlink_to(data / "turtlebot3/drive")
    inspected, identified, replayed = run_page("docs/mobile-base.md")
    assert "/joint_states.velocity[wheel_left_joint]" in inspected
    assert "good: " in identified
    left, right = map(float, re.findall(r"^gain to .* (\S+) ± \S+$", identified, re.M))
    assert (right - left) / 2 == pytest.approx(0.08, 0.03)
    assert "trusted: " in replayed
    assert (tmp_path / "robot.png").exists()


def test_the_motor_page(run_page, tmp_path):
    (tmp_path / "shown.yaml").write_text(*code_blocks("docs/motor.md", "yaml"))
    assert load_settings(tmp_path / "shown.yaml") == load_settings(CONFIG / "dc_motor.yaml")
    machine = physical_logs.motor(seconds=20.0)
    torque, q = machine.signals.values()
    rows = np.transpose([np.arange(len(q)) * machine.period, q, 0 * q, torque / 0.05])
    write_bag(tmp_path / "motor_bag", ["motor"], rows)
    identified, replayed = run_page("docs/motor.md")
    for name, value in machine.truth.items():
        for text in identified, replayed:
            assert float(re.search(rf"^{name} +(\S+)", text, re.M)[1]) == pytest.approx(value, 0.03)
    assert "good: " in identified
    assert "trusted: " in replayed


def test_the_arm_page(run_page, tmp_path):
    from test import arms

    real = {"heavier": 1.1, "friction": 1.0, "noise": 1.0, "period": 0.02}
    write_bag(tmp_path / "empty_bag", arms.JOINTS, arms.run(40, **real), arms.urdf())
    loaded = arms.run(15, load=1.5, seed=1, **real)
    write_bag(tmp_path / "loaded_bag", arms.JOINTS, loaded, arms.urdf())
    tared, replayed = run_page("docs/arm.md")
    assert "good: " in tared
    assert "<robot" not in (tmp_path / "tared.yaml").read_text()
    assert float(re.search(r"payload mass: (\S+) kg", replayed)[1]) == pytest.approx(1.5, abs=0.05)
    centre = re.search(r"centre of mass: x (\S+), y (\S+), z (\S+) m in tool", replayed).groups()
    assert list(map(float, centre)) == pytest.approx(arms.CENTRE, abs=0.01)
    assert "trusted: " in replayed
