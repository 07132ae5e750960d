"""ROS 1 bags, one chunk at a time. rosbags itself would hold an index of every message."""

import bz2
import contextlib
import heapq
import io
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import lz4.frame
from rosbags.rosbag1.reader import ChunkInfo, Header, Reader, RecordType
from rosbags.typesys.msg import normalize_msgtype

from sift_ros.offline.readers.bags.storage import Channel, Raw, Storage, read_up_to

MAGIC = b"#ROSBAG V2.0\n"


class _ChunkReader(Reader):
    def read_index_data(self, pos: int, indexes: Any) -> None:
        """Skip the index of single messages."""


def open_indexed(path: Path, stack: contextlib.ExitStack) -> Storage:
    """A bag that was closed properly."""
    reader = stack.enter_context(_ChunkReader(path))
    file = stack.enter_context(path.open("rb"))
    channels = {
        each.id: Channel(each.topic, each.msgtype, each.msgdef.data, ros1=True)
        for each in reader.connections
    }
    counts: Counter[Channel] = Counter()
    for chunk in reader.chunk_infos:
        for key, count in chunk.connection_counts.items():
            counts[channels[key]] += count

    def read(chunk: ChunkInfo, topics: Collection[str]) -> Iterator[tuple[int, Raw | None]]:
        yield chunk.start_time, None  # so that the merge opens a chunk only when its time comes
        file.seek(chunk.pos)
        found = _messages(_unpack(*next(_records(file))), channels)
        yield from sorted(((raw[1], raw) for raw in found if raw[0].topic in topics), key=_first)

    def messages(topics: Collection[str]) -> Iterator[Raw]:
        chunks = [read(chunk, topics) for chunk in reader.chunk_infos]
        return (raw for _, raw in heapq.merge(*chunks, key=_first) if raw)

    return Storage(counts, messages, (reader.start_time, reader.end_time))


def scan(path: Path) -> Iterator[Raw]:
    """Every whole message of a bag that has no index, in the order of writing."""
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        yield from _messages(file, {})


def _messages(stream: BinaryIO, channels: dict[int, Channel]) -> Iterator[Raw]:
    for header, data in _records(stream):
        kind = header.get_uint8("op")
        if kind == RecordType.CHUNK:
            yield from _messages(_unpack(header, data), channels)
        elif kind == RecordType.MSGDATA:
            yield channels[header.get_uint32("conn")], header.get_time("time"), data
        elif kind == RecordType.CONNECTION and header.get_uint32("conn") not in channels:
            details = Header.read(io.BytesIO(len(data).to_bytes(4, "little") + data))
            channels[header.get_uint32("conn")] = Channel(
                header.get_string("topic"),
                normalize_msgtype(details.get_string("type")),
                details.get_string("message_definition"),
                ros1=True,
            )


def _records(stream: BinaryIO) -> Iterator[tuple[Header, bytes]]:
    while length := stream.read(4):
        fields = read_up_to(stream, int.from_bytes(length, "little"))
        header = Header.read(io.BytesIO(length + fields))
        size = int.from_bytes(stream.read(4), "little")
        data = read_up_to(stream, size)
        if len(data) < size and header.get_uint8("op") != RecordType.CHUNK:
            raise EOFError("it ends inside a message")
        yield header, data


def _unpack(header: Header, data: bytes) -> BinaryIO:
    """A chunk's records; of one that is cut off, as many as can be had."""
    compression = header.get_string("compression")
    if compression == "bz2":
        data = bz2.BZ2Decompressor().decompress(data)
    elif compression == "lz4":
        data = lz4.frame.LZ4FrameDecompressor().decompress(data)
    return io.BytesIO(data)


def _first(pair: tuple[int, object]) -> int:
    return pair[0]
