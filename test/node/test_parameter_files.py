"""Our reader of parameter files, beside ROS's own."""

import os

import pytest

from sift_ros.core import SettingError
from sift_ros.examples.isolation import isolate_ros
from sift_ros.pipeline.config.parameter_file import read_sections, select

rclpy = pytest.importorskip("rclpy")

HEAD = "/**:\n  ros__parameters:\n"
NAMES = ["n", "/n", "/**/n", "'*'", "my-node", "1st", "a b", "/a//b", "/a/", "~/n", "/1a/n", "''"]
VALUES = [
    *("010", "0x1F", "-08", "1e3", "1_000", "tRue", "Off", "!!str 1", "~", "''", "|\n", "{}"),
    *("[1, 0.5]", "[08, 1]", "[1_000.0, 1.0]", "[1e999, 1.0]", "[1e-320, 1.0]", "[0e-999, 1.0]"),
    *("[.iNf, 1.0]", "[-.inf, inf]", "[x, y]", "[x, 'y']", f"[{2**63}, 1]", "[[1, 2], [3, 4]]"),
]
FILES = [
    *(f"{name}:\n  ros__parameters:\n    a: 1\n{HEAD}    b: 2" for name in NAMES),
    *(f"{HEAD}    a: {value}\n    b: 2" for value in VALUES),
    f"---\n{HEAD}    a: 1\n---\n{HEAD}    b: 2",
    f"{HEAD}    a: 1\n---\n",
    "/robot:\n  /n:\n    ros__parameters:\n      a: 1",
    "".join(
        f"{name}: {{ros__parameters: {{a: {i}}}}}\n" for i, name in enumerate(["n", "/n", "n"])
    ),
]


@pytest.fixture(scope="module")
def context():
    if os.environ.get("ROS_DISTRO") == "humble":
        pytest.skip("the reader follows the parser of Jazzy, which takes more than Humble's")
    isolate_ros()
    made = rclpy.Context()
    made.init([])
    yield made
    made.shutdown()


def as_ros_has_it(ours, theirs):
    """Our numbers are still text."""
    if isinstance(ours, list):
        return list(map(as_ros_has_it, ours, theirs))
    if type(theirs) in (int, float):
        return type(theirs)(ours.replace(".inf", "inf"))
    return ours


@pytest.mark.parametrize("text", FILES, ids=range(len(FILES)))
def test_a_file_is_refused_or_read_as_ros_does_it(context, tmp_path, text):
    path = tmp_path / "params.yaml"
    path.write_text(text)
    try:
        node = rclpy.create_node(
            "n",
            context=context,
            cli_args=["--ros-args", "--params-file", str(path)],
            start_parameter_services=False,
            enable_rosout=False,
        )
    except RuntimeError:
        with pytest.raises(SettingError):
            read_sections(path)
        return
    theirs = {name: each.value for name, each in node._parameter_overrides.items()}
    node.destroy_node()
    ours = select([read_sections(path)], "/n").values
    assert {name: as_ros_has_it(each, theirs[name]) for name, each in ours.items()} == theirs
