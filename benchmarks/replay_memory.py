"""The peak memory and the CPU time of `sift replay --json`, at one size and at ten times that.

python -m benchmarks.replay_memory [--samples 100000] [--output] [KIND...]
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from mcap.reader import NonSeekingReader
from mcap.writer import Writer

from benchmarks.support.bag_files import samples, write_ros1, write_ros2
from benchmarks.support.tables import print_table

# For each file of a table: its header, and the lines of one sample.
TABLES = {
    "csv": {"t,u,y": "{t},{u},{y}"},
    "sparse": {"t,u,y": "{t},{u},\n{t},,{y}"},
    "long": {"t,name,value": "{t},u,{u}\n{t},y,{y}"},
    "joined": {"t,u": "{t},{u}", "t,y": "{t},{y}"},
}
KINDS = [*TABLES, "mcap", "fastwrite", "db3", "ros1"]

# A child's rusage starts from its parent's peak, so the child reads its own.
_MEASURED = """
import re, sys, time
from sift_ros.offline.cli.main import main
code = main()
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], time.process_time())
sys.exit(code)
"""


def write(kind: str, folder: Path, count: int) -> list[object]:
    """The recording and the options that it needs."""
    if kind in TABLES:
        paths = [folder / f"log{i}.csv" for i in range(len(TABLES[kind]))]
        for path, (header, lines) in zip(paths, TABLES[kind].items(), strict=True):
            with path.open("w") as file:
                print(header, file=file)
                for k, (phi, y) in enumerate(samples(count)):
                    print(lines.format(t=k / 100, u=phi[1], y=y[0]), file=file)
        return [*paths, "--set=model.inputs=u", "--set=model.outputs=y"]
    if kind == "ros1":
        path = write_ros1(folder / "one.bag", samples(count))
    elif kind == "fastwrite":
        path = without_chunks(write_ros2(folder / "bag", samples(count), "mcap"))
    else:
        path = write_ros2(folder / "bag", samples(count), kind)
    return [path, "--set=num_parameters=3"]


def without_chunks(path: Path) -> Path:
    """The samples of an MCAP file, as rosbag2's fastwrite preset stores them."""
    target, key = path.with_name("fast.mcap"), 0
    with path.open("rb") as source, target.open("wb") as file:
        writer = Writer(file, use_chunking=False)
        writer.start("ros2")
        messages = NonSeekingReader(source).iter_messages(["/samples"], log_time_order=False)
        for schema, channel, message in messages:
            key = key or writer.register_channel(
                channel.topic, "cdr", writer.register_schema(schema.name, "ros2msg", schema.data)
            )
            writer.add_message(key, message.log_time, message.data, message.log_time)
        writer.finish()
    return target


def measure(kind: str, count: int, output: bool) -> tuple[float, float]:
    """Megabytes and seconds."""
    with tempfile.TemporaryDirectory() as folder:
        options = [*write(kind, Path(folder), count), f"--output={folder}" if output else "--json"]
        printed = subprocess.check_output([sys.executable, "-c", _MEASURED, "replay", *options])
    kilobytes, seconds = map(float, printed.split()[-2:])
    return kilobytes / 1024, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=KINDS, help=", ".join(KINDS))
    parser.add_argument("--samples", type=int, default=100_000)
    parser.add_argument("--output", action="store_true", help="write the files and the figure too")
    arguments = parser.parse_args()
    counts, rows = (arguments.samples, 10 * arguments.samples), []
    for kind in arguments.kinds:
        megabytes, seconds = zip(
            *(measure(kind, count, arguments.output) for count in counts), strict=True
        )
        rows.append([kind, *megabytes, *seconds])
    sizes = [f"{unit} at {count:,}" for unit in ("MB", "CPU s") for count in counts]
    print_table(["input", *sizes], rows)


if __name__ == "__main__":
    main()
