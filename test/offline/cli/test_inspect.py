"""What `sift inspect` prints can be pasted."""

import numpy as np
import pytest
import yaml
from rosbags import rosbag2

from sift_ros.offline.readers.bags.decoding import standard_types
from test.offline.readers.tables import read, save

STORE = standard_types()


def bag(folder, messages):
    with rosbag2.Writer(folder / "bag", version=8) as writer:
        name = messages[0].__msgtype__
        connection = writer.add_connection("/topic", name, typestore=STORE)
        for k, message in enumerate(messages):
            writer.write(connection, 10**9 + k * 10**7, STORE.serialize_cdr(message, name))
    return folder / "bag"


def joints(*names):
    header = STORE.types["std_msgs/msg/Header"](
        STORE.types["builtin_interfaces/msg/Time"](0, 0), ""
    )
    ones = np.ones(len(names))
    return STORE.types["sensor_msgs/msg/JointState"](header, list(names), ones, ones, ones[:0])


def test_every_publishers_names_are_listed_and_survive_yaml(sift, tmp_path):
    path = bag(tmp_path, [joints("left", "arm: 1"), joints("7")] * 20)
    title, *lines = sift("inspect", path).out.splitlines()
    assert title == "/topic  (sensor_msgs/msg/JointState, 40 messages, 100.0 Hz for 0.4 s)"
    paths = yaml.safe_load(f"[{', '.join(lines)}]")
    assert len(paths) == 6
    assert {"/topic.position[arm: 1]", "/topic.velocity['7']"} < set(paths)
    for each in paths:
        result = sift("replay", path, f"--set=model.outputs={each}", "--json")
        assert result.json["samples"] > 15


def test_a_long_array_is_shown_to_go_on(sift, tmp_path):
    layout = STORE.types["std_msgs/msg/MultiArrayLayout"]([], 0)
    message = STORE.types["std_msgs/msg/Float64MultiArray"](layout, np.zeros(500))
    assert sift("inspect", bag(tmp_path, [message])).out.splitlines()[-2:] == [
        '    "/topic.data[0]"',
        "    /topic.data goes on from [0] to [499]",
    ]


def test_many_joints_are_listed_once(sift, tmp_path):
    out = sift("inspect", bag(tmp_path, [joints(*(f"j{i}" for i in range(40)))])).out
    assert len(out.splitlines()) == 5
    assert "/topic.velocity has [j0], [j1], " in out
    assert out.endswith("[j39]\n")


@pytest.mark.parametrize(
    "texts",
    [
        ["t,x,x,,y\n0,1,2,3,4\n0.5,1,2,3,4\n"],
        ["t,x,y\n0,1,2\n0.5,1,2\n", "t,x,x,z\n0,3,4,5\n0.5,3,4,5\n"],
        ["t,name,value\n0,a b,1\n0,c,2\n0.5,a b,1\n0.5,c,2\n", "t,c\n0,3\n0.5,3\n"],
    ],
)
def test_each_listed_column_gives_its_own_numbers(sift, tmp_path, texts):
    paths = save(tmp_path, *texts)
    rows = [line.split('"')[1:] for line in sift("inspect", *paths).out.splitlines() if '"' in line]
    assert len(rows) > 3
    for name, figures in rows:
        assert read(paths, [name]).values[0] == (float(figures.split()[1]),)
