import contextlib
import shutil
import sqlite3

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.support.bag_files import samples, write_ros1, write_ros2
from sift_ros.core import SiftRls
from sift_ros.offline.readers.bags.decoding import SAMPLE_DEFINITION
from test import recordings

COUNT = 6000
OPTIONS = ("--set", "num_parameters=3", "--json")
DIFF_DRIVE = ("--params", recordings.CONFIG / "diff_drive.yaml", "--json")
KINDS = [
    *(("mcap", each) for each in (None, "file", "message", "storage")),
    *(("db3", each) for each in (None, "file", "message")),
    *(("ros1", each) for each in (None, "bz2", "lz4")),
]


@pytest.fixture(scope="module")
def thetas():
    """The right estimate after each number of samples."""
    rls, found = SiftRls(3), [None]
    for sample in samples(COUNT):
        rls.update(*sample)
        found.append(rls.theta.tolist())
    return found


def write(folder, storage, compression=None):
    if storage == "ros1":
        return write_ros1(folder / "one.bag", samples(COUNT), compression)
    return write_ros2(folder / "bag", samples(COUNT), storage, compression)


@pytest.mark.parametrize(("storage", "compression"), KINDS)
def test_every_kind_of_bag_gives_the_same_result_whole_and_a_part_of_it_when_cut(
    sift, tmp_path, thetas, storage, compression
):
    file = write(tmp_path, storage, compression)
    for path in {file, file if storage == "ros1" else file.parent}:
        result = sift("replay", path, *OPTIONS)
        assert (result.json["theta"], result.err) == (thetas[COUNT], "")
    file.write_bytes(file.read_bytes()[: int(0.6 * file.stat().st_size)])
    result = sift("replay", file, *OPTIONS)
    assert "read up to the damage" in result.err
    assert 0.3 * COUNT < result.json["samples"] < COUNT
    assert result.json["theta"] == thetas[result.json["samples"]]


@pytest.mark.parametrize("storage", ["mcap", "db3"])
def test_split_files_are_one_stream_even_without_metadata(sift, tmp_path, thetas, storage):
    folder, stream = tmp_path / "run #1 (50%)", list(samples(1200))
    folder.mkdir()
    for i in range(12):
        part = write_ros2(tmp_path / str(i), stream[100 * i :][:100], storage, first=100 * i)
        part.rename(folder / f"run_{i}.{storage}")
    (folder / f"run_12.{storage}").touch()
    result = sift("replay", folder, *OPTIONS)
    assert result.json["theta"] == thetas[1200]
    assert "no usable metadata.yaml" in result.err
    assert f"run_12.{storage} cannot be read: it is empty" in result.err


def test_several_bags_are_merged_by_their_time_of_recording(sift, tmp_path, thetas):
    stream = list(samples(200))
    late = write_ros2(tmp_path / "late", stream[100:], "db3", first=100)
    early = write_ros2(tmp_path / "early", stream[:100])
    result = sift("replay", late, early, *OPTIONS, "--time=t")
    assert result.json["theta"] == thetas[200]
    assert "--time and --time-unit are for tables" in result.err


def test_a_bag_without_the_definition_of_sample_is_read(sift, tmp_path, thetas):
    file = write(tmp_path, "db3")
    with contextlib.closing(sqlite3.connect(file)) as database, database:
        database.execute("DELETE FROM message_definitions")
        database.execute("UPDATE messages SET data = x'0001000001' WHERE id = ?", [COUNT + 1])
    result = sift("replay", file, *OPTIONS)
    assert (result.json["theta"], result.json["rejected"]) == (thetas[COUNT - 1], 1)
    assert "is not a valid sift_ros/msg/Sample" in result.err


def test_the_built_in_definition_is_that_of_the_message():
    lines = (recordings.CONFIG.parent / "msg" / "Sample.msg").read_text().splitlines()
    assert [line for line in lines if line[:1].isalpha()] == SAMPLE_DEFINITION.splitlines()


def test_messages_still_in_the_write_ahead_log_are_read_and_nothing_is_written(sift, tmp_path):
    file, crashed = write(tmp_path, "db3"), tmp_path / "crashed"
    with contextlib.closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        with database:
            database.execute(
                "INSERT INTO messages (topic_id, timestamp, data) "
                "SELECT topic_id, timestamp + 1e11, data FROM messages WHERE id > 1 LIMIT 5"
            )
        shutil.copytree(file.parent, crashed)
    before = {each: each.read_bytes() for each in crashed.iterdir()}
    assert sift("replay", crashed, *OPTIONS).json["samples"] == COUNT + 5
    assert {each: each.read_bytes() for each in crashed.iterdir()} == before


def test_several_sample_topics_need_a_choice(sift, tmp_path):
    file = write_ros2(tmp_path / "bag", samples(10), topics=["/a", "/b"])
    assert "--topic: /a, /b" in sift("replay", file, *OPTIONS, fails=True).err
    assert sift("replay", file, *OPTIONS, "--topic", "/b").json["samples"] == 10


@pytest.mark.parametrize("name", ["x.mcap", "x.db3", "x.bag", "x.db3.zstd"])
def test_junk_is_one_clear_error(sift, tmp_path, name):
    (tmp_path / name).write_bytes(b"junk" * 1000)
    assert sift("inspect", tmp_path / name, fails=True).err.count("\n") == 1


def test_turtlebot3_turn_gain_is_half_the_wheel_separation(sift, data):
    result = sift("replay", data / "turtlebot3/drive", *DIFF_DRIVE).json
    assert (result["samples"], result["trust"]) == (1252, "trusted")
    assert_allclose(result["steady_state_gain"], [[0.911, -0.080], [0.913, 0.080]], atol=0.003)


def test_the_gate_keeps_out_the_turtlebot3_yaw_spike(sift, data, tmp_path):
    peaks = []
    for threshold in 0, 8:
        options = "--set", recordings.ODOMETRY, "--set", f"outlier_threshold={threshold}"
        result = sift(
            "replay", data / "turtlebot3/drive", *DIFF_DRIVE, *options, "--output", tmp_path
        )
        thetas = np.loadtxt(
            tmp_path / "estimates.csv", delimiter=",", skiprows=1, usecols=range(4, 16)
        )
        peaks.append(np.abs(thetas).max())
    assert peaks[0] > 30
    assert peaks[1] < 1.5
    assert 0 < result.json["outliers"] < 0.03 * result.json["samples"]
    assert_allclose(result.json["steady_state_gain"], recordings.ODOMETRY_GAIN, atol=0.05)


def test_neato_replays_without_definitions_and_a_wrong_field_is_explained(sift, data):
    command = "replay", data / "neato/test-bag", *DIFF_DRIVE, "--set", recordings.ODOMETRY
    assert "the fields are linear, angular" in sift(*command, fails=True).err
    result = sift(*command, "--set", "model.inputs=[cmd_vel.linear.x, cmd_vel.angular.z]").json
    assert result["samples"] > 250
    assert result["gaps"] >= 1


def test_husky_odometry_explains_the_gyro(sift, data):
    values = [
        "model.inputs=/husky_velocity_controller/odom.twist.twist.angular.z",
        "model.outputs=/imu/data.angular_velocity.y",
        *["model.output_lags=0", "model.input_lags=1", "forgetting_factor=1"],
    ]
    result = sift(
        "replay", data / "husky/test1.bag", "--json", *(f"--set={each}" for each in values)
    )
    assert_allclose(result.json["theta"], 1, atol=0.1)


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("turtlebot3/drive", '"/joint_states.velocity[wheel_left_joint]"'),
        ("turtlebot3/drive", "/cmd_vel  (geometry_msgs/msg/TwistStamped, 634 messages, 10.1 Hz"),
        ("neato/test-bag", "cannot be decoded: /bump"),
        ("split/wbag", "AAA  (std_msgs/msg/String, 804 messages"),
        ("compressed/db3_zstd", "/rosout.level"),
        ("tclab/data.txt", '"Temperature 1 (degC)"'),
    ],
)
def test_inspect_lists_what_to_paste(sift, data, path, expected):
    assert expected in sift("inspect", data / path).out
