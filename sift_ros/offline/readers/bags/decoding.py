"""From serialised messages to objects."""

import contextlib
import functools
from typing import Any

from rosbags.typesys.store import Typestore

from sift_ros.core import SampleError
from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.bags.definitions import (
    SAMPLE_DEFINITION,
    SAMPLE_TYPE,
    standard_types,
    typestores,
)
from sift_ros.offline.readers.bags.storage import Channel, zstd

__all__ = ["SAMPLE_DEFINITION", "SAMPLE_TYPE", "decode", "standard_types"]

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def decode(channel: Channel, data: bytes) -> Any:
    """One message.

    Raises:
        InputError: The type is unknown.
        SampleError: This message is damaged.
    """
    for store in _stores_for(channel):
        # Generated code meets bad bytes with whatever error comes first.
        with contextlib.suppress(Exception):
            if channel.ros1:
                return store.deserialize_ros1(data, channel.type)
            if data[:4] == _ZSTD_MAGIC:
                data = zstd.decompress(data)
            return store.deserialize_cdr(data, channel.type)
    hint = "" if channel.definition else "; if its definition differs, give that with --msg-path"
    raise SampleError(f"a message on {channel.topic} is not a valid {channel.type}{hint}")


@functools.lru_cache(maxsize=256)
def _stores_for(channel: Channel) -> list[Typestore]:
    if not channel.ros1 and channel.encoding not in ("cdr", ""):
        raise InputError(
            f"{channel.topic} is encoded as {channel.encoding}, not for ROS; export it as CSV"
        )
    return list(typestores(channel))
