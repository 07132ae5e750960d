"""MCAP files: through the mcap library where they have an index, and else front to back.

Without an index that library would hold every message in order to sort them, and it reads nothing
of a chunk that is cut off.
"""

import contextlib
import io
import struct
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

import lz4.frame
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.records import ChunkIndex
from rosbags.typesys.msg import normalize_msgtype

from sift_ros.offline.readers.bags.storage import Channel, Raw, Storage, read_up_to, scanned, zstd

_MAGIC = b"\x89MCAP0\r\n"
_NO_SCHEMA = "unknown", b""
_DECOMPRESSORS = {b"zstd": zstd.ZstdDecompressor, b"lz4": lz4.frame.LZ4FrameDecompressor}


def open_whole(path: Path, stack: contextlib.ExitStack) -> Storage:
    """A file that was closed properly. Its summary, and each part of that, may be absent."""
    file = stack.enter_context(path.open("rb"))
    file.seek(-len(_MAGIC), io.SEEK_END)
    if file.read() != _MAGIC:
        raise EOFError("it has no footer")
    file.seek(0)
    reader = SeekingReader(file, validate_crcs=True)
    summary = reader.get_summary()
    if not (summary and summary.statistics and summary.chunk_indexes):
        return scanned(lambda: scan_mcap(path))
    schemas = {key: (each.name, each.data) for key, each in summary.schemas.items()}
    channels = {
        key: _channel(each.topic, each.message_encoding, *schemas.get(each.schema_id, _NO_SCHEMA))
        for key, each in summary.channels.items()
        if each.schema_id in schemas or not each.schema_id
    }
    counts: Counter[Channel] = Counter()
    for key, channel in channels.items():
        counts[channel] += summary.statistics.channel_message_counts.get(key, 0)
    indexed = sum(map(_indexed_messages, summary.chunk_indexes))
    if not counts.total() == indexed == summary.statistics.message_count:
        return scanned(lambda: scan_mcap(path))

    def messages(topics: Collection[str]) -> Iterator[Raw]:
        missing = sum(count for channel, count in counts.items() if channel.topic in topics)
        for _, channel, message in reader.iter_messages(topics):
            missing -= 1
            yield channels[channel.id], message.log_time, message.data
        if missing > 0:
            raise ValueError(f"its index misses {missing} messages")

    times = summary.statistics.message_start_time, summary.statistics.message_end_time
    return Storage(counts, messages, times)


def scan_mcap(path: Path) -> Iterator[Raw]:
    """Every whole message in the order of writing, even those in a chunk that is cut off."""
    schemas: dict[int, tuple[str, bytes]] = {}
    channels: dict[int, Channel] = {}
    with path.open("rb") as file:
        if file.read(len(_MAGIC)) != _MAGIC:
            raise ValueError("it is not an MCAP file")
        for kind, data in _records(file):
            if kind in (Opcode.DATA_END, Opcode.FOOTER):
                return
            if kind == Opcode.MESSAGE:
                key, _, arrival, _ = struct.unpack_from("<HIQQ", data)
                yield channels[key], arrival, data[22:]
            elif kind in (Opcode.SCHEMA, Opcode.CHANNEL):
                body = io.BytesIO(data)
                key = int.from_bytes(body.read(2), "little")
                if kind == Opcode.SCHEMA:
                    name, _, definition = _field(body), _field(body), _field(body)
                    schemas[key] = name.decode(), definition
                else:
                    schema = schemas.get(int.from_bytes(body.read(2), "little"), _NO_SCHEMA)
                    channels[key] = _channel(_field(body).decode(), _field(body).decode(), *schema)
    raise EOFError("its records break off")


def _indexed_messages(chunk: ChunkIndex) -> float:
    """Each channel's message index has 15 bytes, and then 16 for each message."""
    return (chunk.message_index_length - 15 * len(chunk.message_index_offsets)) / 16


def _channel(topic: str, encoding: str, name: str, definition: bytes) -> Channel:
    ros1 = encoding == "ros1"
    name = normalize_msgtype(name) if ros1 or name.count("/") == 1 else name
    return Channel(topic, name, definition.decode(errors="replace"), ros1, encoding)


def _records(stream: BinaryIO) -> Iterator[tuple[int, bytes]]:
    while len(head := stream.read(9)) == 9 and head[0]:
        kind, size = struct.unpack("<BQ", head)
        data = read_up_to(stream, size)
        if kind == Opcode.CHUNK:
            yield from _records(io.BytesIO(_unpack(data, whole=len(data) == size)))
        elif len(data) == size:
            yield kind, data


def _unpack(chunk: bytes, whole: bool) -> bytes:
    body = io.BytesIO(chunk)
    *_, size, checksum = struct.unpack("<QQQI", body.read(28))
    compression = _field(body)
    records = body.read(min(int.from_bytes(body.read(8), "little"), len(chunk)))
    if compression and compression not in _DECOMPRESSORS:
        raise ValueError(f"its compression, {compression[:20]!r}, is unknown")
    if compression:
        frames, records = records, b""
        while frames and len(records) < size:
            decompressor = _DECOMPRESSORS[compression]()
            records += decompressor.decompress(frames, size - len(records))
            frames = decompressor.unused_data
    if whole and len(records) != size:
        raise ValueError("a chunk's size is wrong")
    if whole and checksum and zlib.crc32(records) != checksum:
        raise ValueError("a chunk's checksum is wrong")
    return records


def _field(body: BinaryIO) -> bytes:
    return body.read(int.from_bytes(body.read(4), "little"))
