"""The peak memory of `sift replay --output`, for 100,000 and 1,000,000 samples."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import print_table
from test.offline.bag_files import samples, write_ros1, write_ros2

# A child's rusage starts from its parent's peak, so the child reads its own.
_MEASURED = (
    "import re, sys; from sift_ros.offline.cli.main import main; code = main(); "
    "print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]); sys.exit(code)"
)


def write(kind: str, folder: Path, count: int) -> list[object]:
    """The recording and the options that it needs."""
    if kind == "csv":
        with (folder / "log.csv").open("w") as file:
            file.write("u,y\n")
            file.writelines(f"{phi[1]},{y[0]}\n" for phi, y in samples(count))
        return [folder / "log.csv", "--set=model.inputs=u", "--set=model.outputs=y"]
    if kind == "ros1":
        return [write_ros1(folder / "one.bag", samples(count)), "--set=num_parameters=3"]
    return [write_ros2(folder / "bag", samples(count), kind), "--set=num_parameters=3"]


def main() -> None:
    rows = []
    for kind in "csv", "mcap", "db3", "ros1":
        peaks = []
        for count in 100_000, 1_000_000:
            with tempfile.TemporaryDirectory() as folder:
                options = [*write(kind, Path(folder), count), "--output", folder]
                start = time.perf_counter()
                printed = subprocess.check_output(
                    [sys.executable, "-c", _MEASURED, "replay", *options]
                )
                peaks.append(int(printed.split()[-1]) / 1024)
        rows.append([kind, *peaks, count / (time.perf_counter() - start)])
    print_table(["input", "MB at 100,000", "MB at 1,000,000", "samples/s"], rows)


if __name__ == "__main__":
    main()
