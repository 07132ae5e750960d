"""The whole way: a log, identify, and the loop closed around the estimator."""

import dataclasses

import numpy as np
import pytest

from benchmarks import control
from benchmarks.control import identified, sizes_of
from benchmarks.machines.plants import steps
from benchmarks.machines.rigs import Simulation, close_loop
from sift_ros.control import AdaptiveController, PredictiveController
from test.control.rigs import RIGS, controller_for, hold

RIG = RIGS["lag"]


@pytest.fixture(scope="module")
def settings():
    return identified(RIG, seed=0)


@pytest.mark.parametrize("change", [{"gain": 0.4}, {"inertia": 3.0}])
def test_adapting_pays(settings, change):
    scenario = control.scenario_of(RIG, RIG.changed(**change), seed=0)
    seconds = PredictiveController(settings).status.response_time
    known = controller_for(scenario.changed, {"control.response_time": seconds})
    best, later = scenario._replace(change=0).run(known.step).outputs, (15, 40)
    adaptive, fixed = (
        scenario.distance(scenario.run(make(settings).step), best, *later)
        for make in (AdaptiveController, PredictiveController)
    )
    assert adaptive < 5
    assert adaptive < fixed / 4


def test_a_load_step_just_before_a_move_is_not_taken_for_a_change(settings):
    scenario = control.scenario_of(RIG, RIG, seed=5151)
    adaptive, fixed = (
        scenario.run(make(settings).step) for make in (AdaptiveController, PredictiveController)
    )
    assert scenario.distance(adaptive, fixed.outputs, 10, 15) < 4


def test_a_loop_that_rests_under_a_hum_keeps_its_model(settings):
    """Its signals fit the inverse of the controller as well as they fit the plant."""
    controller, rng = AdaptiveController(settings), np.random.default_rng(0)
    references = np.zeros((2000, 1))
    references[:300] = sizes_of(RIG) * steps(rng, 300, 40)[:, None]
    k = np.arange(2000)[:, None]  # it builds up, since one that sets in at once is not known yet
    hum = 0.1 * np.sin(0.12 * k) * np.minimum(k / 600, 1)
    noise = 0.004 * rng.normal(size=references.shape)
    pushes = []

    def step(*arguments):
        pushes.append(controller.controller.model.matrices.b.sum())
        return controller.step(*arguments)

    close_loop(step, Simulation(RIG), references, noise=noise, loads=hum)
    assert pushes[800:] == pytest.approx([pushes[0]] * 1200, rel=0.1)


def gain_of(controller):
    return controller.controller.model.matrices.steady_state_gain().item()


def drive(controller, changes):
    rng = np.random.default_rng(0)
    references = sizes_of(RIG) * steps(rng, 1500, 75)[:, None]
    noise = 0.004 * rng.normal(size=references.shape)
    close_loop(controller.step, Simulation(RIG), references, noise=noise, changes=changes)


def test_it_learns_a_changed_plant_and_a_reset_returns_to_the_files(settings):
    controller = AdaptiveController(settings)
    drive(controller, {500: RIG.changed(3)})
    assert gain_of(controller) == pytest.approx(6, rel=0.1)
    assert controller.status.caution_reason == ""
    controller.pipeline.reset()
    controller.step(30.0, [0.0], [0.0])
    assert gain_of(controller) == pytest.approx(2, rel=0.03)


def test_with_adapt_off_it_keeps_the_files_model(settings):
    controller = AdaptiveController(dataclasses.replace(settings, adapt=False))
    drive(controller, {500: RIG.changed(0.4)})
    assert controller.status.models_taken == 0


def test_an_emergency_stop_teaches_nothing_that_lasts(settings):
    controller = AdaptiveController(settings)
    drive(controller, {300: RIG.changed(0.0), 1100: RIG})
    assert gain_of(controller) == pytest.approx(2, rel=0.1)
    long_memory = controller.controller.model.with_theta(controller.pipeline.estimator.theta)
    assert long_memory.matrices.steady_state_gain().item() == pytest.approx(2, rel=0.1)


def test_a_bad_sample_stops_it_for_that_sample_alone(settings):
    controller, noise = AdaptiveController(settings), np.zeros((100, 1))
    noise[50] = np.nan
    trace = hold(controller, Simulation(RIG), [0.5], 100, noise=noise)
    assert np.flatnonzero(trace.commands[10:] == 0).tolist() == [40]
    assert controller.pipeline.counts.rejected == 1
    assert trace.outputs[-1] == pytest.approx(0.5, abs=0.01)
