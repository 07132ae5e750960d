"""What the demo does, prints and draws."""

import itertools
import shlex
from pathlib import Path
from typing import Any

import numpy as np

from sift_ros.examples.wheeled_base import simulation
from sift_ros.examples.wheeled_base.journey import STEP_SECONDS, Journey, drive, gain_and_rise
from sift_ros.node.common.stopping import StopRequest
from sift_ros.offline.cli.main import main as sift
from sift_ros.offline.errors import InputError
from sift_ros.offline.figures import plotting
from sift_ros.offline.figures.trace import SHADES
from sift_ros.offline.outputs import is_our_figure, require_ours


def run_demo(limits: Path, output: Path, stop: StopRequest, *, with_ros: bool) -> str:
    """Excite, identify, control. Returns why it did not finish, or nothing."""
    if with_ros:
        from sift_ros.examples.wheeled_base.live import control, excite
    else:
        from sift_ros.examples.wheeled_base.alone import control, excite
    try:
        require_ours(plot := output / "control.png", is_our_figure)
    except InputError as error:
        return str(error)
    # excite replaces no log, so each run gets a folder.
    folder = next(x for n in itertools.count(1) if not (x := output / f"control_{n}").exists())
    folder.mkdir(parents=True)
    log, parameters = folder / "log.csv", folder / "robot.yaml"

    print(f"1. excite moves the base within the limits of {limits}.\n", flush=True)
    if failure := excite(limits, log, stop):
        return failure
    arguments = ["identify", str(log), "--params", str(limits), "--output", str(parameters)]
    print(f"\n2. sift {shlex.join(arguments)}\n", flush=True)
    if sift(arguments):
        return "the base could not be identified"
    print("\n3. The estimator and the controller take the base on an errand.\n", flush=True)
    journey, direct = Journey(), Journey(narrated=False)
    if failure := control(parameters, journey, stop):
        return failure
    if not journey.models:
        return "the estimator gave no model"
    drive(direct, lambda _time, _twist, wanted: wanted)
    print(f"\n{'RMS error':<16}{'speed (m/s)':>20}{'turn rate (rad/s)':>24}")
    print(f"{'':<16}{'controlled':>12}{'direct':>8}{'controlled':>16}{'direct':>8}")
    for leg, ours, plain in zip(simulation.ERRAND, journey.errors(), direct.errors(), strict=True):
        print(f"{leg.name:<16}{ours[0]:12.3f}{plain[0]:8.3f}{ours[1]:16.3f}{plain[1]:8.3f}")
    _draw(journey, direct, plot)
    print(f"\nDirect is the route sent straight to the base. Wrote {plot}")
    return ""


def _draw(journey: Journey, direct: Journey, plot: Path) -> None:
    ratios = {"height_ratios": [3, 3, 2]}
    figure, axes = plotting.panels(3, size=(10, 6), sharex=True, gridspec_kw=ratios)
    ours, plain = np.array(journey.odometry), np.array(direct.odometry)
    route = np.array([simulation.route(time) for time in plain[:, 0]])
    for i, label in enumerate(["speed (m/s)", "turn rate (rad/s)"]):
        each = axes[i, 0]
        each.plot(plain[:, 0], route[:, i], "k", linewidth=0.7, label="wanted")
        each.plot(plain[:, 0], plain[:, 1 + i], "#bbbbbb", linewidth=0.8, label="no controller")
        each.plot(ours[:, 0], ours[:, 1 + i], linewidth=0.9, label="controlled")
        each.set_ylabel(label)
    _draw_models(axes[2, 0], journey)
    for leg in simulation.ERRAND:
        above = axes[0, 0].get_xaxis_transform()
        axes[0, 0].text(leg.start + 0.5, 1.02, leg.name, transform=above)
        for each in axes.flat:
            each.axvline(leg.start, color="grey", linestyle=":")
    plotting.legend_beside(axes[0, 0])
    plotting.legend_beside(axes[2, 0])
    plotting.save(figure, plot)


def _draw_models(axes: Any, journey: Journey) -> None:
    times, trusts, *numbers = np.transpose(journey.models)
    edges, period = [*times, simulation.END], simulation.PERIOD
    for values, label in zip(numbers, ["gain", "rise time (s)"], strict=True):
        axes.stairs(values, edges, baseline=None, linewidth=2, label=label)
    count, legs = round(STEP_SECONDS / period), simulation.ERRAND
    truths = [gain_and_rise(simulation.true_step_response(leg, count), period) for leg in legs]
    starts = [*(leg.start for leg in legs), simulation.END]
    for values, label in zip(np.transpose(truths), ["truth", ""], strict=True):
        axes.stairs(values, starts, baseline=None, color="k", linestyle="--", label=label)
    for trust, colour in SHADES.items():
        shade = {"color": colour, "alpha": 0.15, "linewidth": 0, "label": trust.name.lower()}
        axes.stairs(1.1 * (trusts == trust), edges, fill=True, **shade)
    axes.set(ylabel="the speed's model", xlabel="time (s)", xlim=(0, simulation.END), ylim=(0, 1.1))
