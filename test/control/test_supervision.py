"""With wrong models, and with new ones."""

import dataclasses

import numpy as np
import pytest

from benchmarks.machines.rigs import Simulation, close_loop
from sift_ros.core import SettingError
from sift_ros.pipeline import Trust
from test.control.rigs import RIGS, controller_for, hold, reachable, settling_steps

LAG = RIGS["lag"]


def model_of(rig, changes=None):
    return controller_for(rig, changes).model


@pytest.mark.parametrize("name", ["two lags", "integrator", "coupled, in mixed units"])
def test_a_new_model_or_tuning_does_not_move_the_command(name):
    rig = dataclasses.replace(RIGS[name], bias=0.1)
    controller, simulation, reference = controller_for(rig), Simulation(rig), reachable(rig)
    steps = 2 * settling_steps(controller)
    before = hold(controller, simulation, reference, steps).commands[-1]
    controller.take_model(model_of(rig.changed(1.6, 0.7)))
    controller.set_response_time(0.3)
    after = hold(controller, simulation, reference, 30, start=steps * rig.period).commands
    assert np.abs(after - before).max() < 1e-3
    assert controller.status.models_taken == 1


@pytest.mark.parametrize("verdict", list(Trust))
def test_no_verdict_and_no_bound_slows_it(verdict):
    controller = controller_for(LAG, {"model.error_bound": np.inf})
    controller.take_model(controller.model, [verdict], [80.0])
    controller.lose_estimator("it is silent")
    ours, plain = (hold(x, Simulation(LAG), [0.1], 20) for x in (controller, controller_for(LAG)))
    assert ours.commands.tolist() == plain.commands.tolist()


@pytest.mark.parametrize("name", ["lag", "resonance", "integrator", "coupled, in mixed units"])
def test_it_survives_a_tripled_gain_with_no_estimator(name):
    rig, rng = RIGS[name], np.random.default_rng(0)
    controller, size = controller_for(rig), reachable(rig)
    references = np.repeat(np.outer([1, 1, -1, 1], size), 300, axis=0)
    noise = 0.01 * size * rng.normal(size=references.shape)
    changes = {100: rig.changed(3)}
    trace = close_loop(controller.step, Simulation(rig), references, noise=noise, changes=changes)
    errors = np.abs((trace.outputs - references) / size)
    assert errors[np.r_[550:600, 850:900, 1150:1200]].max() < 0.1


def test_a_model_of_the_stronger_plant_ends_the_back_off():
    controller, stronger = controller_for(LAG, {"control.response_time": 0.05}), LAG.changed(4)
    hold(controller, Simulation(stronger), [0.5], 200)
    assert controller.status.caution_reason == "the loop has been ringing"
    controller.take_model(model_of(stronger))
    assert controller.status.caution_reason == ""


def test_it_slows_down_when_a_longer_dead_time_makes_it_ring_and_recovers_later():
    controller, late = controller_for(LAG), dataclasses.replace(LAG, dead_times=(0.24,))
    trace = hold(controller, Simulation(late), [0.6], 400)
    assert trace.outputs[-50:] == pytest.approx(0.6, abs=0.03)
    assert "ringing" in controller.status.caution_reason
    hold(controller, Simulation(LAG), [0.6], 1500, start=100.0)
    assert controller.status.caution < 1.05


@pytest.mark.parametrize("name", ["lag", "inverse response"])
def test_noise_loads_and_a_swinging_reference_are_no_cause_for_caution(name):
    rig, rng = RIGS[name], np.random.default_rng(0)
    controller, reasons = controller_for(rig), set()

    def step(*arguments):
        reasons.add(controller.status.caution_reason)
        return controller.step(*arguments)

    references = np.r_[0.4 * np.sin(np.arange(200) / 5), np.zeros(500)][:, None]
    loads = np.repeat([0, 0, 0, 0.3, 0.3, -0.2, -0.2], 100)[:, None]
    noise = 0.01 * rng.normal(size=references.shape)
    close_loop(step, Simulation(rig), references, noise=noise, loads=loads)
    assert reasons == {""}


def test_a_hum_does_not_hold_the_controller_back_for_good():
    controller, hum = controller_for(LAG), 0.05 * np.sin(np.arange(1200)[:, None] / 2.3)
    hold(controller, Simulation(LAG), [0.6], 1200, noise=hum)
    assert controller.status.caution_reason == ""


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (lambda: model_of(LAG, {"model.outputs": ["other"]}), "other signals"),
        (lambda: model_of(LAG, {"model.period": 0.1}), "period"),
        (lambda: model_of(LAG).with_theta(np.array([0.9, np.nan])), "finite"),
        (lambda: model_of(LAG).with_theta(np.array([0.9, 1e-6])), "near zero"),
        (lambda: model_of(LAG.changed(30)), "over 20 times"),
        (lambda: model_of(LAG.changed(-1)), "opposite sign"),
    ],
)
def test_a_bad_model_is_refused_and_the_last_one_is_kept(model, cause):
    controller = controller_for(LAG)
    kept = controller.model
    with pytest.raises(SettingError, match=cause):
        controller.take_model(model())
    assert controller.model is kept
    assert hold(controller, Simulation(LAG), [0.6], 200).outputs[-1] == pytest.approx(0.6)


def test_auto_slows_down_for_a_noisy_sensor_and_a_chosen_response_time_does_not():
    rig, noise = RIGS["integrator"], 0.03 * np.random.default_rng(0).normal(size=(400, 1))
    auto = controller_for(rig)
    chosen = controller_for(rig, {"control.response_time": auto.status.response_time})
    calm, shaken = (hold(x, Simulation(rig), [0.0], 400, noise=noise) for x in (auto, chosen))
    assert calm.commands[100:].std() < 0.5 * shaken.commands[100:].std()
    assert auto.status.response_time > 2 * chosen.status.response_time
    assert auto.status.caution == 1
