"""The gains are checked with python-control, on the model's own StateSpace."""

import dataclasses
import functools

import numpy as np
import pytest
from scipy import signal

from sift_ros.control import tune_pid
from sift_ros.core import SiftError
from sift_ros.pipeline import ArxStructure, PlantModel, parse_settings
from sift_ros.pipeline.models.arx.actuator import Actuator, Curve, Friction

control = pytest.importorskip("control")

PERIOD = 0.02
PLANTS = {
    "negative gain": ([-800], [0.4, 1], 0.04),
    "two lags": ([2], [0.05, 0.6, 1], 0.04),
    "resonance": ([144], [1, 2.4, 144], 0.02),
    "inverse response": ([-0.2, 1], [0.03, 0.4, 1], 0.0),
    "integrator": ([3], [0.2, 1, 0], 0.02),
    "unstable": ([1], [1, -1], 0.04),
}


def model_of(numerator, denominator, dead_time) -> PlantModel:
    b, a, _ = signal.cont2discrete((numerator, denominator), PERIOD)
    structure = ArxStructure(("u",), ("y",), len(a) - 1, len(a) - 1, 1 + round(dead_time / PERIOD))
    return PlantModel(structure, np.r_[-a[1:], b[0, 1:]], PERIOD)


def coupled(gains) -> PlantModel:
    p, m = np.shape(gains)
    structure = ArxStructure(tuple("ab"[:m]), tuple("xy"[:p]), 1, 1, (2, 3)[:m])
    return PlantModel(
        structure, np.hstack([0.9 * np.eye(p), 0.1 * np.array(gains)]).ravel(), PERIOD
    )


def tuned(model, **values):
    values = {"model_error_bound": 1.0} | values
    named = {name.replace("_", ".", 1): value for name, value in values.items()}
    return tune_pid(model, parse_settings(named))


@functools.cache
def tuning_of(name):
    return tuned(model_of(*PLANTS[name]))


def system(model):
    space = model.state_space()
    return control.ss(space.A, space.B, space.C, space.D, space.dt)


def controller(loop, present=0.5):
    z = control.tf([1, 0], [1], PERIOD)
    integral = PERIOD * (present * z + 1 - present) / (z - 1)
    return control.ss(loop.p + loop.i * integral + loop.d * (z - 1) / (z * PERIOD))


def is_stable(open_loop) -> bool:
    return np.abs(control.feedback(open_loop, np.eye(open_loop.ninputs)).poles()).max() < 1


def test_the_state_space_has_the_response_of_the_plant_with_its_dead_time():
    numerator, denominator, dead_time = PLANTS["two lags"]
    times = np.arange(100) * PERIOD
    true = control.step_response(control.tf(numerator, denominator), times).outputs
    found = control.step_response(system(model_of(*PLANTS["two lags"])), times).outputs
    assert found == pytest.approx(np.pad(true, (round(dead_time / PERIOD), 0))[:100], abs=1e-9)


def test_the_state_space_keeps_each_input_s_own_dead_time():
    model = coupled([[1, 2], [-3, 4]])
    found = control.step_response(system(model), np.arange(30) * PERIOD).outputs
    assert found.transpose(2, 0, 1) == pytest.approx(model.step_response(30))


@pytest.mark.parametrize("name", PLANTS)
def test_the_margins_are_those_of_python_control(name):
    (loop,), margins = tuning_of(name).loops, []
    speeds = np.geomspace(1e-2, 0.999 * np.pi / PERIOD, 500)
    for present in 0, 1:
        open_loop = system(model_of(*PLANTS[name])) * controller(loop, present)
        assert is_stable(open_loop)
        response = control.frd(open_loop(np.exp(1j * speeds * PERIOD)), speeds, smooth=True)
        gains, phases, distances, *_ = control.stability_margins(response, returnall=True)
        margins.append((gains[gains > 1].min(), np.abs(phases).min(), distances.min()))
    found = loop.gain_margin, loop.phase_margin, 1 / loop.peak_sensitivity
    assert found == pytest.approx(np.min(margins, axis=0), rel=0.01)
    assert loop.peak_sensitivity <= 1.6


@pytest.mark.parametrize("name", PLANTS)
def test_the_step_is_that_of_python_control(name):
    tuning, plant = tuning_of(name), system(model_of(*PLANTS[name]))
    (loop,) = tuning.loops
    pid = controller(loop)
    closed = control.feedback(plant, pid) * (pid + loop.feedforward)
    true = control.step_response(closed, tuning.times).outputs
    assert tuning.outputs[:, 0, 0] == pytest.approx(true, abs=0.004)
    assert np.abs(true[tuning.times >= loop.settling_time] - 1).max() < 0.024


def test_a_lag_gets_a_pi_that_is_quicker_than_the_simc_rule():
    (loop,), plant = tuning_of("negative gain").loops, system(model_of(*PLANTS["negative gain"]))
    simc = loop._replace(p=0.4 / (-800 * 2 * 0.05), i=1 / (-800 * 2 * 0.05))
    closed = control.feedback(plant * controller(simc))
    assert loop.d == 0
    assert loop.steady_command == pytest.approx(-1 / 800)
    assert loop.settling_time <= control.step_info(closed, np.arange(200) * PERIOD)["SettlingTime"]


def test_feedforward_quickens_a_loop_that_must_be_gentle_unless_its_range_is_one_sided():
    model = model_of([2], [0.0013, 0.0096, 1], 0.1)
    tuning = tuned(model)
    (loop,) = tuning.loops
    without = control.step_response(
        control.feedback(system(model) * controller(loop)), tuning.times
    )
    assert 0 < loop.feedforward <= 0.5
    assert np.abs(tuning.outputs[:, 0, 0] - 1).sum() < 0.95 * np.abs(without.outputs - 1).sum()
    one_sided = tuned(model, control_lower_limits=0.0, control_upper_limits=1.0)
    assert one_sided.loops[0].feedforward == 0


def test_a_wide_error_bound_slows_the_loop_until_it_is_stable_across_it():
    (exact,) = tuned(model_of([1], [1, 1], 0), model_error_bound=0.0).loops
    (careful,) = tuned(model_of([1], [1, 1], 0), model_error_bound=10.0).loops
    model, late = (model_of([1], [1, 1], each) for each in (0, 0.2))
    miss = np.linalg.norm(late.step_response(200) - model.step_response(200))
    assert miss < 0.1 * np.linalg.norm(model.step_response(200))
    assert not is_stable(system(late) * controller(exact))
    assert is_stable(system(late) * controller(careful))


def test_the_response_time_is_met_or_said_to_be_out_of_reach():
    model = model_of(*PLANTS["negative gain"])
    gentle = tuned(model, control_response_time=0.5)
    closed = control.feedback(system(model) * controller(gentle.loops[0]))
    assert control.step_response(closed, np.arange(28) * PERIOD).outputs[-1] == pytest.approx(
        0.63, abs=0.02
    )
    assert not gentle.warnings
    hasty = tuned(model, control_response_time=0.001)
    assert hasty.loops == tuning_of("negative gain").loops
    assert "cannot follow robustly" in hasty.warnings[0]


def test_crossed_inputs_are_paired_and_their_loops_are_robust_together():
    model = coupled([[0.2, 100], [-2, 30]])
    tuning = tuned(model)
    assert [(each.output, each.input) for each in tuning.loops] == [("x", "b"), ("y", "a")]
    assert not tuning.warnings
    open_loop = system(model)[:, [1, 0]] * control.append(*map(controller, tuning.loops))
    assert is_stable(open_loop)
    responses = open_loop(np.exp(1j * np.geomspace(1e-3, np.pi, 300))).transpose(2, 0, 1)
    assert np.abs(np.linalg.inv(np.eye(2) + responses).diagonal(axis1=1, axis2=2)).max() <= 1.6


def test_of_two_inputs_the_one_with_more_authority_within_its_limits_is_taken():
    limits = {"control_lower_limits": [-10.0, -1.0], "control_upper_limits": [10.0, 1.0]}
    assert [each.input for each in tuned(coupled([[1, 4]]), **limits).loops] == ["a"]


def test_of_two_outputs_the_first_gets_the_only_input():
    tuning = tuned(coupled([[1], [300]]))
    assert [each.output for each in tuning.loops] == ["x"]
    assert "y gets no loop" in tuning.warnings[0]


@pytest.mark.parametrize(("across", "loops"), [(0.8, 2), (1.0, 1)])
def test_strong_coupling_is_named(across, loops):
    tuning = tuned(coupled([[1, across], [across, 1]]))
    assert len(tuning.loops) == loops
    assert "coupling is too strong" in tuning.warnings[0]


def test_a_poor_model_is_named_and_a_hopeless_one_gets_no_gains():
    tuning = tuned(coupled(np.eye(2)), model_error_bound=[25.0, np.inf])
    assert [each.output for each in tuning.loops] == ["x"]
    assert all("too poor to tune on" in each for each in tuning.warnings)
    with pytest.raises(SiftError, match="too poor to tune on"):
        tuned(coupled([[1]]), model_error_bound=80.0)


@pytest.mark.parametrize(
    ("plant", "reason"),
    [(([1, 0], [0.1, 1, 1], 0), "no input is left"), (([1], [0.1, -1], 0.3), "no PID gains hold")],
)
def test_a_plant_that_no_pid_can_hold_is_refused(plant, reason):
    with pytest.raises(SiftError, match=reason):
        tuned(model_of(*plant))


def test_the_gains_are_for_the_steepest_part_of_a_curve_and_name_what_they_leave():
    actuator = Actuator((-0.1, 0.2), curve=Curve((0, 1, 2), (0, 1, 5)), friction=Friction(0.3))
    tuning = tuned(dataclasses.replace(model_of(*PLANTS["negative gain"]), actuators=(actuator,)))
    assert tuning.loops[0].p == pytest.approx(tuning_of("negative gain").loops[0].p / 4, rel=0.02)
    assert all(part in tuning.warnings[0] for part in ("dead zone", "friction", "curve"))


def test_a_plant_without_inertia_is_not_taken_to_answer_within_the_sample():
    static = PlantModel(ArxStructure(("u",), ("y",), 0, 1, 0), np.array([2.0]), PERIOD)
    (loop,) = tuned(static).loops
    assert is_stable(control.ss(control.tf([2], [1, 0], PERIOD)) * controller(loop))
