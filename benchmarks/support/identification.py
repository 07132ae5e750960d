"""A simulated log through `sift identify`, and through the pipeline."""

import contextlib
import io
import json
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.machines import plants
from benchmarks.machines.plants import Log, Plant
from sift_ros.offline.cli.main import main as sift
from sift_ros.offline.identify.arx.find import find
from sift_ros.offline.identify.batch_fit import BatchFit, Request
from sift_ros.offline.logs.log import Log as Readings
from sift_ros.offline.parameters.files import load_settings
from sift_ros.pipeline import Pipeline, PlantModel, Settings, parse_settings
from sift_ros.pipeline.inputs.reading import Reading


def write_log(path: Path, log: Log) -> list[str]:
    """Returns the arguments that name it and its signals."""
    outputs = [f"y{i}" for i in range(log.outputs.shape[1])]
    inputs = [f"u{i}" for i in range(log.inputs.shape[1])]
    header = ",".join(["time", *outputs, *inputs])
    np.savetxt(
        path, np.column_stack([log.time, log.rows]), "%.12g", ",", header=header, comments=""
    )
    return [str(path), "--inputs", *inputs, "--outputs", *outputs]


def identify(arguments: list[str]) -> tuple[dict, Settings | None]:
    """The command's JSON, and the settings in its file if it wrote one."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as out:
        path = Path(folder) / "robot.yaml"
        with contextlib.redirect_stderr(io.StringIO()):
            sift(["identify", *arguments, "--output", str(path), "--json"])
        return json.loads(out.getvalue()), load_settings(path) if path.exists() else None


def fit(log: Log, linear: bool = False, **given) -> tuple[BatchFit, PlantModel]:
    """The search alone. `given` are `model.` parameters."""
    values = {f"model.{name}": value for name, value in given.items()} | {
        "model.inputs": [f"u{i}" for i in range(log.inputs.shape[1])],
        "model.outputs": [f"y{i}" for i in range(log.outputs.shape[1])],
    }
    readings = Readings.of(map(Reading, log.time.tolist(), log.rows.tolist()), log.rows.shape[1])
    found = find(readings, Request(parse_settings(values), frozenset(values), linear=linear))
    return found, PlantModel.from_settings(parse_settings(values | found.values))


def identify_log(log: Log, *options: str) -> tuple[dict, Settings | None]:
    with tempfile.TemporaryDirectory() as folder:
        return identify([*write_log(Path(folder) / "log.csv", log), *options])


def replay(settings: Settings, log: Log) -> Pipeline:
    pipeline = Pipeline(settings)
    for stamp, row in zip(log.time.tolist(), log.rows.tolist(), strict=True):
        pipeline.feed_row(row, stamp)
    return pipeline


def percent_off(plant: Plant, rate: float, pipeline: Pipeline) -> float:
    problem, theta = pipeline.estimator.problem, pipeline.estimator.theta
    return 100 * plants.step_error(plant, rate, problem.structure, theta, problem.period)
