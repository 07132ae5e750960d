"""Each way in which the MCAP specification and rosbag2's presets let a file be written."""

import contextlib
import struct

import pytest
from mcap.data_stream import RecordBuilder
from mcap.records import Chunk, Message
from mcap.writer import CompressionType, IndexType, Writer

from sift_ros.offline.readers.bags.bag import Bag
from sift_ros.offline.readers.bags.decoding import decode
from sift_ros.offline.readers.bags.storage import zstd

NONE = {"compression": CompressionType.NONE}
WAYS = {
    "none": NONE,
    "fastwrite": NONE | {"use_chunking": False, "enable_crcs": False},
    "zstd_fast": {"enable_crcs": False},
    "zstd_small": {"chunk_size": 2**22},
    "lz4": {"compression": CompressionType.LZ4},
    "noMessageIndex": {"index_types": IndexType.CHUNK},
    "noChunkIndex": {"index_types": IndexType.MESSAGE},
    "noChunkIndex, lz4": {"index_types": IndexType.MESSAGE, "compression": CompressionType.LZ4},
    "noStatistics": {"use_statistics": False},
    "noSummaryOffsets": {"use_summary_offsets": False},
    "noRepeatedChannels": {"repeat_channels": False},
    "noRepeatedSchemas": {"repeat_schemas": False},
    "noSummary": {"index_types": IndexType.NONE}
    | dict.fromkeys(["repeat_channels", "repeat_schemas", "use_statistics"], False),
}
# Message k arrives at k / 10 s and holds k. Even ones are on /a, and odd ones on /b.
COUNT = 300
ORDERS = {
    "in order": range(COUNT),
    "some late": sorted(range(COUNT), key=lambda k: k + 25 * (k % 7 == 0)),
    "topic by topic": sorted(range(COUNT), key=lambda k: k % 2),
}


def payload(k):
    return struct.pack("<4sd", b"\0\1\0\0", k)


def record(value):
    builder = RecordBuilder()
    value.write(builder)
    return builder.end()


def write(path, order=range(COUNT), loose=b"", **options):
    """`loose` are records that stand outside any chunk."""
    with path.open("wb") as file:
        writer = Writer(file, **{"chunk_size": 1000} | options)
        writer.start("ros2")
        schema = writer.register_schema("demo/msg/Value", "ros2msg", b"float64 data")
        channels = [writer.register_channel(topic, "cdr", schema) for topic in ("/a", "/b")]
        unknown = writer.register_schema("demo/action/Go_FeedbackMessage", "unknown", b"")
        for topic, encoding, key in ("/feedback", "cdr", unknown), ("/notes", "json", 0):
            writer.add_message(writer.register_channel(topic, encoding, key), 0, b"{}", 0)
        writer.add_attachment(0, 0, "robot.urdf", "text/xml", b"<robot/>")
        writer.add_metadata("rosbag2", {"ROS_DISTRO": "jazzy"})
        for k in order:
            writer.add_message(channels[k % 2], k * 10**8, payload(k), 0)
        file.write(loose)
        writer.finish()
    return path


def read(path, topics=("/a", "/b")):
    warnings = []
    with contextlib.ExitStack() as stack:
        messages = Bag(path, stack, warnings.append).messages(topics)
        return [decode(channel, data).data for channel, _, data in messages], warnings


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("way", WAYS)
def test_every_message_comes_in_the_order_of_its_log_time(tmp_path, way, order):
    path = write(tmp_path / "a.mcap", ORDERS[order], **WAYS[way])
    assert read(path) == (list(range(COUNT)), [])
    assert read(path, ["/b"]) == (list(range(1, COUNT, 2)), [])


@pytest.mark.parametrize("way", ["none", "fastwrite", "zstd_fast", "lz4"])
def test_a_file_cut_anywhere_gives_its_first_messages_and_a_warning(tmp_path, way):
    whole, counts = write(tmp_path / "a.mcap", **WAYS[way]).read_bytes(), []
    for size in range(len(whole) // 5, len(whole), 397):
        (tmp_path / "cut.mcap").write_bytes(whole[:size])
        values, (warning,) = read(tmp_path / "cut.mcap")
        assert values == list(range(len(values)))
        assert "read up to the damage" in warning
        counts.append(len(values))
    assert counts == sorted(counts)
    assert counts[-1] > 0.95 * COUNT


@pytest.mark.parametrize("way", ["none", "fastwrite"])
def test_a_hole_in_a_closed_file_is_not_passed_over_in_silence(tmp_path, way):
    path = write(tmp_path / "a.mcap", **WAYS[way])
    whole = path.read_bytes()
    end = whole.index(payload(150)) + len(payload(150))
    path.write_bytes(whole[:end] + bytes(100) + whole[end + 100 :])
    values, (warning,) = read(path)
    assert 100 < len(values) <= 151
    assert values == list(range(len(values)))
    assert "read up to the damage" in warning


def test_private_records_and_chunks_of_several_frames_are_read(tmp_path):
    private = struct.pack("<BQ3s", 0x80, 3, b"abc")
    parts = [record(Message(1, k * 10**8, payload(k), 0, 0)) + private for k in (2, 4)]
    frames, size = b"".join(map(zstd.compress, parts)), sum(map(len, parts))
    chunk = record(Chunk("zstd", frames, 4 * 10**8, 2 * 10**8, 0, size))
    path = write(tmp_path / "a.mcap", [0], private + chunk, **WAYS["fastwrite"])
    assert read(path) == ([0, 2, 4], [])


def test_messages_outside_the_chunks_of_an_indexed_file_are_read(tmp_path):
    loose = record(Message(1, COUNT * 10**8, payload(COUNT), 0, 0))
    path = write(tmp_path / "a.mcap", loose=loose, **NONE)
    whole = path.read_bytes()  # the statistics have yet to count it, in all and on its channel
    for old in struct.pack("<QH", COUNT + 2, 2), struct.pack("<HQ", 1, COUNT // 2):
        place = whole.rindex(old) + 2 * (old[1] == 0)
        whole = whole[:place] + bytes([whole[place] + 1]) + whole[place + 1 :]
    path.write_bytes(whole)
    assert read(path) == (list(range(COUNT + 1)), [])


def test_inspect_says_why_a_topic_cannot_be_used(sift, tmp_path):
    out = sift("inspect", write(tmp_path / "a.mcap")).out
    assert "/a  (demo/msg/Value, 150 messages, 5.0 Hz for 29.8 s)\n    /a.data\n" in out
    assert "/notes is encoded as json" in out
    assert "Go_FeedbackMessage, which is not a message's" in out
