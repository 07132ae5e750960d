"""The simulated arm's runs, as a user would have them."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from sift_ros.examples.arm.simulation import EMPTY_RUN, JOINTS, URDF, State, simulate
from sift_ros.offline.cli.main import main as sift
from sift_ros.offline.logs.log import Log
from sift_ros.pipeline.inputs.reading import Reading
from sift_ros.pipeline.models.arm.model import BANDWIDTH, PERIOD


def write_csv(path: Path, states: Iterable[State]) -> None:
    """With the names that the signals have in a bag."""
    names = [f"/joint_states.{field}[{joint}]" for field in State._fields[1:] for joint in JOINTS]
    rows = [np.hstack(state) for state in states]
    np.savetxt(path, rows, "%.6f", ",", header=",".join(["time_s", *names]), comments="")


def log_of(states: Iterable[State]) -> Log:
    """Already at the model's period, for running over it many times."""
    readings = (Reading(state.time, np.hstack(state[1:]).tolist()) for state in states)
    return Log.of(readings, 3 * len(JOINTS)).on_grid(PERIOD, bandwidth=BANDWIDTH)


def tare(parameters: Path, output: Path, seed: int = 1) -> bool:
    """Record an empty run, and give it to `sift identify`. Returns whether that has worked."""
    with tempfile.TemporaryDirectory() as folder:
        write_csv(run := Path(folder, "empty_run.csv"), simulate(EMPTY_RUN, seed))
        options = ["--params", parameters, "--set", f"model.arm.urdf={URDF}", "--output", output]
        return not sift(["identify", *map(str, [run, *options])])
