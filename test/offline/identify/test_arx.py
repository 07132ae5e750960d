"""The search for an ARX model, against known truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from benchmarks import identify_records
from benchmarks.identify import POSITION, far_from_zero, in_short_runs, spiky
from benchmarks.machines import plants, rough
from benchmarks.machines.plants import PLANTS
from benchmarks.machines.rough import Machine
from benchmarks.support.identification import fit as find
from sift_ros.pipeline.models.arx.actuator import Actuator


def percent_off(plant, rate, model):
    return 100 * plants.step_error(plant, rate, model.structure, model.theta, model.period)


def causes(log):
    return " ".join(doubt.cause for doubt in find(log, linear=True)[0].shortcomings)


@pytest.mark.parametrize(
    ("name", "rate", "spoil", "faults"),
    [
        ("gain -800", 500, None, {}),
        ("inverse response", 20, None, {}),
        ("2x2", 20, far_from_zero, {}),
        ("flexible", 20, spiky, {}),
        ("two lags", 20, in_short_runs, {}),
        ("feedback", 20, None, {"jitter": 0.3, "lost": 0.02}),
        ("wheel", 20, None, {"rest": 300}),
    ],
)
def test_the_step_response_is_right(name, rate, spoil, faults):
    log = plants.record(PLANTS[name], rate, 0.05, seconds=40, **faults)
    finding, model = find(spoil(log) if spoil else log)
    assert not finding.shortcomings
    assert percent_off(PLANTS[name], rate, model) < 2


def test_signals_in_very_different_units_get_their_gains_and_delays():
    log = plants.record(PLANTS["2x2"], 20, 0.02)
    outputs, inputs = np.array([1e5, 1e-4]), np.array([1e-3, 1e3])
    finding, model = find(plants.Log(log.time, log.outputs * outputs, log.inputs * inputs))
    a, b, *_ = PLANTS["2x2"].matrices
    found = model.matrices
    gain = found.steady_state_gain() * inputs / outputs[:, None]
    assert_allclose(gain, -np.linalg.solve(a, b), atol=0.01)
    assert finding.values["model.delay"] == [1, 3]


def test_a_position_integrates_and_has_the_gain_of_its_speed():
    finding, _ = find(plants.record(POSITION, 25, 0.01))
    assert not finding.shortcomings
    assert (finding.summary["integrators"], finding.summary["steady_state_gain"]) == ([1], None)
    assert_allclose(finding.summary["integrator_gain"], [[2]], rtol=0.02)
    assert_allclose(finding.summary["time_constants"][0], 0.2, rtol=0.15)


def test_a_disturbance_that_is_fed_back_does_not_bias_the_model():
    rng, plant = np.random.default_rng(0), PLANTS["feedback"]
    u = plants.steps(rng, 4800, 20)[:, None]
    disturbance = 0.13 * signal.lfilter([1], [1, -0.9], rng.normal(size=(4800, 1)), axis=0)
    y = plant.respond(u, 20, disturbance) + disturbance
    assert percent_off(plant, 20, find(plants.Log(np.arange(4800) / 20, y, u))[1]) < 5


def test_a_drift_of_the_sensor_is_not_taken_for_a_slow_mode():
    log = plants.record(PLANTS["wheel"], 20, 0.02)
    finding, _ = find(log._replace(outputs=log.outputs + np.linspace(0, 0.1, 1200)[:, None]))
    assert max(finding.summary["time_constants"]) < 1


def test_a_given_structure_and_period_are_kept():
    given = {"output_lags": 3, "input_lags": 4, "delay": 0, "offset": True, "period": 0.1}
    finding, _ = find(plants.record(PLANTS["wheel"], 20, 0.05), **given)
    assert {name: finding.values[f"model.{name}"] for name in given} == given


def test_the_held_out_part_does_not_reach_the_model_that_is_judged_on_it():
    log = plants.record(PLANTS["wheel"], 20, 0.01)
    log.outputs[840:] *= 1.5
    comparison = find(log, output_lags=1, input_lags=1, delay=2)[0].comparison
    assert comparison.held_out.tolist() == [False] * 840 + [True] * 360
    assert_allclose(1.5 * comparison.simulated[840:], log.outputs[840:], atol=0.05)


@pytest.mark.parametrize(("seed", "drifts"), [(0, False), (1, True)])
def test_unrelated_signals_are_poor(seed, drifts):
    log, other = (plants.record(PLANTS["wheel"], 20, 0.05, seed + x, seconds=30) for x in (0, 9))
    outputs = other.outputs.cumsum(axis=0) if drifts else other.outputs
    assert "unrelated" in causes(log._replace(outputs=outputs))


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        (lambda u, noise: 0 * u + 3, "u1 never moved"),
        (lambda u, noise: 3 + noise, "u1 never moved but for its noise"),
        (lambda u, noise: 1 - 2 * u + noise, "u0 and u1 always moved together"),
    ],
)
def test_an_input_without_motion_of_its_own_is_named(second, cause):
    log = plants.record(PLANTS["wheel"], 20, 0.05, seconds=30)
    noise = 0.01 * np.random.default_rng(1).normal(size=log.inputs.shape)
    assert cause in causes(log._replace(inputs=np.hstack([log.inputs, second(log.inputs, noise)])))


@pytest.mark.parametrize("logging_noise", [0, 0.002])
def test_a_loop_at_a_constant_set_point_gives_no_model(logging_noise):
    rng = np.random.default_rng(0)
    disturbance = signal.lfilter([0.05], [1, -0.95], rng.normal(size=(1200, 1)), axis=0)
    # The plant 0.3 / (z - 0.9) under the controller (0.8 z - 0.7) / (z - 1).
    y = signal.lfilter([1, -1.9, 0.9], [1, -1.66, 0.69], disturbance, axis=0)
    u = signal.lfilter([-0.8, 0.7], [1, -1], y, axis=0)
    y, u = (each + logging_noise * rng.normal(size=each.shape) for each in (y, u))
    assert "that controller's inverse" in causes(plants.Log(np.arange(1200) / 20, y, u))


def test_a_gain_that_changes_during_the_log_is_named():
    log = plants.record(PLANTS["gain -800"], 20, 0.02)
    log.outputs[600:] *= 0.7
    assert "the plant changed during the log: near 30 s" in causes(log)


def test_swapped_signals_are_doubted():
    time, y, u = plants.record(PLANTS["wheel"], 20, 0.02, seconds=30)
    assert "like a command" in causes(plants.Log(time, u, y))


def response_to(u):
    noise = 0.02 * np.random.default_rng(0).normal(size=(len(u), 1))
    y = PLANTS["two lags"].respond(u[:, None], 20) + noise
    return plants.Log(np.arange(len(u)) / 20, y, u[:, None])


@pytest.mark.parametrize(("noise", "is_blamed"), [(0.02, False), (1.0, True)])
def test_commands_beyond_a_saturation_are_blamed_only_for_a_wide_bound(noise, is_blamed):
    machine = Machine(PLANTS["wheel"], noise=noise, saturation=(-0.1, 0.1))
    found, _ = find(machine.record(seed=0, seconds=30))
    assert any("beyond its saturation" in x.cause for x in found.shortcomings) == is_blamed
    assert (found.error_bound.max() > 15) == is_blamed


def test_a_single_sine_wave_is_poor():
    assert "single sine" in causes(response_to(np.sin(np.arange(600) / 5)))


def test_a_single_step_is_good():
    finding, model = find(response_to(1.0 * (np.arange(400) > 100)))
    assert not finding.shortcomings
    assert percent_off(PLANTS["two lags"], 20, model) < 3


@pytest.mark.parametrize("rows", [2, 5, 40])
def test_a_few_rows_are_too_short(rows):
    log = plants.record(PLANTS["wheel"], 20, 0.05)
    assert "too short" in causes(plants.Log(*(each[:rows] for each in log)))


@pytest.mark.parametrize(("name", "peer"), [("hair dryer", 86), ("cascaded tanks", 67)])
def test_a_public_record_is_fitted_as_well_as_by_the_best_peer(data, name, peer):
    log = identify_records.load(data, name)
    _, model = find(plants.Log(*(each[: round(0.7 * len(each))] for each in log)))
    assert identify_records.arx_fit(log, model) > peer - 1


@pytest.mark.parametrize(
    ("part", "true", "disturbance"),
    [
        ("dead_zone", (-0.15, 0.25), "loads"),
        ("saturation", (-0.6, 0.7), "hum"),
        ("rate_limit", 2.5, None),
        ("friction", 0.2, "drift"),
    ],
)
def test_a_part_is_found_and_nothing_else(part, true, disturbance):
    machine = rough.Machine(PLANTS["wheel"], 20, disturbance=disturbance, **{part: true})
    finding, model = find(machine.record(0))
    ((name, value),) = [(x, y) for x, y in vars(model.actuators[0]).items() if y]
    assert (name, model.structure.output_lags) == (part, 1)
    assert_allclose(getattr(value, "coulomb", value), true, rtol=0.1)
    assert machine.error(model.simulate) < finding.error_bound[0] < 10
    assert part.replace("_", " ") in finding.report[-1]


def test_a_curve_is_found_unless_the_model_is_to_be_linear():
    machine = rough.Machine(PLANTS["wheel"], 20, curve=1.0)
    assert machine.error(find(machine.record(0))[1].simulate) < 1.5
    finding, model = find(machine.record(0), linear=True)
    assert model.actuators == (Actuator(),)
    assert finding.error_bound[0] > 0.8 * machine.error(model.simulate) > 10


def test_a_given_actuator_is_kept():
    machine = rough.Machine(PLANTS["wheel"], 20, dead_zone=(-0.2, 0.2))
    model = find(machine.record(0, 30), **{"dead_zone.lower": -0.2, "dead_zone.upper": 0.2})[1]
    assert model.actuators == (Actuator(dead_zone=(-0.2, 0.2)),)
    assert machine.error(model.simulate) < 1


def test_the_intervals_are_as_wide_as_the_scatter_between_logs():
    logs = (plants.record(PLANTS["wheel"], 20, 0.1, seed, seconds=20) for seed in range(12))
    found = [find(log, linear=True, output_lags=1, delay=2)[0].summary for log in logs]
    for name, true in ("steady_state_gain", 1.0), ("time_constants", 0.2):
        errors = [(np.ravel(x[name])[0] - true) / np.ravel(x[f"{name}_error"])[0] for x in found]
        assert 0.25 < np.sqrt(np.mean(np.square(errors))) < 0.8


def test_runs_that_begin_with_their_step_show_the_time_constant():
    machine, rng = rough.Machine(PLANTS["wheel"], 50, friction=0.1), np.random.default_rng(0)
    ramp, step = np.linspace(0, 0.6, 400)[:, None], np.ones((100, 1))
    runs = ramp, -ramp, step, -step
    time = np.concatenate([60 * i + np.arange(len(u)) / 50 for i, u in enumerate(runs)])
    outputs = np.vstack([machine.respond(u) + rng.normal(0, 0.01, u.shape) for u in runs])
    summary = find(plants.Log(time, outputs, np.vstack(runs)))[0].summary
    assert summary["time_constants"] == pytest.approx([0.2], rel=0.05)


def test_an_unstable_plant_under_feedback_is_named():
    rng, x, rows = np.random.default_rng(0), 0.0, []
    for wanted in plants.steps(rng, 600, 20):
        y = x + rng.normal(0, 0.01)
        rows.append((y, u := 2 * (wanted - y) + rng.normal(0, 0.1)))
        x = np.exp(0.1) * x + 0.2 * u
    log = plants.Log(np.arange(600) / 20, *np.hsplit(np.array(rows), 2))
    assert "open-loop unstable: y0 has a pole near +2 rad/s" in causes(log)
