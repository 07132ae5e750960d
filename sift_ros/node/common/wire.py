"""Sample and Estimate straight from and to CDR, the form in which ROS carries and records them.

Building and converting the generated classes costs a good part of what the update itself does.
In CDR, a field lies at a multiple of its size, counted from the end of a four-byte preamble. A
string or an array follows its length, and a string ends with a zero.
"""

import functools
import struct
from typing import Any, NamedTuple

import numpy as np
from rclpy.serialization import deserialize_message

from sift_ros.core.checks import Array
from sift_ros.msg import Sample
from sift_ros.pipeline import Estimate

_LITTLE_ENDIAN = b"\0\1\0\0"
_HEADER, _LENGTH = struct.Struct("<iII"), struct.Struct("<I")
_DOUBLE = np.dtype("<f8")


class Stamp(NamedTuple):
    """As builtin_interfaces/msg/Time."""

    sec: int
    nanosec: int


class Head(NamedTuple):
    """As std_msgs/msg/Header."""

    stamp: Stamp
    frame_id: str


class PlainSample(NamedTuple):
    """As sift_ros/msg/Sample."""

    header: Head
    regressor: Array
    measurement: Array


def read_sample(data: bytes) -> Any:
    """A PlainSample. An empty array, or another encoding, is left to rclpy and gives a Sample."""
    try:
        if data.startswith(_LITTLE_ENDIAN):
            body = bytearray(data[4:])  # a copy, in which the doubles are aligned
            sec, nanosec, size = _HEADER.unpack_from(body)
            head = Head(Stamp(sec, nanosec), body[12 : 11 + size].decode())
            regressor, end = _read_doubles(body, (size + 15) & ~3)
            return PlainSample(head, regressor, _read_doubles(body, end)[0])
    except (struct.error, ValueError):
        pass
    try:
        return deserialize_message(data, Sample)
    except RuntimeError:  # it is refused and counted, as any sample without a measurement
        return Sample()


def _read_doubles(body: bytearray, position: int) -> tuple[Array, int]:
    (count,) = _LENGTH.unpack_from(body, position)
    if not count:
        raise ValueError
    start = (position + 11) & ~7
    return np.frombuffer(body, _DOUBLE, count, start), start + 8 * count


def write_estimate(estimate: Estimate, header: Any) -> bytes:
    """A sift_ros/msg/Estimate, for `publish`."""
    frame, stamp = header.frame_id.encode(), header.stamp
    n, p = len(estimate.theta), len(estimate.innovation)
    return _estimate_layout(len(frame), n, p).pack(
        _LITTLE_ENDIAN,
        stamp.sec,
        stamp.nanosec,
        len(frame) + 1,
        frame,
        estimate.step,
        estimate.reset_count % 2**32,
        estimate.status,
        estimate.rank,
        n,
        estimate.theta.astype(_DOUBLE, copy=False).tobytes(),
        n,
        estimate.variance.astype(_DOUBLE, copy=False).tobytes(),
        p,
        estimate.innovation.astype(_DOUBLE, copy=False).tobytes(),
    )


@functools.lru_cache(maxsize=64)
def _estimate_layout(frame: int, n: int, p: int) -> struct.Struct:
    padded = ((frame + 20) & ~7) - 12
    return struct.Struct(f"<4s iII{padded}s QIB3xI I{8 * n}s I4x{8 * n}s I4x{8 * p}s")
