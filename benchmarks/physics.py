"""From limits alone to a closed loop, on machines that then change, beside a PID tuned by hand.

    python -m benchmarks.physics [--seed N] [--plot FILE] [MACHINE ...]

Each machine is excited and identified, and controlled with the file as it was written. The error is
the mean absolute one of the first output after the change. *Busy* is the RMS change of the first
command from one sample to the next.
"""

import argparse
import itertools
import math
from multiprocessing import Pool
from typing import Any, NamedTuple

import numpy as np

from benchmarks.machines.simulators import SIMULATORS, Simulator
from benchmarks.support.tables import print_table
from sift_ros import offline
from sift_ros.control import AdaptiveController, CommandLimits, Excitation, PredictiveController
from sift_ros.pipeline import parse_settings


class HandPid:
    """One for each output. It stops integrating at a limit, and differentiates the measurement."""

    def __init__(self, machine: type[Simulator]) -> None:
        gains, self._period = machine.gains, machine.period
        names = "p", "i", "d", "feedforward"
        self._gains = [np.array(gains.get(name, 0.0), dtype=float) for name in names]
        self._share = machine.period / (machine.period + gains.get("smoothing", machine.period))
        self._tuned_at = gains.get("tuned_at", {})
        self._limits = CommandLimits.from_settings(parse_settings(machine.settings))
        self._integral, self._rate, self._last = self._limits.safe, 0.0, None

    def step(self, _: float, outputs: Any, references: Any, signals: Any = None) -> np.ndarray:
        (p, i, d, feedforward), errors = self._gains, references - outputs
        if self._last is not None:
            self._rate += self._share * ((outputs - self._last) / self._period - self._rate)
        wanted = feedforward * references + p * errors + self._integral - d * self._rate
        wanted *= math.prod(value / signals[name] for name, value in self._tuned_at.items())
        sent = np.clip(wanted, self._limits.lower, self._limits.upper)
        winds_up = (wanted - sent) * errors > 0
        self._integral, self._last = self._integral + i * errors * self._period * ~winds_up, outputs
        return sent


class Result(NamedTuple):
    """Of one controller on one machine."""

    time: np.ndarray
    references: np.ndarray
    outputs: np.ndarray
    commands: np.ndarray
    stops: int


def identified(kind: type[Simulator], rng: np.random.Generator) -> offline.Identification:
    machine, settings, rows = kind(), parse_settings(kind.settings), []
    excitation, pid = Excitation(settings), HandPid(kind)
    for time in itertools.count(0, kind.period):
        outputs = machine.outputs + kind.noise * rng.normal(size=len(machine.outputs))
        commands = excitation.step(time, outputs)
        commands = pid.step(time, outputs, commands) if settings.excite_set_points else commands
        rows.append([time, *outputs, *commands, *machine.signals().values()])
        machine.advance(commands, -math.inf)
        if excitation.ending:
            break
    time, *columns = np.transpose(rows)
    names = dict.fromkeys([*settings.model_inputs, *machine.signals()])
    inputs = dict(zip(names, columns[len(outputs) :], strict=True))
    measured = np.transpose(columns[: len(outputs)])
    return offline.identify(time, inputs, measured, settings=kind.settings)


def run(kind: type[Simulator], controller: Any, seed: int) -> Result:
    machine, rng, rows, stops = kind(), np.random.default_rng([seed, 1]), [], 0
    for time in np.arange(0, kind.seconds, kind.period):
        measured = machine.outputs + kind.noise * rng.normal(size=len(machine.outputs))
        references = machine.reference(time)
        commands = controller.step(time, measured, references, machine.signals())
        rows.append([time, references[0], machine.outputs[0], commands[0]])
        stops += hasattr(controller, "status") and bool(controller.status.stop_reason)
        machine.advance(commands, time - kind.change_at)
    return Result(*np.transpose(rows), stops)


def trial(job: tuple[type[Simulator], int]) -> tuple[str, dict[str, Result]]:
    """identify's verdict, and each controller's run."""
    kind, seed = job
    found = identified(kind, np.random.default_rng(seed))
    controllers = {
        "adaptive": AdaptiveController(found.settings),
        "no adaptation": PredictiveController(found.settings),
        "hand PID": HandPid(kind),
    }
    return found.verdict, {name: run(kind, each, seed) for name, each in controllers.items()}


def row_of(kind: type[Simulator], verdict: str, results: dict[str, Result]) -> list[object]:
    errors = [np.abs(x.outputs - x.references)[x.time >= kind.change_at] for x in results.values()]
    ours, _, hand = (np.diff(each.commands).std() for each in results.values())
    stops = sum(each.stops for each in results.values())
    means = (float(each.mean()) for each in errors)
    return [kind.__name__, verdict, *means, float(errors[0].max()), ours / hand, stops]


def draw(kinds: list[type[Simulator]], trials: list, path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(18, 1.8 * len(kinds)), layout="constrained")
    rows = figure.subplots(len(kinds), 2, squeeze=False)
    for (left, right), kind, (_, results) in zip(rows, kinds, trials, strict=True):
        time, references, *_ = results["adaptive"]
        shown = np.abs(time - kind.change_at - kind.seconds / 12) < kind.seconds / 8
        for name, each in reversed(results.items()):
            left.plot(time[shown], each.outputs[shown], lw=0.9, label=name)
            right.plot(time[shown], each.commands[shown], lw=0.6)
        left.plot(time[shown], references[shown], "k:")
        left.set_ylabel(kind.__name__)
    figure.axes[0].legend()
    figure.savefig(path, dpi=70)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("machines", nargs="*", help="by default all")
    parser.add_argument("--seed", type=int, default=6270)
    parser.add_argument("--plot", help="a PNG file")
    arguments = parser.parse_args()
    kinds = [x for x in SIMULATORS if x.__name__ in (arguments.machines or [x.__name__])]
    with Pool() as pool:
        trials = pool.map(trial, [(kind, arguments.seed) for kind in kinds], 1)
    header = ["machine", "model", *trials[0][1], "largest error", "busy, over the PID", "stops"]
    print_table(header, [row_of(kind, *each) for kind, each in zip(kinds, trials, strict=True)])
    if arguments.plot:
        draw(kinds, trials, arguments.plot)


if __name__ == "__main__":
    main()
