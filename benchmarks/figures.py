"""Draws the manual's figures of a real log and of the bandwidth. The first needs SIFT_DATA_DIR."""

import os
from pathlib import Path

import numpy as np

from benchmarks.bandwidth import settings_for
from benchmarks.machines.plants import PLANTS, record, step_response
from sift_ros.offline.figures import plotting
from sift_ros.offline.identify.batch_fit import Request
from sift_ros.offline.identify.procedure import identify
from sift_ros.offline.logs.log import Log
from sift_ros.offline.readers.recording import Recording
from sift_ros.pipeline import Pipeline, parse_settings

DOCS = Path(__file__).parents[1] / "docs"


def real_log(data: Path) -> None:
    signals = {
        "model.inputs": ["/cmd_vel.twist.linear.x", "/cmd_vel.twist.angular.z"],
        "model.outputs": [
            f"/joint_states.velocity[wheel_{side}_joint]" for side in ("left", "right")
        ],
    }
    settings = parse_settings(signals)
    log = Log.read(Recording(data / "turtlebot3/drive"), settings)
    found = identify(log, Request(settings, frozenset(signals))).finding.comparison
    figure, axes = plotting.panels(1, size=(8.5, 2.6))
    axes, time = axes[0, 0], found.time - found.time[0]
    axes.plot(time, found.measured, color="#aaaaaa", linewidth=0.7, label=["measured", "_"])
    axes.plot(time, found.simulated, linewidth=1.3, label=["simulated, left", "simulated, right"])
    shade = {"color": "#E69F00", "alpha": 0.12, "linewidth": 0, "label": "held out"}
    axes.fill_between(time, 0, 1, found.held_out, transform=axes.get_xaxis_transform(), **shade)
    axes.set(xlabel="time (s)", ylabel="wheel speed (m/s)")
    plotting.legend_beside(axes)
    plotting.save(figure, DOCS / "turtlebot3.png")


def bandwidth(rate: int = 200) -> None:
    plant = PLANTS["flexible"]
    log, count = record(plant, rate, 0.05), round(plant.horizon * rate)
    figure, axes = plotting.panels(1, size=(8.5, 2.8))
    axes, time = axes[0, 0], np.arange(count) / rate
    for factor in None, 1 / 3, 3:
        memory = {"forgetting_factor": 1 - 0.05 / rate}
        pipeline = Pipeline(settings_for(plant, log, rate, factor, **memory))
        for row, stamp in zip(log.rows.tolist(), log.time.tolist(), strict=True):
            pipeline.feed_row(row, stamp)
        model = pipeline.estimator.problem.structure.model(pipeline.estimator.theta)
        response = step_response(model.a, model.b, plant.delays(rate), count).ravel()
        label = f"bandwidth {factor * plant.bandwidth:.2g} Hz" if factor else "no bandwidth"
        axes.plot(time, response, linewidth=4 if factor == 1 / 3 else 1.8, label=label)
    axes.plot(time, plant.respond(np.ones((count, 1)), rate), "k--", linewidth=0.9, label="truth")
    axes.set(xlabel="time (s)", ylabel="step response")
    plotting.legend_beside(axes)
    plotting.save(figure, DOCS / "bandwidth.png")


if __name__ == "__main__":
    bandwidth()
    if folder := os.environ.get("SIFT_DATA_DIR"):
        real_log(Path(folder))
