"""Reads ROS 2 storage files that were cut off, which rosbags refuses, up to the damage."""

import contextlib
import io
import sqlite3
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import lz4.frame

from sift_ros.offline.readers.bags.storage import Channel, Raw, read_up_to, zstd

_MCAP_MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 0x03, 0x04, 0x05, 0x06, 0x0F


def scan_mcap(path: Path) -> Iterator[Raw]:
    """Every whole message, even those in a chunk that is itself cut off."""
    schemas: dict[int, tuple[str, str]] = {}
    channels: dict[int, Channel] = {}
    with path.open("rb") as file:
        if file.read(len(_MCAP_MAGIC)) != _MCAP_MAGIC:
            raise ValueError("it is not an MCAP file")
        for kind, body in _mcap_records(file):
            key = int.from_bytes(body.read(2), "little")
            if kind == _SCHEMA:
                name, _, definition = _text(body), _text(body), _text(body)
                schemas[key] = name, definition
            elif kind == _CHANNEL:
                schema = schemas.get(int.from_bytes(body.read(2), "little"), ("unknown", ""))
                channels[key] = Channel(_text(body), *schema)
            elif kind == _MESSAGE:
                _, arrival, _ = struct.unpack("<IQQ", body.read(20))
                yield channels[key], arrival, body.read()


def _mcap_records(stream: BinaryIO) -> Iterator[tuple[int, BinaryIO]]:
    while len(head := stream.read(9)) == 9 and head[0] not in (0, _DATA_END):
        kind, size = struct.unpack("<BQ", head)
        data = read_up_to(stream, size)
        body = io.BytesIO(data)
        if kind == _CHUNK:
            body.seek(28)
            compression = _text(body)
            payload = body.read()[8:]
            if compression == "zstd":
                payload = zstd.ZstdDecompressor().decompress(payload)
            elif compression == "lz4":
                payload = lz4.frame.LZ4FrameDecompressor().decompress(payload)
            yield from _mcap_records(io.BytesIO(payload))
        elif len(data) == size:
            yield kind, body


def _text(body: BinaryIO) -> str:
    return body.read(int.from_bytes(body.read(4), "little")).decode()


def scan_sqlite(path: Path, *, immutable: bool = True) -> Iterator[Raw]:
    """The rows in the order of writing, until a page is missing.

    Unless `immutable`, SQLite applies a write-ahead log beside the file, and may change both.
    """
    uri = f"{path.resolve().as_uri()}?immutable={int(immutable)}"
    with contextlib.closing(sqlite3.connect(uri, uri=True)) as database:
        # With this, SQLite opens a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        definitions = {}
        with contextlib.suppress(sqlite3.DatabaseError):  # bags before Iron have none
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(database.execute(query))
        channels = {
            key: Channel(topic, name, definitions.get(name, ""))
            for key, topic, name in database.execute("SELECT id, name, type FROM topics")
        }
        query = "SELECT topic_id, timestamp, data FROM messages NOT INDEXED"
        for key, arrival, data in database.execute(query):
            yield channels[key], int(arrival), bytes(data)
