"""How firm the default loop is, and which limits it takes for hard."""

import numpy as np
import pytest

from benchmarks.control import identified
from benchmarks.machines.rigs import Rig, Simulation, close_loop, single
from benchmarks.margins import hiding_rigs, peak_sensitivity
from test.control.rigs import RIGS, controller_for, hold

LAG = RIGS["lag"]


def test_a_slow_plant_with_a_quiet_sensor_gets_a_firm_loop():
    oven = single([570], np.polymul([230, 1], [5, 1]), period=0.25)
    controller = controller_for(oven, {"model.noise": 0.1})
    assert np.abs(hold(controller, Simulation(oven), [0.0], 600, loads=-0.3).outputs).max() < 4
    assert controller.status.caution == 1


@pytest.mark.parametrize("name", ["slow, with two lags", "slow, with a resonance"])
def test_the_margin_holds_on_a_plant_with_a_part_that_its_log_barely_shows(name):
    rig = hiding_rigs(7)[name]
    assert peak_sensitivity(rig, identified(rig, 7)) < 2


@pytest.mark.parametrize("other", [[300.0, 1], [1e-3, 0]], ids=["slow", "far-reaching"])
def test_an_output_is_followed_as_well_beside_another(other):
    pair = Rig([[0.3, 1], other], [[[2.0], [0.0]], [[0.5], [1.0]]], (0.04, 0.04))
    alone = hold(controller_for(LAG), Simulation(LAG), [0.2], 60).outputs[:, 0]
    beside = hold(controller_for(pair), Simulation(pair), [0.2, 0.0], 60).outputs[:, 0]
    assert np.abs(beside - 0.2).sum() < 1.3 * np.abs(alone - 0.2).sum()


def test_the_command_goes_on_past_a_false_saturation():
    controller = controller_for(
        LAG, {"model.saturation.lower": -0.5, "model.saturation.upper": 0.5}
    )
    trace = hold(controller, Simulation(LAG), [1.8], 400)
    assert trace.outputs[150:] == pytest.approx(1.8, rel=0.01)
    assert trace.commands.max() <= 1


def test_a_true_saturation_that_was_tried_in_vain_leaves_little_windup():
    controller = controller_for(LAG, {"model.saturation.upper": 0.5})
    references, sent = np.repeat([[1.8], [0.5]], 300, axis=0), []

    def step(*arguments):
        sent.append(controller.step(*arguments))
        return np.minimum(sent[-1], 0.5)

    trace = close_loop(step, Simulation(LAG), references)
    assert max(sent) == 1
    assert trace.outputs[340:] == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("reference", [0.1, -0.2, 0.0])
def test_an_output_that_needs_a_command_in_a_false_dead_zone_is_held(reference):
    controller = controller_for(LAG, {"model.dead_zone.lower": -0.2, "model.dead_zone.upper": 0.2})
    noise = 0.002 * np.random.default_rng(0).normal(size=(700, 1))
    references = np.repeat([[1.0], [reference]], [100, 600], axis=0)
    trace = close_loop(controller.step, Simulation(LAG), references, noise=noise)
    assert trace.outputs[400:] == pytest.approx(reference, abs=0.02)
