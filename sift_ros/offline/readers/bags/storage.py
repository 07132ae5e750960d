"""What every kind of storage file offers."""

import heapq
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from typing import BinaryIO, NamedTuple

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["Channel", "Raw", "Storage", "read_up_to", "scanned", "zstd"]

# To sort a file that has no index, messages wait for the late ones: up to so long, and so many.
_MAX_LATENESS, _MAX_WAITING = 5 * 10**9, 100_000


class Channel(NamedTuple):
    """A topic and how its messages are encoded."""

    topic: str
    type: str
    definition: str
    """Empty if the file does not hold it."""
    ros1: bool = False
    encoding: str = "cdr"
    """Of a message that is not ROS 1's."""
    distro: str = ""
    """The ROS 2 distribution that recorded it, if the bag says."""
    msg_paths: tuple[str, ...] = ()
    """The user's folders of definitions."""


Raw = tuple[Channel, int, bytes]
"""A serialised message, with its time of arrival in nanoseconds."""


class Storage(NamedTuple):
    """One open file."""

    counts: dict[Channel, int]
    messages: Callable[[Collection[str]], Iterator[Raw]]
    """The messages of some topics in order of arrival. It may raise anything at a damaged place."""
    times: tuple[int, int] = (0, 0)
    """The first and the last arrival, if there is a message."""


def scanned(scan: Callable[[], Iterator[Raw]]) -> Storage:
    """A file without a usable index, from a function that reads it front to back."""
    counts: Counter[Channel] = Counter()
    # For each topic, and under None for all: the newest time, and the most that one lay behind it.
    newest: dict[str | None, int] = {}
    lateness: Counter[str | None] = Counter()
    first = 2**64
    try:
        for channel, arrival, _ in scan():
            counts[channel] += 1
            first = min(first, arrival)
            for key in None, channel.topic:
                newest[key] = max(newest.get(key, arrival), arrival)
                lateness[key] = max(lateness[key], newest[key] - arrival)
    except Exception:
        if not counts:
            raise

    def messages(topics: Collection[str]) -> Iterator[Raw]:
        failures: list[Exception] = []
        if lateness[None] <= _MAX_LATENESS:
            passes = [_sorted(scan(), topics, lateness[None], failures)]
        else:  # written topic by topic, as by a converter
            passes = [_sorted(scan(), {each}, lateness[each], failures) for each in topics]
        yield from (raw for *_, raw in heapq.merge(*passes))
        if failures:
            raise failures[0]

    return Storage(counts, messages, (first, newest.get(None, 0)))


def _sorted(
    messages: Iterator[Raw], topics: Collection[str], lateness: int, failures: list[Exception]
) -> Iterator[tuple[int, int, Raw]]:
    """By time and then by place in the file. Damage ends them, and is added to `failures`."""
    waiting: list[tuple[int, int, Raw]] = []
    try:
        for place, raw in enumerate(messages):
            if raw[0].topic in topics:
                heapq.heappush(waiting, (raw[1], place, raw))
                while waiting and (
                    waiting[0][0] <= raw[1] - lateness or len(waiting) > _MAX_WAITING
                ):
                    yield heapq.heappop(waiting)
    except Exception as error:
        failures.append(error)
    yield from sorted(waiting)


def read_up_to(stream: BinaryIO, size: int) -> bytes:
    """`size` bytes, or fewer at the end, without trusting a damaged size to fit in memory."""
    parts = []
    while size > 0 and (part := stream.read(min(size, 2**24))):
        parts.append(part)
        size -= len(part)
    return b"".join(parts)
