"""PX4's ULog files. pyulog loads them whole."""

import contextlib
import io
import mmap
from collections.abc import Callable
from pathlib import Path

import numpy as np
from pyulog import ULog

from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.tables.arrays import ArrayTable, check_size
from sift_ros.offline.readers.tables.table import Table

_HEADER_BYTES = 16


def read_tables(path: Path, warn: Callable[[str], None]) -> list[Table]:
    """A table for each topic. A second instance of `sensor_gyro` is `sensor_gyro_1`."""
    check_size(path, path.stat().st_size, "export the topics that you need with `ulog2csv -m`")
    try:
        # pyulog prints its complaints, which would spoil --json.
        with path.open("rb") as file, contextlib.redirect_stdout(io.StringIO()):
            log = ULog(file)
    except Exception as error:  # it meets bad bytes with whatever error comes first
        raise InputError(f"{path} is a damaged ULog file ({error})") from None
    if log.file_corruption:
        warn(f"{path} is damaged; the parts that are whole are read")
    elif _is_cut_off(path, log):
        warn(f"{path} ends in the middle of a message; it is read up to there")
    if log.dropouts:
        seconds = sum(each.duration for each in log.dropouts) / 1000
        warn(f"{path}: the logger lost {seconds:g} s of data, in {len(log.dropouts)} dropouts")
    # A topic's first message may have been published long before the logger started.
    stamps = (topic.data.get("timestamp", np.zeros(0)) for topic in log.data_list)
    firsts = [int(first) for each in stamps for first in each[each >= log.start_timestamp][:1]]
    tables: list[Table] = []
    for topic in log.data_list:
        label = f"{topic.name}_{topic.multi_id}" if topic.multi_id else topic.name
        fields = sorted(topic.data, key=lambda field: field != "timestamp")
        columns = {field: topic.data[field] for field in fields if "_padding" not in field}
        if len(columns.get("timestamp", ())):
            tables.append(table := ArrayTable(path, label, columns))
            table.is_topic, table.units[0] = True, "us"
            table.beginning = min(firsts) / 10**6 if firsts else None
    if not tables:
        raise InputError(f"{path} holds no messages")
    return tables


def _is_cut_off(path: Path, log: ULog) -> bool:
    """pyulog stops there without a word. Each message is its size, its type, and its contents."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        # A crash dump may be appended in the middle of a message.
        place, size = max([_HEADER_BYTES, *getattr(log, "_appended_offsets", ())]), len(data)
        while place + 3 <= size:
            place += 3 + data[place] + 256 * data[place + 1]
    return place != size
