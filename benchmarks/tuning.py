"""`sift tune`: on the paper's example, on real recordings, and its running time."""

import os
import time
from pathlib import Path

import numpy as np

from benchmarks.machines import plants
from benchmarks.machines.plants import PLANTS
from benchmarks.support import recordings
from benchmarks.support.identification import percent_off, replay
from benchmarks.support.tables import print_table
from sift_ros.offline.logs.log import Log
from sift_ros.offline.logs.samples import Record
from sift_ros.offline.paper import scenario as paper
from sift_ros.offline.paper.comparison import Run
from sift_ros.offline.parameters.files import load_settings
from sift_ros.offline.readers.recording import Recording
from sift_ros.offline.tuning import evaluation
from sift_ros.offline.tuning.tune import tune
from sift_ros.pipeline import Estimator, Settings
from sift_ros.pipeline.inputs.reading import Reading

PRINTED = Settings(num_parameters=4, forgetting_factor=0.5, epsilon=1e-4)


def on_paper_example(seed: int) -> tuple[Settings, float, np.ndarray]:
    """The tuned settings, their drift in phase 3, and their tracking errors over the printed's."""
    data = paper.generate(seed)
    samples = list(zip(data.regressors, data.measurements, strict=True))
    tuned, runs = tune(Record.of(samples), PRINTED).settings, []
    for settings in tuned, PRINTED:
        estimator = Estimator(settings)
        estimates = np.array([estimator.update(*sample).theta for sample in samples])
        runs.append(Run(estimates, data.truth, np.zeros(0)))
    return tuned, runs[0].drift()[2], np.divide(runs[0].tracking(), runs[1].tracking())


def on_plant(plant: plants.Plant, rate: float = 50) -> list[float]:
    """The step error after a new minute, with only the structure set and with what tune adds."""
    log, new = (plants.record(plant, rate, 0.05, seed) for seed in range(2))
    given = Settings(
        model_inputs=tuple(f"u{i}" for i in range(log.inputs.shape[1])),
        model_outputs=tuple(f"y{i}" for i in range(log.outputs.shape[1])),
        model_output_lags=plant.lags,
        model_input_lags=plant.lags,
        model_delay=tuple(plant.delays(rate)),
    )
    readings = Log.of(map(Reading, log.time.tolist(), log.rows.tolist()), log.rows.shape[1])
    tuned = tune(Record.of_log(readings, given), given).settings
    return [percent_off(plant, rate, replay(each, new)) for each in (given, tuned)]


def real_records(data: Path) -> dict[str, tuple[Record, Settings]]:
    phi, effort = recordings.tiago_regression(data)
    tiago = Record.of(zip(phi[:, None], effort[:, None], strict=True))
    wheels = load_settings(recordings.CONFIG / "diff_drive.yaml")
    return {
        "TIAGo": (tiago, Settings(num_parameters=5, **recordings.TIAGO_SETTINGS)),
        "TurtleBot3": (Record.read(Recording(data / "turtlebot3" / "drive"), wheels), wheels),
    }


def chosen(settings: Settings) -> str:
    return f"{settings.forgetting_factor}, {settings.epsilon:g}, {settings.window}"


def main() -> None:
    rows = []
    for seed in range(5):
        tuned, drift, ratios = on_paper_example(seed)
        rows.append([seed, chosen(tuned), drift, *ratios])
    print_table(
        ["seed", "lambda, epsilon, window", "drift 3", "error 1", "error 2", "error 3"], rows
    )

    if "SIFT_DATA_DIR" in os.environ:
        rows = []
        for name, (record, given) in real_records(Path(os.environ["SIFT_DATA_DIR"])).items():
            tuning = tune(record, given)
            print(name, "tuned:", chosen(tuning.settings), tuning.settings.regressor_scale)
            for method, outcome in tuning.held_out.items():
                rows.append(
                    [name, method, 100 * outcome.free_runs.score, *evaluation.figures(outcome)]
                )
        print_table(["recording", "method", "free run, %", *evaluation.COLUMNS], rows)

    rows = [[name, *on_plant(PLANTS[name])] for name in ("flexible", "two lags")]
    print_table(["plant", "step error as given, %", "tuned, %"], rows)

    rng = np.random.default_rng(0)
    phi = rng.normal(size=(10_000, 2, 12)) * 10 ** rng.uniform(-1, 1, 12)
    truth = np.cumsum(1e-3 * rng.normal(size=(10_000, 12)), axis=0) + 1
    y = np.einsum("kpn,kn->kp", phi, truth) + 0.01 * rng.normal(size=(10_000, 2))
    start = time.perf_counter()
    tune(Record.of(zip(phi, y, strict=True)), Settings(num_parameters=12))
    print(f"10,000 samples, n = 12, p = 2: {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    main()
