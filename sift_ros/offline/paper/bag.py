"""Writes a ROS 2 bag of Sample messages."""

import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from rosbags.rosbag2 import StoragePlugin, Writer

from sift_ros.core.checks import Array
from sift_ros.offline.outputs import SIGNATURE, require_ours
from sift_ros.offline.readers.bags.decoding import SAMPLE_TYPE, standard_types

TOPIC = "/sift_estimator/samples"
_PERIOD = 10_000_000  # nanoseconds


def write_samples(folder: Path, samples: Iterable[tuple[Array, Array]]) -> None:
    """An MCAP bag at 100 Hz. It replaces only a bag that this function has written."""
    require_ours(folder, is_our_bag)
    store = standard_types()
    sample, header, time = (
        store.types[name]
        for name in (SAMPLE_TYPE, "std_msgs/msg/Header", "builtin_interfaces/msg/Time")
    )
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".partial") as scratch:
        partial = Path(scratch, folder.name)
        with Writer(partial, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
            writer.set_custom_data("written_by", SIGNATURE)
            connection = writer.add_connection(TOPIC, SAMPLE_TYPE, typestore=store)
            for k, (phi, y) in enumerate(samples):
                stamp = 10**9 + k * _PERIOD
                message = sample(header(time(*divmod(stamp, 10**9)), ""), phi.ravel(), y)
                writer.write(connection, stamp, store.serialize_cdr(message, SAMPLE_TYPE))
        shutil.rmtree(folder, ignore_errors=True)
        partial.rename(folder)


def is_our_bag(folder: Path) -> bool:
    """Whether the folder is empty, or holds only a bag that `write_samples` wrote."""
    if folder.is_symlink() or not folder.is_dir():
        return False
    names = {file.name for file in folder.iterdir()}
    return not names or (
        names == {"metadata.yaml", f"{folder.name}.mcap"}
        and f"written_by: {SIGNATURE}".encode() in (folder / "metadata.yaml").read_bytes()
    )
