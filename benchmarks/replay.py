"""The whole process of `sift replay --json` on 100,000 rows, beside another checkout.

python -m benchmarks.replay OTHER_CHECKOUT
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from benchmarks.plants import PLANTS, record

ROWS, RATE, ROUNDS = 100_000, 100, 2


def replay(checkout: Path, log: Path) -> tuple[float, list[float]]:
    """The seconds that it takes, and theta."""
    signals = "--set", "model.inputs=[u]", "--set", "model.outputs=[y]"
    command = [sys.executable, "-m", "sift_ros.offline", "replay", log, *signals, "--json"]
    environment, start = os.environ | {"PYTHONPATH": str(checkout)}, time.perf_counter()
    done = subprocess.run(command, cwd=checkout, env=environment, capture_output=True, check=True)
    return time.perf_counter() - start, json.loads(done.stdout)["theta"]


def main() -> None:
    checkouts, rows = (Path(sys.argv[1]).resolve(), Path(__file__).parents[1]), []
    steps = record(PLANTS["flexible"], RATE, 0.02, seconds=ROWS / RATE)
    u = np.random.default_rng(0).normal(size=(ROWS, 1))
    white = steps._replace(outputs=PLANTS["wheel"].respond(u, RATE) + steps.outputs / 50, inputs=u)
    with tempfile.TemporaryDirectory() as folder:
        for name, log in {"random steps": steps, "white noise": white}.items():
            path = Path(folder, "log.csv")
            np.savetxt(path, np.column_stack(log), "%.6f", ",", header="t,y,u", comments="")
            runs = [[replay(each, path) for each in checkouts] for _ in range(ROUNDS)]
            other, ours = np.min([[seconds for seconds, _ in each] for each in runs], axis=0)
            difference = np.abs(np.subtract(*(theta for _, theta in runs[0]))).max()
            rows.append([name, other, ours, other / ours, difference])
    print_table(["input", "other, s", "this, s", "times as fast", "theta differs by"], rows)


if __name__ == "__main__":
    main()
