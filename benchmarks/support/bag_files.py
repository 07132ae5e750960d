"""Bags of every kind, with the same Sample messages."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from sift_ros.offline.readers.bags.decoding import SAMPLE_DEFINITION, SAMPLE_TYPE, standard_types


def samples(count, n=3, seed=0):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        phi = rng.normal(size=n)
        yield phi, np.array([phi @ np.arange(n) + 0.1 * rng.normal()])


def messages(store, stream, first, *header):
    for k, (phi, y) in enumerate(stream, start=first):
        stamp = 10**9 + k * 10**7
        time = store.types["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
        head = store.types["std_msgs/msg/Header"](*header, time, "")
        yield stamp, store.types[SAMPLE_TYPE](head, phi, y)


def write_ros2(folder, stream, storage="mcap", compression=None, first=0, topics=("/samples",)):
    """Returns the storage file."""
    plugin = rosbag2.StoragePlugin.MCAP if storage == "mcap" else rosbag2.StoragePlugin.SQLITE3
    writer, store = rosbag2.Writer(folder, version=8, storage_plugin=plugin), standard_types()
    if compression:
        mode = rosbag2.CompressionMode[compression.upper()]
        writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = [writer.add_connection(each, SAMPLE_TYPE, typestore=store) for each in topics]
        odd = writer.add_connection("/odd", "odd/msg/Odd", msgdef="?!", rihs01="RIHS01_" + "0" * 64)
        writer.write(odd, 10**9 + first * 10**7, b"junk")
        for stamp, message in messages(store, stream, first):
            for connection in connections:
                writer.write(connection, stamp, store.serialize_cdr(message, SAMPLE_TYPE))
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


def write_ros1(path, stream, compression=None):
    store, writer = get_typestore(Stores.ROS1_NOETIC), rosbag1.Writer(path)
    store.register(get_types_from_msg(SAMPLE_DEFINITION, SAMPLE_TYPE))
    writer.chunk_threshold = 2**16
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression.upper()])
    with writer:
        connection = writer.add_connection("/samples", SAMPLE_TYPE, typestore=store)
        for stamp, message in messages(store, stream, 0, 0):
            writer.write(connection, stamp, store.serialize_ros1(message, SAMPLE_TYPE))
    return path


def write_topics(folder, entries):
    """An MCAP bag of (seconds of recording, topic, message) with the standard types."""
    store, connections = standard_types(), {}
    with rosbag2.Writer(folder, version=8, storage_plugin=rosbag2.StoragePlugin.MCAP) as writer:
        for seconds, topic, message in sorted(entries, key=lambda entry: entry[0]):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            data = store.serialize_cdr(message, kind)
            writer.write(connections[topic], round(seconds * 1e9), data)
    return folder


def make(name, *fields):
    """A message of a standard type, such as `std_msgs/Float64`."""
    return standard_types().types[name.replace("/", "/msg/")](*fields)


def time_at(seconds):
    return make("builtin_interfaces/Time", *divmod(round(seconds * 1e9), 10**9))
