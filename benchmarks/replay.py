"""The whole process of `sift replay --json` on 100,000 rows, beside another checkout.

    python -m benchmarks.replay OTHER_CHECKOUT [ROWS]

Both replay the file that the other's `sift identify` has written, and must give the same theta.
The last column is for the file that this checkout's writes. Times are CPU seconds.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.machines.plants import PLANTS, record
from benchmarks.support.identification import write_log
from benchmarks.support.tables import print_table

RATE, ROUNDS = 50, 2


def sift(checkout: Path, *arguments: object) -> tuple[float, dict]:
    """The CPU seconds that a command takes, and its JSON."""
    command = [sys.executable, "-m", "sift_ros.offline", *map(str, arguments), "--json"]
    environment, start = os.environ | {"PYTHONPATH": str(checkout)}, _cpu_seconds()
    done = subprocess.run(command, cwd=checkout, env=environment, capture_output=True, check=True)
    return _cpu_seconds() - start, json.loads(done.stdout)


def _cpu_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def main() -> None:
    other, ours, rows = Path(sys.argv[1]).resolve(), Path(__file__).parents[1], []
    seconds = int(sys.argv[2] if sys.argv[2:] else 100_000) / RATE
    for name in "two lags", "2x2":
        with tempfile.TemporaryDirectory() as folder:
            log, old, new = (Path(folder, each) for each in ("log.csv", "old.yaml", "new.yaml"))
            signals = write_log(log, record(PLANTS[name], RATE, 0.02))
            for checkout, file in (other, old), (ours, new):
                sift(checkout, "identify", *signals, "--output", file)
            write_log(log, record(PLANTS[name], RATE, 0.02, 1, seconds=seconds))
            jobs = (other, old), (ours, old), (ours, new)
            runs = [[sift(x, "replay", log, "--params", y) for x, y in jobs] for _ in range(ROUNDS)]
        before, now, own = np.min([[cpu for cpu, _ in each] for each in runs], axis=0)
        difference = np.abs(np.subtract(*(found["theta"] for _, found in runs[0][:2]))).max()
        rows.append([name, before, now, before / now, difference, own])
    header = ["other, s", "this, s", "times as fast", "theta differs by", "own file, s"]
    print_table(["plant", *header], rows)


if __name__ == "__main__":
    main()
