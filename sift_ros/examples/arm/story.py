"""What the arm's demo does, prints and draws."""

import functools
import itertools
from pathlib import Path

import numpy as np

from sift_ros.examples.arm import recordings, simulation
from sift_ros.examples.arm.tracking import Track, best_exponential, mean_error, track
from sift_ros.examples.demo.options import Options
from sift_ros.node.common.stopping import StopRequest
from sift_ros.offline.figures import plotting
from sift_ros.offline.parameters.files import load_settings

_PRINT_EVERY = 100  # estimates


class ArmShow:
    """The errand, with `idle` seconds each of rest and of one joint. Its files go to `output`."""

    def __init__(self, idle: float, output: Path) -> None:
        self._phases, self._output = simulation.errand(idle), output
        self._starts = simulation.starts_of(self._phases)
        self._truth = functools.partial(simulation.true_mass, self._phases)
        self._heard: list[tuple[float, float]] = []

    def run(self, parameters: Path, stop: StopRequest, *, with_ros: bool) -> str:
        """Returns why it did not finish, or nothing."""
        print("The arm moves without a load, and `sift identify` tares it.\n", flush=True)
        if not recordings.tare(parameters, tared := self._output / "arm_tared.yaml"):
            return "the arm could not be tared"
        print("\nNow it fetches a load.", flush=True)
        settings = load_settings(tared)
        published, kept = itertools.tee(simulation.simulate(self._phases))
        if with_ros:
            from sift_ros.examples.arm.live import run_live

            if failure := run_live(published, tared, self._take, stop):
                return failure
        log = recordings.log_of(kept)
        if not with_ros:
            for time, mass in zip(*track(log, settings), strict=True):
                self._take(time, mass)
        if not self._heard:
            return "the node gave no estimate"
        self._finish(*best_exponential(log, settings, self._truth))
        return ""

    def _take(self, time: float, mass: float) -> None:
        self._heard.append((time, mass))
        if not len(self._heard) % _PRINT_EVERY:
            phase = self._phases[np.searchsorted(self._starts[1:-1], time, side="right")]
            line = f"{time:5.1f} s  estimate {mass:+.3f} kg   truth {phase.load:.3f} kg"
            print(f"{line}   {phase.name}", flush=True)

    def _finish(self, memory: float, exponential: Track) -> None:
        tracks = {
            "SIFt-RLS": Track(*np.transpose(self._heard)),
            f"exponential forgetting, at its best memory of {memory:g} s": exponential,
        }
        figure, axes = plotting.panels(2, size=(11, 7), sharex=True, height_ratios=[2, 1])
        masses, errors = axes[:, 0]
        time = tracks["SIFt-RLS"].time
        masses.plot(time, self._truth(time), "k--", linewidth=0.9, label="truth")
        load, names = self._truth(time).max(), [phase.name for phase in self._phases]
        held = self._starts[[names.index("rest"), names.index("release")]]
        for layer, (name, each) in enumerate(tracks.items()):
            worst = np.abs(each.between(*held) - load).max()
            print(
                f"{name}: {mean_error(each, self._truth):.3f} kg off on average, and at most "
                f"{worst:.3f} kg from the rest until the release"
            )
            style = {"linewidth": 2 - layer, "zorder": 3 - layer}
            masses.plot(*each, label=name, **style)
            errors.plot(each.time, each.mass - self._truth(each.time), **style)
        masses.set(ylabel="payload (kg)", ylim=(-0.3 * load, 1.6 * load))
        errors.set(ylabel="error (kg)", xlabel="time (s)", ylim=(-0.1 * load, 0.1 * load))
        for phase, start in zip(self._phases, self._starts, strict=False):
            if phase.seconds > 1:
                middle, place = start + phase.seconds / 2, masses.get_xaxis_transform()
                masses.text(middle, 1.02, phase.name, ha="center", transform=place)
            for each in axes.flat:
                each.axvline(start, color="grey", linestyle=":", linewidth=0.8)
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
        plotting.save(figure, plot := self._output / "arm.png")
        print(f"Wrote {plot}")


def run(options: Options) -> str:
    """Returns why it did not finish, or nothing."""
    show = ArmShow(options.idle, options.output)
    return show.run(options.config / "arm.yaml", options.stop, with_ros=options.with_ros)
