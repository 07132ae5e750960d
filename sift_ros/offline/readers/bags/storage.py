"""What every kind of storage file offers."""

import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from typing import BinaryIO, NamedTuple

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["Channel", "Raw", "Storage", "read_up_to", "scanned", "zstd"]


class Channel(NamedTuple):
    """A topic and how its messages are encoded."""

    topic: str
    type: str
    definition: str
    """Empty if the file does not hold it."""
    ros1: bool = False


Raw = tuple[Channel, int, bytes]
"""A serialised message, with its time of arrival in nanoseconds."""


class Storage(NamedTuple):
    """One open file."""

    counts: dict[Channel, int]
    messages: Callable[[Collection[str]], Iterator[Raw]]
    """The messages of some topics in order of arrival. It may raise anything at a damaged place."""


def scanned(scan: Callable[[], Iterator[Raw]]) -> Storage:
    """A file without a usable index, from a function that reads it front to back."""
    counts: Counter[Channel] = Counter()
    try:
        for channel, _, _ in scan():
            counts[channel] += 1
    except Exception:
        if not counts:
            raise
    return Storage(counts, lambda topics: (raw for raw in scan() if raw[0].topic in topics))


def read_up_to(stream: BinaryIO, size: int) -> bytes:
    """`size` bytes, or fewer at the end, without trusting a damaged size to fit in memory."""
    parts = []
    while size > 0 and (part := stream.read(min(size, 2**24))):
        parts.append(part)
        size -= len(part)
    return b"".join(parts)
