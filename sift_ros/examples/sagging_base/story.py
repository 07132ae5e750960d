"""What the base's demo does, prints and draws."""

import shlex
from pathlib import Path

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.examples.demo.options import Options
from sift_ros.examples.sagging_base import simulation
from sift_ros.node.common.stopping import StopRequest
from sift_ros.offline.cli.main import main as sift
from sift_ros.offline.errors import InputError
from sift_ros.offline.figures import plotting
from sift_ros.offline.figures.trace import SHADES
from sift_ros.offline.outputs import require_ours, starts_with
from sift_ros.offline.parameters.files import load_settings
from sift_ros.pipeline import Pipeline, Trust


class BaseShow:
    """Record, identify, run. Its files go to `output`."""

    def __init__(self, output: Path) -> None:
        self._output, self._drive = output, simulation.live()
        self._heard: list[tuple[float, Trust, float]] = []

    def run(self, stop: StopRequest, *, with_ros: bool) -> str:
        """Returns why it did not finish, or nothing."""
        parameters = self._output / "base.yaml"
        try:
            if not self._identify(self._record(), parameters):
                return "the base could not be identified"
        except InputError as error:
            return str(error)
        self._pipeline = Pipeline(load_settings(parameters))
        print(
            f"\n3. The {'node' if with_ros else 'pipeline'} runs that file on a new drive. At "
            f"{simulation.SAG} s the battery sags, and the gain falls to {simulation.GAINS[1]}.\n",
            flush=True,
        )
        if with_ros:
            from sift_ros.examples.sagging_base.live import run_live

            if failure := run_live(self._drive, parameters, self._take, stop):
                return failure
        else:
            self._run_alone()
        if not self._heard:
            return "the node gave no verdict"
        self._draw(self._output / "base_trust.png")
        return ""

    def _record(self) -> Path:
        log = self._output / "base.csv"
        require_ours(log, starts_with(f"time_s,{simulation.COMMAND},{simulation.SPEED}\n0.00000,"))
        self._output.mkdir(parents=True, exist_ok=True)
        simulation.recorded().save(log)
        print(
            f"1. A simulated base drives for a minute, and {log} records it. Its true gain is "
            f"{simulation.GAINS[0]}, its dead time {simulation.DEAD_TIME} s, and its time constant "
            f"{simulation.TIME_CONSTANT} s.\n"
        )
        return log

    def _identify(self, log: Path, parameters: Path) -> bool:
        signals = "--inputs", simulation.COMMAND, "--outputs", simulation.SPEED
        arguments = ["identify", str(log), *signals, "--output", str(parameters)]
        print(f"2. sift {shlex.join(arguments)}\n", flush=True)
        return not sift(arguments)

    def _run_alone(self) -> None:
        for time, command, speed in np.transpose(self._drive[:3]).tolist():
            self._pipeline.feed_row([speed, command], time)
            quality = self._pipeline.quality
            self._take(time, quality.trust, quality.reason, quality.trusted_theta)

    def _take(self, time: float, trust: Trust, reason: str, theta: Array | None) -> None:
        model = self._pipeline.estimator.problem.model
        gain = np.nan if theta is None else model.describe(theta, None)["steady_state_gain"][0][0]
        if not self._heard or trust is not self._heard[-1][1]:
            known = "" if theta is None else f"; the trusted gain is {gain:.3f}"
            print(f"{time:5.1f} s  {trust.name.lower()}: {reason}{known}", flush=True)
        self._heard.append((time, trust, gain))

    def _draw(self, plot: Path) -> None:
        drive, (times, trusts, gains) = self._drive, np.transpose(self._heard)
        figure, axes = plotting.panels(2, size=(10, 5.5), sharex=True)
        speeds, gain = axes[:, 0]
        speeds.plot(drive.time, drive.command, color="grey", linewidth=0.8, label="command")
        speeds.plot(drive.time, drive.speed, linewidth=0.8, label="measured")
        gain.plot(drive.time, drive.gain, "k--", linewidth=0.9, label="truth")
        gain.step(times, gains, where="post", linewidth=2, label="of trusted_theta")
        for trust, colour in SHADES.items():
            gain.fill_between(
                np.repeat([*times, drive.time[-1]], 2)[1:-1],
                0,
                1.1,
                np.repeat(trusts == trust, 2),
                color=colour,
                alpha=0.15,
                linewidth=0,
                label=trust.name.lower(),
            )
        speeds.set_ylabel("speed (m/s)")
        gain.set(ylabel="steady-state gain", xlabel="time (s)", ylim=(0, 1.1))
        plotting.legend_beside(speeds)
        plotting.legend_beside(gain)
        plotting.save(figure, plot)
        print(f"\nWrote {plot}")


def run(options: Options) -> str:
    """Returns why it did not finish, or nothing."""
    return BaseShow(options.output).run(options.stop, with_ros=options.with_ros)
