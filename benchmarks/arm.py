"""How well `model.arm` weighs a payload. About five minutes.

SIFT_DATA_DIR=... python -m benchmarks.arm [--seeds 3] [--ur10e CLONE]

CLONE is a clone of github.com/shamilmamedov/dynamic_calibration.
"""

import argparse
import functools
import os
from pathlib import Path

import numpy as np

from benchmarks.support.tables import print_table
from sift_ros.examples.arm import recordings, simulation
from sift_ros.examples.arm.tracking import MEMORIES, Track, best_exponential, mean_error, track
from sift_ros.offline.identify.batch_fit import Request
from sift_ros.offline.identify.procedure import Identified, identify
from sift_ros.offline.logs.log import Log
from sift_ros.offline.readers.recording import Recording
from sift_ros.pipeline import Settings, parse_settings
from sift_ros.pipeline.models.arm.model import BANDWIDTH, PERIOD

UR10E_LOAD = 2.805
UR10E_RUNS = {
    "14harm50secLoad": UR10E_LOAD,
    "load_2600": 2.6,
    "unload": 0.0,
    "15harm50sec": 0.0,
    "ptp_10_points": 0.0,
    "joint_2": 0.0,
    "joint_3": 0.0,
    "joint_4": 0.0,
}
_SETTLED = 10.0


def arm(**values: object) -> Settings:
    return parse_settings({f"model.arm.{name}": value for name, value in values.items()})


def simulated(seeds: int) -> None:
    """2 kg, with a minute of rest and a minute in which one joint moves."""
    untared, phases = arm(urdf=str(simulation.URDF), payload_link="tool"), simulation.errand(60.0)
    truth = functools.partial(simulation.true_mass, phases)
    _, _, picked, rest, one_joint, end, *_ = simulation.starts_of(phases)

    def figures(found: Track) -> list[float]:
        wrong = ~(np.abs(found.between(picked, rest) - 2) <= 0.1)
        seconds = PERIOD * (np.flatnonzero(wrong)[-1] + 1) if not wrong[-1] else np.inf
        # Estimates come a second late, and the arm takes half of one to stop.
        drifts = [np.ptp(found.between(a + 2, b)) for a, b in ((rest, one_joint), (one_joint, end))]
        error = abs(found.between(picked, rest)[-1] - 2)
        return np.nan_to_num(
            [seconds, error, *drifts, mean_error(found, truth)], nan=np.inf, posinf=np.inf
        )

    results: dict[str, list[list[float]]] = {}
    memories = set()
    for seed in range(seeds):
        empty = recordings.log_of(simulation.simulate(simulation.EMPTY_RUN, 100 + seed))
        tared = identify(empty, Request(untared)).settings
        log = recordings.log_of(simulation.simulate(phases, seed))
        memory, exponential = best_exponential(log, tared, truth)
        memories.add(memory)
        tracks = track(log, tared), exponential, track(log, untared)
        for name, found in zip(("tared", "exponential", "no tare"), tracks, strict=True):
            results.setdefault(name, []).append(figures(found))
    header = ["within 5% after, s", "then off, kg", "drift at rest", "with one joint", "mean error"]
    rows = [[name, *np.max(each, axis=0)] for name, each in results.items()]
    rows[1][0] = f"exponential forgetting, {' or '.join(f'{x:g}' for x in sorted(memories))} s"
    print_table([f"worst of {seeds} runs", *header], rows)


def coverage(seeds: int) -> None:
    """How often the tare's 95% intervals hold the simulated arm's friction and rotors."""
    truth = {
        "viscous_friction": simulation._VISCOUS,
        "coulomb_friction": simulation._COULOMB,
        "torque_offset": 0.0,
        "rotor_inertia": simulation._ROTORS,
    }
    untared, ratios = arm(urdf=str(simulation.URDF), payload_link="tool"), []
    for seed in range(1000, 1000 + seeds):
        log = recordings.log_of(simulation.simulate(simulation.EMPTY_RUN, seed))
        found = identify(log, Request(untared)).finding
        off = [np.subtract(found.values[f"model.arm.tare.{x}"], y) for x, y in truth.items()]
        ratios.append(
            [found.summary["tare_errors"][name] for name in truth] / (np.abs(off) + 1e-12)
        )
    rows = [
        [name, each.size, 100 * np.mean(each >= 1), np.median(each)]
        for name, each in zip(truth, np.swapaxes(ratios, 0, 1), strict=True)
    ]
    print_table(["95% intervals", "count", "cover, %", "median half-width over error"], rows)


def ur10e(clone: Path) -> None:
    columns = [[f"col{first + i}" for i in range(6)] for first in (2, 8, 14)]
    untared = arm(
        urdf=str(clone / "URe/urdf/ur10e.urdf"),
        payload_link="wrist_3_link",
        effort_scale=[11.98, 11.98, 9.84, 10.75, 10.69, 10.69],
        **dict(zip(("positions", "velocities", "efforts"), columns, strict=True)),
    )

    def read(name: str) -> Log:
        (path,) = clone.glob(f"dataset_ur10e/*/*{name}.csv")
        log = Log.read(Recording(path, time_column="col1"), untared)
        return log.on_grid(PERIOD, bandwidth=BANDWIDTH)

    tared = identify(read("14harm50sec"), Request(untared)).settings
    logs = {name: read(name) for name in UR10E_RUNS}

    def masses(settings: Settings, memory: float | None = None) -> np.ndarray:
        """For each run the last mass, and its worst error once it has settled."""
        found = {name: track(log, settings, memory) for name, log in logs.items()}
        return np.array(
            [
                [
                    each.mass[-1],
                    np.abs(each.between(each.time[0] + _SETTLED) - UR10E_RUNS[name]).max(),
                ]
                for name, each in found.items()
            ]
        )

    tried = {memory: masses(tared, memory) for memory in MEMORIES}
    best = min(tried, key=lambda memory: np.nan_to_num(tried[memory][:, 1], nan=np.inf).sum())
    results = {
        "tared": masses(tared),
        f"exponential, {best:g} s": tried[best],
        "exponential, 1 s": tried[1.0],
        "no tare": masses(untared),
    }
    rows = [
        [name, load, *("{:.2f} ({:.2f})".format(*each[i]) for each in results.values())]
        for i, (name, load) in enumerate(UR10E_RUNS.items())
    ]
    print_table([f"UR10e: last mass (worst error after {_SETTLED:g} s)", "truth", *results], rows)


def tare_of_tiago(data: Path) -> Identified:
    folder, joints = data / "tiago", [f"arm_{i}_joint" for i in range(1, 8)]
    settings = arm(
        urdf=str(folder / "tiago_48_schunk.urdf"),
        payload_link="arm_tool_link",
        joints=joints,
        effort_scale=[13.6, 13.6, -8.7, -8.7, -20.6, -20.6, -20.6],
        positions=[f"- {joint}_position" for joint in joints],
        efforts=[f"- {joint}_effort" for joint in joints],
    )
    recording = Recording(folder / "tiago_position.csv", more_paths=(folder / "tiago_effort.csv",))
    return identify(Log.read(recording, settings), Request(settings))


def tiago(data: Path) -> None:
    summary = tare_of_tiago(data).finding.summary
    rows = [
        [name, np.sqrt(np.mean(np.square(errors))), max(errors)]
        for name, errors in (
            ("URDF", summary["untared_torque_error"]),
            ("tared", summary["torque_error"]),
        )
    ]
    print_table(["TIAGo: held-out torque error, N m RMS", "all joints", "worst joint"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--ur10e", type=Path)
    arguments = parser.parse_args()
    if folder := os.environ.get("SIFT_DATA_DIR"):
        tiago(Path(folder))
    else:
        print("SIFT_DATA_DIR is not set, so TIAGo is left out.\n")
    if arguments.ur10e:
        ur10e(arguments.ur10e)
    if arguments.seeds:
        simulated(arguments.seeds)
        coverage(2 * arguments.seeds)
