"""Logs in the shapes that users have them. The files in cases/ were generated for these tests.

Unless a test says otherwise, a file holds 100 rows at 100 Hz of y[k] = 0.9 y[k-1] + 0.2 u[k-1].
"""

import json
import math
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

CASES = Path(__file__).parent / "cases"
ROOT = Path(__file__).parents[3]
THETA = [0.9, 0.2]
WHEEL = "/dynamic_joint_states.interface_values[wheel].values[velocity]"
CONTROL_MSGS = {
    "DynamicJointState": "std_msgs/Header header\nstring[] joint_names\n"
    "InterfaceValue[] interface_values\n",
    "InterfaceValue": "string[] interface_names\nfloat64[] values\n",
}


@pytest.fixture
def replay(sift, monkeypatch):
    monkeypatch.chdir(CASES)
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)

    def run(arguments, u="u", y="y", **options):
        signals = f"--set=model.inputs={u}", f"--set=model.outputs={y}"
        return sift(
            "replay", *arguments.split(), "--params=params.yaml", *signals, "--json", **options
        )

    return run


def assert_right(result, samples=99, gaps=0):
    assert_allclose(result.json["theta"], THETA, atol=1e-4)
    counts = [result.json[name] for name in ("samples", "gaps", "rejected")]
    assert counts == [samples, gaps, 0]


def write_control_msgs(folder):
    (folder / "control_msgs/msg").mkdir(parents=True)
    for name, text in CONTROL_MSGS.items():
        (folder / f"control_msgs/msg/{name}.msg").write_text(text)


@pytest.mark.parametrize(
    ("arguments", "u", "y", "clock"),
    [
        ("plain.csv", "u", "y", "'time', assumed to be in s"),
        ("sparse.csv", "u", "y", "'__time'"),
        ("sparse_other_topic.csv", "u", "y", "'__time'"),
        ("long.csv", "u", "y", "'timestamp'"),
        ("two_files_u.csv two_files_y.csv", "u", "y", "'time'"),
        ("two_files_y.csv two_files_u.csv", "u", "y", "'time'"),
        ("headerless.dat", "col2", "col3", "'col1'"),
        ("echo_csv.csv", "col4", "col5", "'col1' in s plus 'col2' in ns"),
        ("time_us.csv", "u", "y", "'timestamp', assumed to be in us"),
        ("time_ns.csv", "u", "y", "'timestamp', assumed to be in ns"),
        ("time_ms.csv --time-unit ms", "u", "y", "'time', in ms"),
        ("units_row.csv", "1", "2", "'x-axis', in s"),
        ("short_rows.lvm", "u", "y", "'X_Value', in s"),
        ("serial_clock.log", "u", "y", "'received time'"),
        ("temperature_t.csv", "u", "T (degC)", "'time'"),
    ],
)
def test_a_table_gives_the_plant_at_its_rate_and_names_its_clock(replay, arguments, u, y, clock):
    result = replay(arguments, u, y)
    assert_right(result)
    assert result.json["period"] == pytest.approx(0.01, rel=1e-4)
    assert f"the clock is {clock}" in result.err


@pytest.mark.parametrize(
    ("name", "samples"), [("serial_labels.log", 99), ("commas_after_rest.tsv", 1199)]
)
def test_a_table_without_a_clock_says_so(replay, name, samples):
    result = replay(name)
    assert_right(result, samples)
    assert "no clock" in result.err


@pytest.mark.parametrize("clock", ["seconds", "millis", "bag_stamp", "iso"])
def test_a_pause_is_seen_with_any_clock(replay, clock):
    assert_right(replay(f"pause_{clock}.csv"), samples=98, gaps=1)


def test_a_table_is_replayed_without_loading_what_only_other_files_need():
    code = "import sys; from sift_ros.offline.cli.main import main; main(); print(*sys.modules)"
    arguments = "replay", CASES / "plain.csv", "--params", CASES / "params.yaml", "--json"
    out = subprocess.check_output([sys.executable, "-c", code, *arguments], cwd=ROOT, text=True)
    summary, modules = out.splitlines()
    assert json.loads(summary)["samples"] == 99
    slow = "matplotlib mcap pyulog rosbags scipy.io scipy.ndimage scipy.optimize scipy.signal"
    assert not set(slow.split()) & set(modules.split())


def test_a_unit_in_doubt_gets_a_warning(replay):
    warning = "warning: time_ms.csv: the clock is 'time', assumed to be in s, which gives 0.1 Hz"
    assert warning in replay("time_ms.csv").err


def test_the_yaml_of_topic_echo_gets_one_line_with_the_cure(replay):
    (line,) = replay("echo_yaml.csv", fails=True).err.splitlines()
    assert "the YAML that `ros2 topic echo` prints; record a bag" in line


@pytest.mark.parametrize(
    ("name", "u", "y"),
    [
        ("tf_two_frames.db3", "/u.data", "/tf.transforms[base_link].transform.translation.x"),
        ("control_names.db3", "/u.data", WHEEL),
        ("imu_yaw.db3", "/u.data", "/imu.orientation.yaw"),
        ("long_array.db3", "/u.data", "/state.data[13]"),
    ],
)
def test_a_path_that_inspect_lists_gives_the_plant(sift, replay, name, u, y):
    assert y in sift("inspect", name).out.replace('"', "").split()
    assert_right(replay(name, u, y))


def test_a_standard_type_is_read_as_the_bags_own_distribution_defined_it(replay):
    """The range is sin(k), in Humble's sensor_msgs/Range, which Jazzy changed."""
    result = replay("humble_range.db3 --set=model.output_lags=2", "none", "/sonar.range")
    assert_allclose(result.json["theta"], [2 * math.cos(1), -1], atol=1e-4)


def test_an_index_that_mixes_frames_gets_a_warning(replay):
    result = replay("tf_two_frames.db3", "/u.data", "/tf.transforms[0].transform.translation.x")
    assert "mixes base_link and odom" in result.err


def test_a_humble_bag_says_which_definition_it_lacks(replay):
    error = replay("control_humble.db3", "/u.data", WHEEL, fails=True).err
    assert "give --msg-path with a folder that holds control_msgs/msg/DynamicJointState" in error


@pytest.mark.parametrize("inside", ["", "control_msgs", "control_msgs/msg"])
def test_a_humble_bag_is_read_with_a_folder_of_definitions(replay, tmp_path, inside):
    write_control_msgs(tmp_path)
    assert_right(replay(f"control_humble.db3 --msg-path {tmp_path / inside}", "/u.data", WHEEL))


def test_a_humble_bag_is_read_with_a_sourced_workspace(replay, tmp_path, monkeypatch):
    write_control_msgs(tmp_path / "share")
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path / 'other'}:{tmp_path}")
    assert_right(replay("control_humble.db3", "/u.data", WHEEL))


@pytest.mark.parametrize("name", ["plain", "unchunked", "no_index", "action_topic"])
def test_every_kind_of_mcap_file_is_read_whole_and_in_order(replay, name):
    result = replay(f"{name}.mcap --set=model.delay=0", "/u.data", "/y.data")
    assert_right(result, samples=98)
    assert "damage" not in result.err
