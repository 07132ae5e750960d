"""With a true model."""

import dataclasses

import numpy as np
import pytest

from benchmarks.machines.rigs import Rig, Simulation, close_loop, single
from sift_ros.control.predictive.observer import as_seen_in_the_loop
from sift_ros.pipeline import ArxStructure, PlantModel
from test.control.rigs import RIGS, controller_for, hold, reachable, settling_steps


@pytest.mark.parametrize("name", RIGS)
def test_it_reaches_a_reference_and_leaves_no_offset_under_a_load(name):
    rig = RIGS[name]
    controller, simulation, reference = controller_for(rig), Simulation(rig), reachable(rig)
    steps = settling_steps(controller)
    step = hold(controller, simulation, reference, steps)
    load = hold(controller, simulation, reference, steps, loads=0.1, start=steps * rig.period)
    if "hidden" not in name:  # there one output must overshoot while the other goes the wrong way
        assert (step.outputs / reference).max() < 1.15
    assert step.outputs[-1] == pytest.approx(reference, rel=0.01)
    assert load.outputs[-1] == pytest.approx(reference, rel=0.01)
    assert controller.status.caution == 1
    assert controller.status.caution_reason == ""


@pytest.mark.parametrize("name", ["lag", "two lags", "integrator"])
@pytest.mark.parametrize("seconds", [0.2, 1.5])
def test_the_response_time_is_that_of_63_percent_of_a_step(name, seconds):
    rig = RIGS[name]
    controller, reference = controller_for(rig), reachable(rig, 0.02)
    controller.set_response_time(seconds)
    trace = hold(controller, Simulation(rig), reference, 130)
    reached = trace.time[np.argmax(trace.outputs / reference > 0.63)] - rig.dead_times[0]
    assert reached == pytest.approx(seconds, rel=0.3)


@pytest.mark.parametrize("rate_limit", [np.inf, 2.0])
def test_a_long_time_at_a_limit_leaves_no_windup(rate_limit):
    rig = dataclasses.replace(RIGS["lag"], rate_limit=rate_limit)
    controller, simulation = controller_for(rig), Simulation(rig)
    hold(controller, simulation, [20.0], 300)
    assert controller.status.limits_in_force == ("upper",)
    assert controller.status.error == pytest.approx([18.0])
    first = hold(controller, simulation, [1.0], 2, start=6.0)
    assert first.commands[0, 0] < 0.97
    assert controller.status.limits_in_force == ("rate" if rate_limit == 2 else "lower",)
    after = hold(controller, simulation, [1.0], 100, start=6.04).outputs
    assert after.min() > 0.95
    assert after[50:] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("period", "jitter"), [(0.02, 0.3), (0.013, 0.0), (0.004, 0.3)])
def test_faster_and_jittery_calls_give_the_same_response(period, jitter):
    rig, rng = dataclasses.replace(RIGS["lag"], rate_limit=6.0), np.random.default_rng(0)
    even = hold(controller_for(rig), Simulation(rig), [0.6], 75)
    controller = controller_for(rig)
    trace = close_loop(
        lambda time, *rest: controller.step(
            1.7e9 + time + period * rng.uniform(-jitter, jitter), *rest
        ),
        Simulation(rig, period),
        np.full((round(1.5 / period), 1), 0.6),
    )
    resampled = np.interp(even.time, trace.time, trace.outputs[:, 0])
    assert resampled == pytest.approx(even.outputs[:, 0], abs=0.08)
    assert resampled[-1] == pytest.approx(0.6, abs=1e-3)


@pytest.mark.parametrize("start", [2.1, 500.0, -30.0])
@pytest.mark.parametrize("name", ["offset", "friction"])
def test_a_gap_or_a_jump_back_does_not_move_the_command(name, start):
    rig = RIGS[name]
    controller, simulation = controller_for(rig), Simulation(rig)
    before = hold(controller, simulation, [0.5], 100).commands[-1, 0]
    after = hold(controller, simulation, [0.5], 20, start=start).commands
    assert after == pytest.approx(before, abs=1e-4)


def test_an_angle_goes_the_short_way_across_its_wrap():
    rig = single([200], [0.15, 1, 0])
    controller = controller_for(rig, {"model.wrap": 360})
    trace = close_loop(
        lambda time, y, r: controller.step(time, (y + 350) % 360, r),
        Simulation(rig),
        np.full((120, 1), 20.0),
    )
    assert trace.outputs[-1] == pytest.approx([30], abs=0.1)
    assert trace.outputs.min() >= 0


def test_an_angle_goes_the_long_way_if_the_limits_bar_the_short_one():
    rig = single([170], [0.2, 1])
    controller = controller_for(rig, {"model.wrap": 360})
    trace = close_loop(controller.step, Simulation(rig), np.repeat([[150.0], [-150.0]], 80, axis=0))
    assert trace.outputs[-1] == pytest.approx([-150], abs=0.1)


@pytest.mark.parametrize(("lags", "theta"), [(0, [2.0, 5.0]), (1, [0.8, 0.4, 1.0])])
def test_a_model_without_delay_and_with_an_offset_is_controlled(lags, theta):
    changes = {"model.output_lags": lags, "model.delay": 0, "model.offset": True}
    controller, y = controller_for(RIGS["lag"], changes | {"initial_estimate": theta}), 5.0
    for k in range(100):
        y = np.dot(theta, [y] * lags + [*controller.step(0.02 * k, [y], [5.5]), 1])
    assert y == pytest.approx(5.5)


@pytest.mark.parametrize(
    ("name", "reference"),
    [("dead zone", 0.0), ("friction", 0.0), ("friction", 0.03), ("friction on a position", 0.2)],
)
def test_noise_does_not_make_a_compensated_command_chatter(name, reference):
    rig, noise = RIGS[name], 0.005 * np.random.default_rng(0).normal(size=(500, 1))
    references = np.repeat([[0.5], [reference]], [100, 400], axis=0)
    trace = close_loop(controller_for(rig).step, Simulation(rig), references, noise=noise)
    assert np.count_nonzero(np.abs(np.diff(trace.commands[200:, 0])) > 0.1) <= 2
    assert trace.outputs[300:].mean() == pytest.approx(reference, abs=2 * 0.005)


@pytest.mark.parametrize(("sign", "limit"), [(1, "lower"), (-1, "upper")])
def test_a_one_sided_command_does_not_chatter_at_its_limit_and_yet_switches_off(sign, limit):
    rig = dataclasses.replace(RIGS["dead zone"], rate_limit=np.inf)
    controller = controller_for(rig, {f"control.{limit}_limits": 0.0})
    noise = 0.005 * np.random.default_rng(0).normal(size=(900, 1))
    references = sign * np.repeat([[0.5], [0.0], [-0.1], [0.02]], [100, 400, 100, 300], axis=0)
    trace = close_loop(controller.step, Simulation(rig), references, noise=noise)
    jumps = np.abs(np.diff(trace.commands[:, 0])) > 0.1
    assert np.count_nonzero(jumps[200:500]) <= 2
    assert not trace.commands[560:600].any()
    assert not jumps[700:].any()
    assert trace.outputs[700:].mean() == pytest.approx(sign * 0.02, abs=0.003)


@pytest.mark.parametrize("name", ["dead zone", "friction", "friction on a position"])
def test_compensation_follows_small_references_better_than_none(name):
    rig, references = RIGS[name], np.repeat([[0.05], [-0.05]] * 2, 50, axis=0)
    errors = [
        np.abs(close_loop(controller_for(x).step, Simulation(rig), references).outputs - references)
        for x in (rig, dataclasses.replace(rig, dead_zone=0, friction=0))
    ]
    assert errors[0].mean() < 0.6 * errors[1].mean()


def test_a_curve_a_saturation_and_a_slow_actuator_are_undone():
    actuator = {
        "model.curve.commands": [-1.0, 0.0, 0.4, 1.0],
        "model.curve.effects": [-0.5, 0.0, 0.16, 1.0],
        "model.saturation.upper": 0.8,
        "model.rate_limit": 3.0,
    }
    controller = controller_for(RIGS["lag"], actuator)
    commands, outputs = [0.0], [0.0]
    for k in range(80):
        commands[-1:] = *controller.step(0.02 * k, outputs[-1:], [1.0]), 0.0
        outputs = controller.model.simulate(np.c_[commands])[:, 0]
    assert max(commands) == pytest.approx(0.8)
    assert outputs.max() < 1.02
    assert outputs[45:] == pytest.approx(1, abs=0.01)


def test_outputs_that_move_all_but_together_do_not_set_the_inputs_against_each_other():
    rig = Rig([[0.3, 1], [0.3, 1]], [[[1.0], [1.0]], [[1.0], [1.001]]], (0.0, 0.0))
    trace = hold(controller_for(rig), Simulation(rig), [0.2, 0.6], 500)
    assert trace.outputs[-1] == pytest.approx([0.4, 0.4], abs=0.01)
    assert trace.commands[-1] == pytest.approx([0.2, 0.2], abs=0.1)


def test_slow_modes_that_all_but_cancel_in_the_model_do_no_harm():
    """A fit with too many lags takes a disturbance for such modes."""
    rig = RIGS["lag"]
    pole, gain = rig.parameters()["initial_estimate"]
    poles = np.poly([pole, 0.994, 0.999 + 0.006j, 0.999 - 0.006j])
    zeros = np.poly([0.995, 0.998 + 0.006j, 0.998 - 0.006j])
    lags = {"model.output_lags": 4, "model.input_lags": 4}
    controller = controller_for(rig, lags | {"initial_estimate": [*-poles[1:], *gain * zeros]})
    trace = hold(controller, Simulation(rig.changed(1.3)), [0.3], 100, loads=0.1)
    assert trace.outputs[35:] == pytest.approx(0.3, abs=0.01)


def test_measurements_between_the_samples_are_averaged():
    rig, noise = RIGS["lag"], 0.01 * np.random.default_rng(0).normal(size=(1800, 1))
    slow = hold(controller_for(rig), Simulation(rig), [0.0], 200, noise=noise[::9])
    fast = hold(controller_for(rig), Simulation(rig, 0.02 / 9), [0.0], 1800, noise=noise)
    assert fast.commands[300:].std() < 0.5 * slow.commands[33:].std()


def test_what_a_model_passes_on_at_once_is_seen_a_sample_later():
    rng = np.random.default_rng(0)
    structure = ArxStructure(("u", "v"), ("y", "z"), output_lags=2, input_lags=2, delay=(0, 2))
    model, commands = PlantModel(structure, 0.3 * rng.normal(size=16), 1.0), rng.normal(size=(9, 2))
    # Each measurement is made while the command before is still in force.
    held = np.vstack([np.zeros(2), commands])
    seen = [model.simulate(np.vstack([commands[:k], held[k]]))[-1] for k in range(9)]
    assert as_seen_in_the_loop(model).simulate(commands) == pytest.approx(np.array(seen))


def test_wide_limits_do_not_keep_a_slow_command_in_its_dead_zone():
    rig = dataclasses.replace(RIGS["dead zone"], limit=100.0, rate_limit=2.0)
    trace = hold(controller_for(rig), Simulation(rig), [0.5], 60)
    assert trace.outputs[-1] == pytest.approx(0.5, abs=0.01)


def test_a_quick_setting_does_not_cancel_a_slow_unstable_zero():
    rig = single([0.25, -0.5, 1], np.poly([-2, -3, -20]) / 120)
    controller = controller_for(rig, {"control.response_time": 0.04})
    trace = hold(controller, Simulation(rig), [0.1], 400)
    assert trace.outputs[-50:] == pytest.approx(0.1, abs=0.005)
