"""`sift identify` on public records, beside N4SID if nfoursid is installed. Set SIFT_DATA_DIR.

Each tool sees the first 70% of a record. Its fit is that on the last 30%, in one free run from
the record's start, as the mean over the outputs.
"""

import importlib.util
import os
import time
from pathlib import Path

import numpy as np

from benchmarks.machines.plants import Log
from benchmarks.support.identification import identify, identify_log, replay
from benchmarks.support.tables import print_table
from sift_ros.pipeline import PlantModel
from sift_ros.pipeline.models.arx.start import free_run

# The file, the columns of the inputs and of the outputs, and the period: 1 if none is published.
RECORDS = {
    "hair dryer": ("daisy/dryer.dat", [0], [1], 0.08),
    "flexible arm": ("daisy/robot_arm.dat", [0], [1], 1.0),
    "CD player arm": ("daisy/CD_player_arm.dat", [0, 1], [2, 3], 1.0),
    "cascaded tanks": ("tanks/dataBenchmark.csv", [0], [2], 4.0),
}
TURTLEBOT3 = [
    *("--inputs", "/cmd_vel.twist.linear.x", "/cmd_vel.twist.angular.z", "--outputs"),
    *(f"/joint_states.velocity[wheel_{side}_joint]" for side in ("left", "right")),
]
TCLAB = [
    *("--inputs", "Heater 1 (%)", "Heater 2 (%)"),
    *("--outputs", "Temperature 1 (degC)", "Temperature 2 (degC)"),
]
RECORDINGS = {
    "turtlebot3/drive": TURTLEBOT3,
    "tclab/data.txt": TCLAB,
    "frc/drive.csv": ["--inputs", "lv", "--outputs", "lvel"],
    "l298n/run_minimal.csv": ["--inputs", "voltage", "--outputs", "rpm"],
    "neato/square": [
        *("--inputs", "/cmd_vel.linear.x", "/cmd_vel.angular.z", "--outputs"),
        *("/odom.twist.twist.linear.x", "/odom.twist.twist.angular.z"),
    ],
}


def load(data: Path, name: str) -> Log:
    file, inputs, outputs, period = RECORDS[name]
    options = {"delimiter": ",", "skiprows": 1} if file.endswith(".csv") else {}
    u, y = (np.loadtxt(data / file, usecols=x, ndmin=2, **options) for x in (inputs, outputs))
    return Log(period * np.arange(len(u)), y, u)


def fit(measured: np.ndarray, simulated: np.ndarray) -> float:
    last = slice(round(0.7 * len(measured)), None)
    errors = np.sqrt(np.mean((measured - simulated)[last] ** 2, axis=0))
    return float(np.mean(100 * (1 - errors / measured[last].std(axis=0))))


def arx_fit(log: Log, model: PlantModel) -> float:
    """By the simulation of `sift simulate`."""
    return fit(log.outputs, free_run(model, log.inputs, log.outputs, log.time == log.time[0]))


def n4sid_fit(log: Log, seen: int) -> float:
    """nfoursid at whichever order from 1 to 10 does best on the part that is scored."""
    import pandas
    from nfoursid.nfoursid import NFourSID

    p, centred = log.outputs.shape[1], log.rows - log.rows[:seen].mean(axis=0)
    columns = [str(i) for i in range(centred.shape[1])]
    peer = NFourSID(pandas.DataFrame(centred[:seen], columns=columns), columns[:p], columns[p:], 20)
    peer.subspace_identification()
    fits = []
    for order in range(1, 11):
        system, x, y = peer.system_identification(rank=order)[0], np.zeros(order), []
        with np.errstate(all="ignore"):
            for u in centred[:, p:]:
                y.append(system.c @ x + system.d @ u)
                x = system.a @ x + system.b @ u
            fits.append(fit(centred[:, :p], np.array(y)))
    return float(np.nanmax(fits))


def main(data: Path) -> None:
    rows = []
    for name, (*_, period) in RECORDS.items():
        log = load(data, name)
        seen, start = round(0.7 * len(log.time)), time.perf_counter()
        _, settings = identify_log(Log(*(each[:seen] for each in log)), "--period", str(period))
        seconds = time.perf_counter() - start
        whole, _ = identify_log(log, "--period", str(period))
        replayed = replay(settings, log)
        peer = n4sid_fit(log, seen) if importlib.util.find_spec("nfoursid") else "not installed"
        fits = (
            arx_fit(log, PlantModel.from_settings(settings)),
            arx_fit(log, PlantModel.from_settings(settings, replayed.estimator.theta)),
            float(np.mean(whole["fit"])),
        )
        lags = f"{settings.model_output_lags}, {settings.model_input_lags}"
        rows.append([name, peer, *fits, lags, whole["verdict"], whole["trust"], seconds])
    header = ["nfoursid", "found", "online, at the end", "reported for the whole record"]
    print_table(["record", *header, "lags", "verdict", "replay", "time, s"], rows)

    rows = []
    for path, signals in RECORDINGS.items():
        found, _ = identify([str(data / path), *signals])
        gain = np.round(found["steady_state_gain"], 4).tolist()
        figures = [np.round(np.array(found[x], float), 1) for x in ("fit", "error_bound")]
        rows.append([path, found["verdict"], found["trust"], *figures, gain])
    print_table(["recording", "verdict", "replay", "fit", "bound", "steady-state gain"], rows)


if __name__ == "__main__":
    main(Path(os.environ["SIFT_DATA_DIR"]))
