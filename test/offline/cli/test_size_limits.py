"""Past each limit comes a refusal, even with too little memory for what was asked."""

import os
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.support.bag_files import write_ros2
from test.recordings import CONFIG

CAPPED = (
    "import resource, sys; resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30)); "
    "from sift_ros.offline.cli.main import main; sys.exit(main())"
)
MODEL = ["model.inputs=u", "model.outputs=y"]


def refusal(recording, values, *options):
    command = [sys.executable, "-c", CAPPED, "replay", recording, *options]
    result = subprocess.run(
        command + [f"--set={each}" for each in values],
        cwd=CONFIG.parent,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1
    assert "Traceback" not in result.stderr
    return result.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("values", "rows", "n", "cause"),
    [
        (["num_parameters=1000000"], 1, 1, "in [1, 1000]"),
        ([*MODEL, "model.output_lags=1000", "model.input_lags=1000"], 1, 1, "at most 1000"),
        (["num_parameters=1", "window=1000000000"], 1, 1, "in [1, 1000]"),
        (["num_parameters=1"], 100_000, 1, "100000 rows; at most 1000"),
        (["num_parameters=1000", "window=1000"], 1000, 1000, "exceeds 2000000 values"),
    ],
)
def test_a_problem_too_large(tmp_path, values, rows, n, cause):
    bag = write_ros2(tmp_path / "bag", [(np.ones(rows * n), np.ones(rows))], "mcap")
    assert cause in refusal(bag, values)


def test_files_too_large(tmp_path):
    huge = tmp_path / "huge"
    huge.write_text("u,y\n1,2\n")
    os.truncate(huge, 2**32)  # sparse, so it takes no room
    assert "line 3 is longer than" in refusal(huge, MODEL)
    assert "not a state file" in refusal(huge, [*MODEL, f"state_file={huge}"])
    assert "too large" in refusal(huge, [], "--params", huge)
