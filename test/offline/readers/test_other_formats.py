"""MATLAB files, ULogs, and files that are no recording."""

import os
import struct
import zlib

import numpy as np
import pytest
import scipy.io

from sift_ros.offline.errors import InputError
from test.offline.readers.tables import read, save

T, U, Y = np.arange(300) / 100, np.sin(np.arange(300)), np.arange(300, dtype=np.int16) % 7
VALUES = list(zip(U, Y, strict=True))


@pytest.mark.parametrize(
    ("variables", "signals", "options"),
    [
        ({"t": T, "u": U, "y": Y, "gain": 2, "note": "rig"}, ["u", "y"], {}),
        ({"t": T, "u": U, "y": Y}, ["u", "y"], {"format": "4", "oned_as": "column"}),
        ({"data": np.c_[T, U, Y]}, ["data[1]", "data[2]"], {"do_compression": True}),
        ({"data": np.c_[T, U, Y].T}, ["data[1]", "data[2]"], {}),
        (
            {"scope": {"time": T, "signals": {"values": np.c_[U, Y]}}},
            ["scope.signals.values[0]", "scope.signals.values[1]"],
            {},
        ),
        ({"a": {"Time": T, "Data": U}, "b": {"Time": T, "Data": Y}}, ["a.Data", "b.Data"], {}),
    ],
)
def test_a_matlab_file_gives_its_vectors(sift, tmp_path, variables, signals, options):
    scipy.io.savemat(path := tmp_path / "run.mat", variables, **options)
    result = read([path], signals)
    assert (result.values, result.times) == (VALUES, T.tolist())
    assert all(f'"{name}"' in sift("inspect", path).out for name in signals)


def test_emps_is_read_at_its_rate(sift, data):
    assert "24841 rows, 1000.0 Hz" in sift("inspect", data / "emps/DATA_EMPS.mat").out


def test_tiagos_three_files_are_joined(data):
    paths = sorted((data / "tiago").glob("*.csv"))
    result = read(paths, [f"{path.stem}.- arm_2_joint_{path.stem[6:]}" for path in paths])
    assert len(result.values) == 8022
    assert not any(None in row for row in result.values)


def ulog(path):
    """The command at half the rate of two gyroscopes."""

    def entry(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    parts = [b"ULog\x01\x12\x35\x01" + bytes(8), entry(b"B", bytes(40))]
    parts += [entry(b"F", b"gyro:uint64_t timestamp;double[2] xy;")]
    parts += [entry(b"F", b"command:uint64_t timestamp;double u;")]
    for key, (instance, name) in enumerate([(0, b"gyro"), (1, b"gyro"), (0, b"command")]):
        parts.append(entry(b"A", struct.pack("<BH", instance, key) + name))
    for k in range(300):
        parts += [entry(b"D", struct.pack("<HQ2d", i, 10**4 * k, 0, i * Y[k])) for i in (0, 1)]
        parts += [entry(b"D", struct.pack("<HQd", 2, 10**4 * k, U[k]))] * (k % 2 == 0)
    path.write_bytes(b"".join(parts))
    return path


def test_a_ulog_gives_its_topics_joined_on_time(sift, tmp_path):
    path = ulog(tmp_path / "flight.ulg")
    result = read([path], ["command.u", "gyro_1.xy[1]"])
    assert result.values == [(None if k % 2 else u, y) for k, (u, y) in enumerate(VALUES)]
    assert result.times == T.tolist()
    assert '"gyro_1.xy[1]"' in sift("inspect", path).out


def test_a_ulog_that_is_cut_off_gives_its_start(tmp_path):
    path = ulog(tmp_path / "flight.ulg")
    os.truncate(path, path.stat().st_size // 2 + 3)
    values = read([path], ["gyro_1.xy[1]"]).values
    assert 140 < len(values) < 160
    assert values == [(y,) for y in Y[: len(values)]]


def test_a_file_too_large_to_load_is_refused_unread(tmp_path):
    os.truncate(flight := ulog(tmp_path / "flight.ulg"), 2**29 + 1)  # sparse, so it takes no room
    packed = zlib.compress(struct.pack("<II", 14, 2**30))
    header = b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed))
    for path in flight, *save(tmp_path, header + packed):
        with pytest.raises(InputError, match="more than the 512 MiB"):
            read([path])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("u,y" + ",x" * 20_000 + "\n1,2" + ",3" * 20_000, "at most 20000 are read"),
        ("t,name,value\n" + "".join(f"0,x{k},1\n" for k in range(5001)), "over 5000 names"),
        (b"MATLAB 7.3 MAT-file", "save it again with save(name, '-v7')"),
        (b"MATLAB 5.0 MAT-file".ljust(200), "a damaged MATLAB file"),
        (b"PK\3\4" + bytes(26) + b"[Content_Types].xml", "a spreadsheet; save it as CSV"),
        (b"\x80\x04\x95", "a Python pickle"),
        (bytes(range(256)) * 9, "neither text nor a bag"),
        ("version https://git-lfs.github.com/spec/v1\nsize 5", "run `git lfs pull`"),
        ("\n<!DOCTYPE html>\n<html>", "a web page"),
        ('<?xml version="1.0"?>\n<robot name="a"/>', "XML, not a table"),
        ('{\n  "u": [1, 2],\n  "y": [3, 4]\n}', "a JSON document"),
        ("/**:\n  ros__parameters:\n    window: 3", "give it with --params"),
        ("(1700000000.1) can0 123#DEADBEEF\n" * 9, "raw CAN frames"),
        ("[INFO] [1700000000.1] [talker]: Hello\n" * 9, "a ROS console log"),
        ("Dear all,\nthe log follows.\n", "not a table"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "bytes",
)
def test_another_kind_of_file_gets_one_line(sift, tmp_path, content, cause):
    (line,) = sift("inspect", *save(tmp_path, content), fails=True).err.splitlines()
    assert cause in line
