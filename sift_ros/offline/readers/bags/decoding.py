"""From serialised messages to objects, with the bag's own definitions where it has them."""

import functools
import re
from typing import Any

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from sift_ros.core import SampleError
from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.bags.storage import Channel, zstd

SAMPLE_TYPE = "sift_ros/msg/Sample"
SAMPLE_DEFINITION = "std_msgs/Header header\nfloat64[] regressor\nfloat64[] measurement\n"

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_IDL_SEPARATOR = re.compile(r"^={80}\nIDL: .*\n", re.MULTILINE)


@functools.cache
def standard_types() -> Typestore:
    """The common ROS 2 messages, and Sample."""
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(get_types_from_msg(SAMPLE_DEFINITION, SAMPLE_TYPE))
    return store


def decode(channel: Channel, data: bytes) -> Any:
    """One message.

    Raises:
        InputError: The type is unknown.
        SampleError: This message is damaged.
    """
    store = _types_for(channel)
    try:
        if channel.ros1:
            return store.deserialize_ros1(data, channel.type)
        if data[:4] == _ZSTD_MAGIC:
            data = zstd.decompress(data)
        return store.deserialize_cdr(data, channel.type)
    except Exception:  # generated code meets bad bytes with whatever error comes first
        raise SampleError(f"a message on {channel.topic} is not a valid {channel.type}") from None


@functools.lru_cache(maxsize=256)
def _types_for(channel: Channel) -> Typestore:
    """Each channel gets its own, so that a bad definition on another topic does no harm."""
    try:
        types = {}
        if _IDL_SEPARATOR.search(channel.definition):
            for part in _IDL_SEPARATOR.split(channel.definition)[1:]:
                types.update(get_types_from_idl(part))
        else:
            types = get_types_from_msg(channel.definition, channel.type)
        store = get_typestore(Stores.EMPTY)
        store.register(types)
        store.get_msgdef(channel.type)  # fails if a nested type is missing
        if channel.definition:
            return store
    except Exception:
        pass  # as good as no definition
    if channel.ros1 or channel.type not in standard_types().types:
        raise InputError(
            f"{channel.topic} has the type {channel.type}, and the bag holds no usable definition "
            "of it; record it again on Iron or later"
        )
    return standard_types()
