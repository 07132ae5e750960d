"""The machines that the controller was developed on."""

import numpy as np

from benchmarks.machines.rigs import Rig, Simulation, close_loop, single
from sift_ros.control import PredictiveController
from sift_ros.control.predictive.response_time import Briskness
from sift_ros.pipeline import parse_settings

RIGS = {
    "lag": single([2], [0.3, 1], 0.04),
    "two lags": single([-800], [0.05, 0.6, 1], 0.06),
    "long dead time": single([1], [0.3, 1], 2.0),
    "resonance": single([1e-4], [1 / 144, 0.1 / 12, 1], 0.02),
    "inverse response": single([-0.4, 1], [0.03, 0.4, 1]),
    "integrator": single([2], [0.15, 1, 0], 0.04),
    "bare integrator": single([1], [1, 0]),
    "double integrator": single([4], [1, 0, 0], 0.02),
    "unstable": single([4], [1, -1], 0.02),
    "third order at 1 ms": single([1], np.polymul([0.1, 1], [4e-4, 0.016, 1]), 0.005, period=0.001),
    "oven": single([60], [2000, 170, 1], 10.0, period=2.0),
    "offset": single([2], [0.3, 1], bias=-0.3),
    "rate limit": single([2], [0.15, 1, 0], 0.04, rate_limit=1.5),
    "dead zone": single([2], [0.3, 1], 0.04, dead_zone=0.2, rate_limit=8.0),
    "friction": single([2], [0.3, 1], 0.04, friction=0.2),
    "friction on a position": single([2], [0.15, 1, 0], 0.02, friction=0.15),
    "coupled, in mixed units": Rig(
        [[0.25, 1], [0.5, 1]],
        [[[1.0], [-0.5]], [[0.4], [1.0]]],
        (0.0, 0.2),
        mixing=[[1e3, 300], [-2e-4, 1e-3]],
    ),
    "coupled, with a hidden inverse response": Rig(
        [[0.1, 0.7, 1], [0.2, 1]], [[[1.0], [0.2, 0.3]], [[1.0], [1.0]]], (0.0, 0.0)
    ),
    "two inputs, one output": Rig([[0.3, 1]], [[[1.0], [-0.5]]], (0.1, 0.0)),
    "one input, two outputs": Rig([[0.3, 1], [0.04, 0.5, 1]], [[[1.0]], [[50.0]]]),
}


def controller_for(rig, changes=None, **options):
    return PredictiveController(parse_settings(rig.parameters() | (changes or {})), **options)


def reachable(rig, share=0.3):
    """Outputs that the commands can hold."""
    simulation = Simulation(rig, period=0.5 if rig.denominators[0][-1] <= 0 else 1e5)
    simulation.become(Rig(rig.denominators, rig.numerators, rig.dead_times, mixing=rig.mixing))
    for _ in range(2):
        simulation.advance(share * np.array([1.0, -0.5])[: rig.shape[1]])
    return simulation.outputs


def hold(controller, simulation, reference, steps, **options):
    return close_loop(controller.step, simulation, np.tile(reference, (steps, 1)), **options)


def settling_steps(controller):
    dead_time = Briskness(controller.model, np.ones(len(controller.commanded))).dead_times.max()
    return round(3 * dead_time + 17 * controller.status.response_time / controller.period)
