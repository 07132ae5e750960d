"""The search for an ARX model, against known truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from benchmarks import identify_records, plants
from benchmarks.identify import POSITION, far_from_zero, in_short_runs, percent_off, spiky
from benchmarks.plants import PLANTS
from sift_ros.offline.identify.arx import find as arx
from sift_ros.offline.identify.batch_fit import Comparison, Request
from sift_ros.offline.logs.log import Log
from sift_ros.pipeline import Pipeline, parse_settings
from sift_ros.pipeline.inputs.reading import Reading


def find(log, **given):
    """The finding, and a pipeline that holds its model."""
    values = {f"model.{name}": value for name, value in given.items()} | {
        "model.inputs": [f"u{i}" for i in range(log.inputs.shape[1])],
        "model.outputs": [f"y{i}" for i in range(log.outputs.shape[1])],
    }
    readings = Log.of(map(Reading, log.time.tolist(), log.rows.tolist()), log.rows.shape[1])
    finding = arx.find(readings, Request(parse_settings(values), frozenset(values)))
    return finding, Pipeline(parse_settings(values | finding.values))


def causes(log):
    return " ".join(doubt.cause for doubt in find(log)[0].shortcomings)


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
    log = plants.record(PLANTS[name], rate, 0.05, **faults)
    finding, pipeline = find(spoil(log) if spoil else log)
    assert not finding.shortcomings
    assert percent_off(PLANTS[name], rate, pipeline) < 2


def test_signals_in_very_different_units_get_their_gains_and_delays():
    log = plants.record(PLANTS["2x2"], 20, 0.02)
    outputs, inputs = np.array([1e5, 1e-4]), np.array([1e-3, 1e3])
    finding, pipeline = find(plants.Log(log.time, log.outputs * outputs, log.inputs * inputs))
    a, b, *_ = PLANTS["2x2"].matrices
    found = pipeline.estimator.problem.structure.model(pipeline.estimator.theta)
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
    u = plants.steps(rng, 1200, 20)[:, None]
    disturbance = 0.13 * signal.lfilter([1], [1, -0.9], rng.normal(size=(1200, 1)), axis=0)
    y = plant.respond(u, 20, disturbance) + disturbance
    assert percent_off(plant, 20, find(plants.Log(np.arange(1200) / 20, y, u))[1]) < 5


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


@pytest.mark.parametrize("drifts", [False, True])
@pytest.mark.parametrize("seed", range(2))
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


def test_only_white_noise_counts_as_noise():
    time = np.arange(2000) / 20
    y, hiss = np.sin(time)[:, None], np.random.default_rng(0).normal(size=(2000, 1))
    found = Comparison(time, ["y"], y + 0.07 * hiss, 0.5 * y, time > 70)
    assert found.noise == pytest.approx([0.1], abs=0.03)


def response_to(u):
    noise = 0.02 * np.random.default_rng(0).normal(size=(len(u), 1))
    y = PLANTS["two lags"].respond(u[:, None], 20) + noise
    return plants.Log(np.arange(len(u)) / 20, y, u[:, None])


def test_a_single_sine_wave_is_poor():
    assert "single sine" in causes(response_to(np.sin(np.arange(600) / 5)))


def test_a_single_step_is_good():
    finding, pipeline = find(response_to(1.0 * (np.arange(400) > 100)))
    assert not finding.shortcomings
    assert percent_off(PLANTS["two lags"], 20, pipeline) < 3


@pytest.mark.parametrize("rows", [2, 5, 40])
def test_a_few_rows_are_too_short(rows):
    log = plants.record(PLANTS["wheel"], 20, 0.05)
    assert "too short" in causes(plants.Log(*(each[:rows] for each in log)))


@pytest.mark.parametrize(("name", "peer"), [("hair dryer", 86), ("flexible arm", 95)])
def test_a_public_record_is_fitted_as_well_as_by_the_best_peer(data, name, peer):
    log = identify_records.load(data, name)
    _, pipeline = find(plants.Log(*(each[: round(0.7 * len(each))] for each in log)))
    assert identify_records.arx_fit(log, pipeline) > peer - 1
