"""The demo's steps in this process, with the libraries behind the nodes, where there is no ROS."""

from pathlib import Path

from sift_ros.control import AdaptiveController
from sift_ros.core.checks import Array
from sift_ros.examples.wheeled_base import simulation
from sift_ros.examples.wheeled_base.record import Journey, drive
from sift_ros.node.common.stopping import StopRequest
from sift_ros.node.excite.run import LoggedRun
from sift_ros.pipeline import load_settings


def excite(limits: Path, log: Path, stop: StopRequest) -> str:
    """Returns why it did not finish, or nothing."""
    settings, base = load_settings(limits), simulation.WheeledBase()
    run = LoggedRun(log, settings)
    sent = run.excitation.limits.safe
    while not (run.excitation.ending or stop.requested):
        sent = run.step(base.time, base.odometry().tolist(), set(), sent)
        base.command(sent)
        base.advance_to(base.time + simulation.PERIOD)
    run.close()
    if not run.excitation.ending:
        return "interrupted"
    print(run.excitation.status)
    return run.excitation.status if run.excitation.ending.is_fault else ""


def control(parameters: Path, journey: Journey, stop: StopRequest, *, adapts: bool) -> str:
    """The errand. Returns why it did not finish, or nothing."""
    settings = load_settings(parameters)
    adaptive, shown = AdaptiveController(settings), None

    def step(time: float, twist: Array, wanted: Array) -> Array:
        nonlocal shown
        commands, pipeline = adaptive.step(time, twist, wanted), adaptive.pipeline
        if (model := pipeline.latest_model) and model is not shown:
            journey.take_model(time, shown := model)
        journey.take_verdict(time, pipeline.monitor.trust)
        return commands

    drive(journey, step if adapts else adaptive.controller.step)
    return "interrupted" if stop.requested else ""
