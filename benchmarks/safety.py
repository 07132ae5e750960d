"""The controller on the MuJoCo base when things go wrong, and its trust after the carpet.

    python -m benchmarks.safety ROBOT_YAML [FIRST_SEED [SEEDS]]

ROBOT_YAML is the file that `scripts/demo control` has identified. Each cell is the worst of the
seeds. `control.rest_at_zero` would hide most of these faults, so it is on only where the row says.
"""

import sys
from collections.abc import Callable

import numpy as np

from benchmarks.support.tables import print_table
from sift_ros.control import AdaptiveController
from sift_ros.examples.wheeled_base import simulation
from sift_ros.pipeline import Trust, load_settings


class Drive:
    def __init__(self, path: str, seed: int, *, rests: bool = False) -> None:
        self.controller = AdaptiveController(load_settings(path, {"control.rest_at_zero": rests}))
        self.base = simulation.WheeledBase(seed)
        self.measured, self.applied = self.base.odometry(), np.zeros(2)

    def run(
        self, seconds: float, speed: float, fault: str = "", override: float | None = None
    ) -> tuple[np.ndarray, float]:
        """The true speeds, and the seconds until the first stop."""
        base, speeds, stop = self.base, [], np.inf
        inputs = self.controller.controller.model.structure.inputs
        for k in range(round(seconds / simulation.PERIOD)):
            self.measured = self.measured if fault == "stuck" else base.odometry()
            signals = dict(zip(inputs, self.applied, strict=True))
            commands = self.controller.step(base.time, self.measured, [speed, 0.0], signals)
            if self.controller.status.stop_reason:
                stop = min(stop, k * simulation.PERIOD)
            self.applied = commands if override is None else np.array([override, 0.0])
            base.command({"stopped": 0, "reversed": -1}.get(fault, 1) * self.applied)
            base.advance_to(base.time + simulation.PERIOD)
            speeds.append(base.twist()[0])
        return np.array(speeds), stop


def distance(speeds: np.ndarray) -> float:
    return float(np.abs(speeds).sum() * simulation.PERIOD)


def stuck(drive: Drive) -> list[float]:
    drive.run(3, 0.3)
    speeds, stop = drive.run(20, 0, "stuck")
    return [stop, distance(speeds)]


def emergency_stop(drive: Drive) -> list[float]:
    drive.run(3, 0.4)
    stop = drive.run(2, 0.4, "stopped")[1]
    drive.run(18, 0, "stopped")
    return [stop, np.abs(drive.run(3, 0)[0]).max()]


def both_at_once(drive: Drive) -> list[float]:
    drive.run(3, 0.4)
    drive.run(18, 0, "stopped")
    return [np.nan, np.abs(drive.run(3, 0)[0]).max()]


def reversed_motors(drive: Drive) -> list[float]:
    speeds, stop = drive.run(20, 0, "reversed")
    return [stop, distance(speeds)]


def hand_back(drive: Drive) -> list[float]:
    drive.run(3, 0.3)
    stop = min(drive.run(2, 0.3, override=each)[1] for each in (0.0, -0.4, 0.6, 0.0))
    return [stop, drive.run(3, 0.3)[0].max()]


def braking(drive: Drive) -> list[float]:
    drive.run(3, 0.5)
    ours = distance(drive.run(3, 0)[0])
    drive.run(3, 0.5)
    return [np.nan, ours / distance(drive.run(3, 0, override=0.0)[0])]


def is_trusted_on_the_carpet(drive: Drive) -> bool:
    base, controller, seen = drive.base, drive.controller, []
    while base.time < simulation.ERRAND[-1].start:
        base.enter(simulation.leg_at(base.time))
        base.command(controller.step(base.time, base.odometry(), simulation.route(base.time)))
        base.advance_to(base.time + simulation.PERIOD)
        assert not controller.status.stop_reason
        seen.append(controller.pipeline.monitor.trust)
    return seen[-1] is Trust.TRUSTED


CASES: dict[str, Callable[[Drive], list[float]]] = {
    "a stuck sensor and a zero reference: m driven": stuck,
    "an emergency stop: m/s on release": emergency_stop,
    "the same as the reference goes to zero: m/s on release": both_at_once,
    "reversed motors: m driven": reversed_motors,
    "an override: peak m/s on the way back to 0.3": hand_back,
    "rest_at_zero: braking distance over that with no controller": braking,
}


def main() -> None:
    path, first, count = (*sys.argv[1:], *(None, 8000, 10)[len(sys.argv) - 1 :])
    seeds, rows = range(int(first), int(first) + int(count)), []
    for name, case in CASES.items():
        found = [case(Drive(path, seed, rests=case is braking)) for seed in seeds]
        rows.append([name, *np.max(found, axis=0)])
    print_table(["", "s until it stops", "result"], rows)
    trusted = sum(is_trusted_on_the_carpet(Drive(path, seed)) for seed in seeds)
    print(f"Trusted 30 s after the carpet began: {trusted} of {len(seeds)}")


if __name__ == "__main__":
    main()
