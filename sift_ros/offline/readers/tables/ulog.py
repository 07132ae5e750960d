"""PX4's ULog files. pyulog loads them whole."""

import contextlib
import io
from collections.abc import Callable
from pathlib import Path

from pyulog import ULog

from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.tables.arrays import ArrayTable, check_size
from sift_ros.offline.readers.tables.table import Table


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
    tables: list[Table] = []
    for topic in log.data_list:
        label = f"{topic.name}_{topic.multi_id}" if topic.multi_id else topic.name
        fields = sorted(topic.data, key=lambda field: field != "timestamp")
        columns = {field: topic.data[field] for field in fields if "_padding" not in field}
        if len(columns.get("timestamp", ())):
            tables.append(ArrayTable(path, label, columns))
            tables[-1].units[0] = "us"
    if not tables:
        raise InputError(f"{path} holds no messages")
    return tables
