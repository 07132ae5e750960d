"""Where the definition of a message's type is found."""

import struct

import pytest

from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.bags.decoding import decode
from sift_ros.offline.readers.bags.storage import Channel

IDL = {
    "Drive": """#include "demo/msg/Wheel.idl"
#include "demo/msg/Gain.idl"
module demo { module msg {
  typedef double double__2[2];
  module Drive_Constants { const uint8 IDLE = 0; };
  @verbatim (language="comment", text="Two wheels; see #12" "\\n" "for more.")
  struct Drive { double__2 limits; demo::msg::Wheel wheel; };
}; };
""",
    "Wheel": """#ifndef DEMO_WHEEL
#define DEMO_WHEEL
#include <demo/msg/Gain.idl>
module demo { module msg { struct Wheel { demo::msg::Gain gain; }; }; };
#endif
""",
    "Gain": "// A comment\nmodule demo { module msg { struct Gain { double value; }; }; };\n",
}
DRIVE = struct.pack("<4s3d", b"\0\1\0\0", -1, 1, 0.25)


@pytest.fixture(autouse=True)
def no_workspace(monkeypatch):
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)


def folder_with(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return (str(root),)


def test_idl_with_nested_includes_is_read_from_the_bag():
    text = "".join(f"{'=' * 80}\nIDL: demo/msg/{name}\n{each}" for name, each in IDL.items())
    message = decode(Channel("/drive", "demo/msg/Drive", text), DRIVE)
    assert [*message.limits, message.wheel.gain.value] == [-1, 1, 0.25]


def test_a_folder_may_mix_idl_and_msg(tmp_path):
    files = {f"demo/msg/{name}.idl": IDL[name] for name in ("Drive", "Wheel")}
    paths = folder_with(tmp_path, files | {"demo/msg/Gain.msg": "float64 value"})
    message = decode(Channel("/drive", "demo/msg/Drive", "", msg_paths=paths), DRIVE)
    assert message.wheel.gain.value == 0.25


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "give --msg-path with a folder that holds demo/msg/Wheel.msg"),
        ({"demo/msg/Wheel.msg": "?!"}, "Wheel.msg is not a valid message definition"),
    ],
)
def test_the_nested_type_that_is_missing_or_bad_is_named(tmp_path, files, cause):
    paths = folder_with(tmp_path, {"demo/msg/Drive.msg": "Wheel wheel"} | files)
    with pytest.raises(InputError, match=cause):
        decode(Channel("/drive", "demo/msg/Drive", "", msg_paths=paths), DRIVE)


@pytest.mark.parametrize("distro", ["humble", ""])
def test_a_newer_workspace_does_not_spoil_an_older_bags_standard_type(
    tmp_path, monkeypatch, distro
):
    (prefix,) = folder_with(tmp_path, {"share/sensor_msgs/msg/Range.msg": "float64 other"})
    monkeypatch.setenv("AMENT_PREFIX_PATH", prefix)
    data = struct.pack("<4siIIxBxx4f", b"\0\1\0\0", 1, 0, 1, 0, 0.5, 0, 4, 2.5)
    assert decode(Channel("/sonar", "sensor_msgs/msg/Range", "", distro=distro), data).range == 2.5
