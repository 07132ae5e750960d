"""model.period and model.bandwidth, against plants whose truth is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import bandwidth
from benchmarks.machines.plants import PLANTS, record, step_error
from sift_ros.core import SettingError
from sift_ros.pipeline import Pipeline, Status
from sift_ros.pipeline.state.archive import StateFileError, load_state, save_state
from test.pipeline.helpers import pipeline, replayed

WHEEL, FLEXIBLE = PLANTS["wheel"], PLANTS["flexible"]


def prepared(plant, rate, noise=0.02, seconds=20, **more):
    log = record(plant, rate, noise, seconds=seconds)
    return Pipeline(bandwidth.settings_for(plant, log, rate, **more)), log


def error_of(made, plant, rate):
    problem = made.estimator.problem
    return step_error(plant, rate, problem.structure, made.estimator.theta, problem.period)


@pytest.mark.parametrize("name", PLANTS)
def test_a_noisy_log_with_lost_rows_gives_the_right_step_response(name):
    assert bandwidth.error(name, 20, 7, {"noise": 0.02, "lost": 0.02}) < 2


@pytest.mark.parametrize("fault", [{"factor": 3}, {"factor": 1 / 3}, {"jitter": 0.3}])
def test_the_bandwidth_and_the_clock_may_be_rough(fault):
    assert bandwidth.error("third order", 50, 7, {"noise": 0.02, **fault}) < 3


def test_without_a_bandwidth_a_fast_noisy_log_gives_a_wrong_model():
    assert bandwidth.error("flexible", 100, 7, {"noise": 0.1, "factor": None}) > 20


def test_a_long_rest_does_not_spoil_the_model():
    assert bandwidth.error("flexible", 20, 7, {"noise": 0.1, "rest": 400}) < 1


def test_theta_and_the_prior_are_the_ordinary_ones():
    prior = {"initial_estimate": [0.5, 0.25], "initial_covariance": [2.0, 3.0]}
    made, log = prepared(WHEEL, 100, 0.0, 5, **prior)
    assert_allclose(made.estimator.theta, [0.5, 0.25])
    assert_allclose(made.estimator.snapshot().covariance(), np.diag([2, 3]), atol=1e-12)
    made.reset(covariance=1e9)
    estimates = replayed(made, log)
    assert len(estimates) == len(log.time) - made.estimator.problem.model.reach
    assert_allclose(estimates[-1].innovation, 0, atol=1e-6)
    assert_allclose(estimates[-1].variance, made.estimator.snapshot().covariance().diagonal())


def test_an_operating_point_far_from_zero_goes_into_the_offset():
    made, log = prepared(FLEXIBLE, 100, **{"model.offset": True})
    replayed(made, log._replace(outputs=log.outputs + 5000, inputs=log.inputs - 300))
    assert error_of(made, FLEXIBLE, 100) < 0.02


def test_limits_and_freezing_hold():
    made, log = prepared(WHEEL, 100, upper_limits=[0.9, np.inf])
    assert max(each.theta[0] for each in replayed(made, log)) == 0.9
    made.estimator.set_live("adapt", False)
    theta, estimates = made.estimator.theta, replayed(made, log._replace(time=log.time + 20))
    assert {each.status for each in estimates} == {Status.FROZEN}
    assert_array_equal(made.estimator.theta, theta)


@pytest.mark.parametrize("first", [11, 15, 300])
def test_spikes_stay_out_of_the_filter_even_before_the_gate_can_judge(first):
    log = record(FLEXIBLE, 50, 0.05, 50, seconds=30, rest=30)
    made = Pipeline(bandwidth.settings_for(FLEXIBLE, log, 50, 2, outlier_threshold=6))
    log.outputs[first::131] -= 10
    replayed(made, log)
    assert error_of(made, FLEXIBLE, 50) < 0.02


def test_going_down_in_rate_does_not_alias():
    plant = PLANTS["gain -800"]
    made, log = prepared(plant, 500, **{"model.period": 0.02, "model.delay": plant.delays(50)})
    hum = log.outputs.std() * np.sin(2 * np.pi * 49.7 * log.time)[:, None]  # would become 0.3 Hz
    estimates = replayed(made, log._replace(outputs=log.outputs + hum))
    assert len(estimates) == pytest.approx(1000, abs=10)
    assert error_of(made, plant, 500) < 0.01


def test_a_signal_that_is_on_the_grid_keeps_every_value():
    log = record(WHEEL, 100, 0.02, seconds=5, jitter=0.2)
    made = pipeline(model={"inputs": ["u"], "outputs": ["y"], "period": 0.01})
    assert_array_equal([each.measurement for each in replayed(made, log)], log.outputs[2:])


@pytest.mark.parametrize(("rows", "gaps"), [(3, 0), (100, 1)])
def test_a_short_hole_is_bridged_and_a_long_one_is_a_gap(rows, gaps):
    made, log = prepared(WHEEL, 100, seconds=10)
    estimates = replayed(
        made, log._make(np.delete(each, np.s_[500 : 500 + rows], 0) for each in log)
    )
    assert made.counts.gaps == gaps
    assert (estimates[-1].step == 1000 - made.estimator.problem.model.reach) == (not gaps)
    assert error_of(made, WHEEL, 100) < 0.02


def test_a_period_that_is_not_given_is_measured_and_no_sample_is_lost():
    given, log = prepared(WHEEL, 100, seconds=5)
    measured, _ = prepared(WHEEL, 100, seconds=5, **{"model.period": "none"})
    assert len(replayed(measured, log)) == len(replayed(given, log))
    assert measured.period == 0.01
    assert_allclose(measured.estimator.theta, given.estimator.theta)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ({"period": 0.1, "bandwidth": 6}, "above half the rate of 10 Hz"),
        ({"period": 1e-3, "bandwidth": 0.1, "output_lags": 9}, "too far under the rate"),
        ({"delay": [1, 2]}, "one for each of the 1 inputs"),
        ({"bandwidth": 60}, "samples are 0.01 s apart, but model.bandwidth is 60 Hz"),
    ],
)
def test_settings_that_do_not_fit_the_rate_are_refused_with_the_cause(model, cause):
    log = record(WHEEL, 100, 0.02, seconds=1)
    with pytest.raises(SettingError, match=cause):
        replayed(pipeline(model={"inputs": ["u"], "outputs": ["y"], **model}), log)


def test_a_state_at_1_khz_is_saved_and_loaded_without_loss(tmp_path):
    plant = PLANTS["third order"]
    (made, log), (loaded, _) = prepared(plant, 1000, seconds=8), prepared(plant, 1000, seconds=8)
    replayed(made, log)
    assert np.linalg.cond(made.estimator.snapshot().covariance()) > 1e10
    save_state(tmp_path / "state", made.estimator.problem, made.estimator.snapshot())
    load_state(tmp_path / "state", loaded.estimator)
    for name in "theta", "covariance_root", "information_root":
        assert_array_equal(getattr(loaded.estimator.core, name), getattr(made.estimator.core, name))
    replayed(loaded, record(plant, 1000, 0.02, 1, seconds=3))
    assert error_of(loaded, plant, 1000) < 0.02


def test_a_state_from_another_period_is_refused(tmp_path):
    (made, _), (other, _) = (prepared(WHEEL, 100, **{"model.period": t}) for t in (0.01, 0.02))
    save_state(tmp_path / "state", made.estimator.problem, made.estimator.snapshot())
    with pytest.raises(StateFileError, match=r"its model.period is 0.01, not 0.02"):
        load_state(tmp_path / "state", other.estimator)
