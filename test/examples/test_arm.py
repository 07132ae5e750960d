import re
import subprocess
import sys

import pytest

from test import arms
from test.recordings import CONFIG

arms.optional("mujoco")


def test_the_demo_tares_the_arm_weighs_its_load_and_saves_a_plot(tmp_path):
    """Without the node, which would take the errand's own time. test/node has it on an arm."""
    command = [
        sys.executable,
        "-m",
        "sift_ros.examples.demo",
        "arm",
        "--config",
        CONFIG,
        "--idle",
        "2",
    ]
    printed = subprocess.check_output(
        [*command, "--output", tmp_path, "--without-ros"], cwd=CONFIG.parent, text=True
    )
    lines = re.findall(r"(\S+) s  estimate (\S+) kg   truth (\S+) kg", printed)
    settled = [row for row in lines if 10 < float(row[0]) < 27 or float(row[0]) > 31]
    assert len(settled) > 8
    for _, estimate, truth in settled:
        assert float(estimate) == pytest.approx(float(truth), abs=0.1)
    assert (tmp_path / "arm.png").exists()
