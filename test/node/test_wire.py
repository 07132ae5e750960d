"""The node's own CDR, against that of ROS."""

import struct

import hypothesis.strategies as st
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_array_equal

from sift_ros.pipeline import Status
from test.node.harness import sample
from test.pipeline.helpers import estimator

# isort: split
from rclpy.serialization import deserialize_message, serialize_message

from sift_ros.msg import Estimate
from sift_ros.node.common.wire import Head, PlainSample, Stamp, read_sample, write_estimate
from sift_ros.node.estimator.messages import fill_estimate, header_message

STAMPS = st.builds(Stamp, st.integers(-(2**31), 2**31 - 1), st.integers(0, 2**32 - 1))
HEADS = st.builds(Head, STAMPS, st.text("ab/é€", max_size=18))
NUMBERS = st.lists(st.floats(), max_size=5)


@given(HEADS, NUMBERS, NUMBERS)
def test_a_sample_is_read_as_ros_reads_it(head, regressor, measurement):
    message = sample(regressor, measurement)
    message.header = header_message(head)
    read = read_sample(serialize_message(message))
    assert isinstance(read, PlainSample) == bool(regressor and measurement)
    assert header_message(read.header) == message.header
    assert_array_equal(read.regressor, regressor)
    assert_array_equal(read.measurement, measurement)


def test_a_big_endian_sample_is_left_to_ros():
    read = read_sample(struct.pack(">4x iII4s I4xd I4xd", 7, 8, 2, b"a", 1, 1.5, 1, 2.5))
    assert (read.header.stamp.sec, [*read.regressor, *read.measurement]) == (7, [1.5, 2.5])


@given(HEADS, st.integers(1, 5), st.integers(1, 3), st.sampled_from(Status))
def test_ros_reads_an_estimate_as_it_was_meant(head, n, p, status):
    rng, expected = np.random.default_rng(n), Estimate()
    estimate = estimator(num_parameters=n).update(rng.normal(size=(p, n)), rng.normal(size=p))
    estimate = estimate._replace(status=status, step=2**40 + n, reset_count=2**32 + p)
    fill_estimate(expected, estimate, header_message(head))
    assert deserialize_message(write_estimate(estimate, head), Estimate) == expected


@pytest.mark.parametrize("size", [0, 10, 30, 45])
def test_bytes_that_are_no_sample_read_as_an_empty_one(size):
    read = read_sample(serialize_message(sample([1, 2], [3]))[:size])
    assert not len(read.regressor) + len(read.measurement)
