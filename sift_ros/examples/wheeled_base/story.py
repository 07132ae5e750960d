"""What the demo does, prints and draws."""

import itertools
import shlex
from pathlib import Path
from typing import Any

import numpy as np

from sift_ros.examples.demo.options import Options
from sift_ros.examples.wheeled_base import simulation
from sift_ros.examples.wheeled_base.record import (
    RESPONSE_TIMES,
    STEP_SECONDS,
    Journey,
    gain_and_rise,
)
from sift_ros.offline.cli.main import main as sift
from sift_ros.offline.errors import InputError
from sift_ros.offline.figures import plotting
from sift_ros.offline.outputs import is_our_figure, require_ours


def run(options: Options) -> str:
    """Excite, identify, control. Returns why it did not finish, or nothing."""
    limits, output, stop = options.config / "limits.yaml", options.output, options.stop
    if options.with_ros:
        from sift_ros.examples.wheeled_base.live import control, excite
    else:
        from sift_ros.examples.wheeled_base.without_ros import control, excite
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
    print("\n3. The controller takes the base on an errand, with the estimator.\n", flush=True)
    journeys = {"with SIFt": Journey(), "without": Journey(narrated=False)}
    if failure := control(parameters, journeys["with SIFt"], stop, adapts=True):
        return failure
    if not journeys["with SIFt"].verdicts:
        return "the estimator gave no verdict"
    print("\n4. The same errand without the estimator.", flush=True)
    if failure := control(parameters, journeys["without"], stop, adapts=False):
        return failure
    _print_responses(journeys)
    _draw(journeys, plot)
    print(f"\nWrote {plot}")
    return ""


def _print_responses(journeys: dict[str, Journey]) -> None:
    print(f"\n{'Steps of the speed':<20}{'63% after (s)':>20}{'overshoot (%)':>20}")
    print(f"{'':<20}" + 2 * "".join(f"{name:>10}" for name in journeys))
    for leg in simulation.ERRAND:
        means = [each.step_responses(leg).mean(axis=0) for each in journeys.values()]
        rises = [gain_and_rise(each, simulation.PERIOD)[1] for each in means]
        print(
            f"{leg.name:<20}"
            + "".join(f"{each:10.2f}" for each in rises)
            + "".join(f"{100 * max(each.max() - 1, 0):10.0f}" for each in means)
        )


def _draw(journeys: dict[str, Journey], plot: Path) -> None:
    legs = simulation.ERRAND
    figure, axes = plotting.panels(3, len(legs), size=(10, 7))
    speeds, models = (_joined(figure, row) for row in axes[1:])
    for each, leg in zip(axes[0], legs, strict=True):
        each.axhline(1, color="k", linewidth=0.7)
        for name, journey in journeys.items():
            each.plot(RESPONSE_TIMES, journey.step_responses(leg).mean(axis=0), label=name)
        each.set(title=leg.name, xlabel="seconds after a step", ylim=(-0.05, 1.3))
    axes[0, 0].set_ylabel("mean step of the speed")
    axes[0, 0].legend(loc="lower right")

    times = np.arange(0, simulation.END, simulation.PERIOD)
    speeds.plot(times, [simulation.route(each)[0] for each in times], "k", linewidth=0.7)
    for order, journey in enumerate(journeys.values()):
        speeds.plot(*np.transpose(journey.odometry)[:2], linewidth=0.8, zorder=3 - order)
    speeds.set(ylabel="speed (m/s)", xlim=(0, simulation.END))
    _draw_models(models, journeys["with SIFt"])
    for leg in legs:
        speeds.text(leg.start + 0.5, 1.02, leg.name, transform=speeds.get_xaxis_transform())
        for each in speeds, models:
            each.axvline(leg.start, color="grey", linestyle=":")
    plotting.save(figure, plot)


def _joined(figure: Any, row: Any) -> Any:
    """One panel in place of a row of them."""
    place = row[0].get_subplotspec()
    for each in row:
        each.remove()
    return figure.add_subplot(place.get_gridspec()[place.rowspan.start, :])


def _draw_models(axes: Any, journey: Journey) -> None:
    period, legs = simulation.PERIOD, simulation.ERRAND
    count, starts = round(STEP_SECONDS / period), [*(leg.start for leg in legs), simulation.END]
    truths = [gain_and_rise(simulation.true_step_response(leg, count), period) for leg in legs]
    times, *estimates = np.reshape(journey.models, (-1, 3)).T
    names = {"gain": "C2", "rise time (s)": "C4"}
    for name, estimate, truth in zip(names, estimates, np.transpose(truths), strict=True):
        edges = [*times, simulation.END]
        axes.stairs(estimate, edges, baseline=None, linewidth=2, color=names[name], label=name)
        axes.stairs(truth, starts, baseline=None, color="k", linestyle="--")
    axes.plot([], "k--", label="truth")
    axes.legend(loc="lower left", ncol=3)
    axes.set(ylabel="SIFt's quick estimate", xlabel="time (s)")
    axes.set(xlim=(0, simulation.END), ylim=(0, 1.1))
