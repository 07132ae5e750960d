"""The time to read a row of a CSV file, up to the pipeline, beside that of another checkout.

python -m benchmarks.reading [CHECKOUT]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.support.tables import print_table

ROWS, ROUNDS = 100_000, 5

# Release 0.1 has these names too. The rows go to a pipeline that only counts them.
_MEASURED = """
import pathlib, sys, time
from sift_ros.offline.recording import Recording
from sift_ros.pipeline import Pipeline, parse_settings

class Counting(Pipeline):
    def feed_row(self, values, time=None):
        self.counts.samples += 1

pipeline = Counting(parse_settings({"model.inputs": "u", "model.outputs": "y"}))
start = time.process_time()
list(Recording(pathlib.Path(sys.argv[1])).estimates(pipeline))
print((time.process_time() - start) / pipeline.counts.samples * 1e6)
"""


def write(path: Path, start: float, columns: int) -> None:
    signals = np.random.default_rng(0).normal(size=(ROWS, columns - 1))
    names = ["time", "u", "y", *(f"x{i}" for i in range(columns - 3))]
    table = np.column_stack([start + np.arange(ROWS) / 100, signals])
    np.savetxt(path, table, "%.6f", ",", header=",".join(names), comments="")


def microseconds(checkout: Path, path: Path) -> float:
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", _MEASURED, path]
    return float(subprocess.check_output(command, cwd=checkout, env=environment))


def main() -> None:
    checkouts = [Path(__file__).parents[1], *(Path(each).resolve() for each in sys.argv[1:2])]
    files = {"3 columns": (0, 3), "20 columns": (0, 20), "3, stamped since 1970": (1.7e9, 3)}
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, shape in files.items():
            write(path := Path(folder) / "log.csv", *shape)
            rounds = [[microseconds(each, path) for each in checkouts] for _ in range(ROUNDS)]
            rows.append([name, *np.min(rounds, axis=0).tolist()])
    print_table(["file", "us of CPU a row", "the other checkout"][: 1 + len(checkouts)], rows)


if __name__ == "__main__":
    main()
