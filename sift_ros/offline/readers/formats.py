"""What kind of file a path is. Each kind's libraries are loaded only when it is met."""

import contextlib
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.tables import labview, serial_log
from sift_ros.offline.readers.tables.csv_layout import NUMBER
from sift_ros.offline.readers.tables.csv_table import CsvTable, TextTable
from sift_ros.offline.readers.tables.list_cells import with_elements
from sift_ros.offline.readers.tables.table import Table
from sift_ros.offline.readers.tables.text_file import GZIP_MAGIC, TextFile, encoding_of

ROS2_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
BAG_MAGICS = {b"\x89MCAP0\r\n": ".mcap", b"SQLite format 3\0": ".db3", b"#ROSBAG V2.0\n": ".bag"}

_TO_CSV = "export it as CSV"
_BINARY = {
    rb"MATLAB 7\.3|MATLAB.{506}\x89HDF": "a MATLAB 7.3 file; save it again with save(name, '-v7')",
    rb"PK\x03\x04.*(xl/|\[Content_Types\]|spreadsheet|_rels/)": "a spreadsheet; save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel or other Office file; save it as CSV",
    rb"PK\x03\x04.{26}\w+\.npy|\x93NUMPY": "a NumPy file; write it out with numpy.savetxt",
    rb"PK\x03\x04|7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar": (
        "an archive; unpack it first"
    ),
    rb"\x89HDF": f"an HDF5 file; {_TO_CSV}",
    rb"PAR1|ARROW1": f"a Parquet or Arrow file; {_TO_CSV}",
    rb"TDSm": "a LabVIEW TDMS file; export it as CSV or .lvm",
    rb"MDF {5}": f"an MDF measurement file; {_TO_CSV}",
    rb"WPILOG": f"a WPILib log; {_TO_CSV}",
    rb"\xa3\x95\x80": "an ArduPilot log; export it with `mavlogdump.py --format csv --types TYPE`",
    rb"H Product:Blackbox": "a Blackbox flight log; export it with `blackbox_decode`",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code; write its arrays out as CSV",
    rb"%PDF|\x89PNG|\xff\xd8\xff|GIF8": "a picture or a document; give the log behind it",
    rb"#ROS(BAG|RECORD) V1": "a ROS 1 bag of an old format; convert it with `rosbag fix`",
    rb"version https://git-lfs": "a Git LFS pointer, not the data; run `git lfs pull`",
    rb"/annex/objects/": "a git-annex pointer, not the data; run `git annex get`",
}
_TEXT = {
    r"\s*<(!doctype html|html)": "a web page; download the raw file instead",
    r"\s*<[?\w!]": f"XML, not a table; {_TO_CSV}",
    r"(?m).*^\s*ros__parameters:": "a parameter file; give it with --params, after the recording",
    r"\s*rosbag2_bagfile_information:": "a bag's metadata; give the bag's folder",
    r"(?m).*^---\r?\n[a-z_]+:\s|header: ?\r?\n +(stamp|seq):": (
        "the YAML that `ros2 topic echo` prints; record a bag, or run it again with --csv"
    ),
    r'\s*(\{\s*\n|\[\s*[\[{]|\{\s*"[^"\n]*"\s*:\s*\[(?![^\n]*\n\{))': (
        "a JSON document; export it as CSV, or with one object on each line"
    ),
    r"\s*\(\d+\.\d+\) v?can\d|\s*v?can\d +[0-9A-F]+ ": (
        "a log of raw CAN frames; decode them to CSV with the bus's DBC file"
    ),
    r"FMT, ?128, ?89": "an ArduPilot log; export it with `mavlogdump.py --format csv --types TYPE`",
}


def is_bag(path: Path) -> bool:
    """Whether the path is meant as a bag rather than as a table."""
    names = (*ROS2_SUFFIXES, ".bag", ".bag.active", "metadata.yaml")
    if path.is_dir() or path.name.lower().endswith(names):
        return True
    return _start(path).startswith(tuple(BAG_MAGICS))


def other_kind(path: Path) -> str | None:
    """What a file is and what to do about it, if its first bytes show that it cannot be read."""
    start = _start(path)
    return next((text for magic, text in _BINARY.items() if re.match(magic, start, re.S)), None)


def open_tables(
    path: Path,
    stack: contextlib.ExitStack,
    wanted: Sequence[str],
    decimal: str | None,
    note: Callable[[str], None],
    warn: Callable[[str], None],
) -> list[Table]:
    """The tables in a file that is not a bag."""
    if kind := other_kind(path):
        raise InputError(f"{path} is {kind}")
    start = _start(path)
    if start.startswith(b"ULog\x01\x12\x35"):
        from sift_ros.offline.readers.tables import ulog

        return ulog.read_tables(path, warn)
    if start.startswith(b"MATLAB 5.0") or (path.suffix.lower() == ".mat" and b"\0" in start[:4]):
        from sift_ros.offline.readers.tables import matlab

        return matlab.read_tables(path, warn)
    if not start.startswith(GZIP_MAGIC):
        _check_text(path, start.decode(encoding_of(start), "replace"))
    file = TextFile(path, stack)
    _check_text(path, "\n".join(text[:200] for _, text in file.head[:200]))
    table = _kind_of(file)(file, stack, wanted, decimal)
    if left_out := table.lines_left_out():
        # A title or a greeting is as it should be. Lines of numbers may be a signal.
        data = [line for line in left_out if _looks_like_data(line[1])]
        lines, say = (data, warn) if len(data) > 1 else (left_out, note)
        (number, text), more = lines[0], f", and {len(lines) - 1} more" * (len(lines) > 1)
        say(f"{path.name}: left out as no row of the table: line {number}, {text[:60]!r}{more}")
    return [with_elements(table, warn) if isinstance(table, CsvTable) else table]


def _kind_of(file: TextFile) -> type[TextTable]:
    if labview.is_labview(file.head):
        return labview.LabViewTable
    if serial_log.has_labels(file.head):
        return serial_log.LabelledTable
    if re.match(r"\[ ?(DEBUG|INFO|WARN|ERROR)\] \[", file.head[0][1]):
        raise InputError(
            f"{file.path} is a ROS console log with few labelled numbers; record a bag"
        )
    return serial_log.StampedTable if serial_log.has_stamps(file.head) else CsvTable


def _looks_like_data(text: str) -> bool:
    return sum(bool(NUMBER.fullmatch(each)) for each in re.split(r"[\s,;|]+", text)) > 1


def _check_text(path: Path, start: str) -> None:
    # A serial line may begin with some noise, and a power loss leaves zeros at the end.
    controls = len(re.findall(r"[\x00-\x08\x0e-\x19]", start.rstrip("\0") or start))
    if controls > max(len(start) / 20, 2):
        raise InputError(
            f"{path} is neither text nor a bag (.mcap, .db3, .bag), a MATLAB file or a ULog; "
            f"{_TO_CSV}"
        )
    for pattern, kind in _TEXT.items():
        if re.match(pattern, start, re.S | re.I):
            raise InputError(f"{path} is {kind}")


def _start(path: Path) -> bytes:
    if not path.is_file():  # what is read from a pipe is gone
        return b""
    with path.open("rb") as file:
        return file.read(4096)
