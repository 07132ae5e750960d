import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sift_ros.pipeline import Status
from test.pipeline.helpers import estimator, feed, pipeline, regression

TRUTH = np.array([1.0, -2.0])
MODEL = {"inputs": ["u"], "outputs": ["y"], "output_lags": 2, "input_lags": 1, "delay": 1}


def gated(**values):
    return estimator(num_parameters=2, outlier_threshold=8, initial_covariance=100, **values)


def outliers(estimates):
    return [k for k, each in enumerate(estimates) if each and each.status is Status.OUTLIER]


def plant(u, noise=0.0, gain=0.5):
    y, rng, gains = np.zeros(len(u)), np.random.default_rng(1), np.broadcast_to(gain, len(u))
    for k in range(2, len(u)):
        y[k] = 0.6 * y[k - 1] - 0.1 * y[k - 2] + gains[k] * u[k - 1] + noise * rng.normal()
    return np.column_stack([y, u])


def run_model(rows, **values):
    made = pipeline(model=MODEL, outlier_threshold=8, initial_covariance=100, **values)
    return [made.feed_row(row) for row in rows]


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("window", [1, 5])
def test_a_spike_leaves_the_run_as_if_it_had_not_come(window, noise):
    clean = regression(200, TRUTH, noise, rows=2)
    spiked = [*clean[:100], (clean[0][0], clean[0][1] + [0, 5]), *clean[100:]]
    estimates = feed(gated(window=window), spiked)
    assert outliers(estimates) == [100]
    assert_array_equal(estimates[100].variance, estimates[99].variance)
    assert_array_equal(estimates[-1].theta, feed(gated(window=window), clean)[-1].theta)


def test_a_spike_in_the_regressor_or_the_whole_row_is_gated():
    samples = regression(200, TRUTH)
    samples[100] = samples[100][0] * 1e6, samples[100][1]
    samples[150] = samples[150][0] * 1e9, samples[150][1] * 1e9
    assert outliers(feed(gated(), samples)) == [100, 150]


def test_a_spike_is_gated_even_if_the_prior_was_perfect():
    samples = [*regression(50, TRUTH, 0), ([1, 1], 7)]
    assert outliers(feed(gated(initial_estimate=TRUTH), samples)) == [50]


def test_a_spike_does_not_return_through_the_lags():
    rows, finals = plant(np.random.default_rng(0).normal(size=300), 0.01), []
    for spike in 50, 1e9:
        rows[150, 0] = spike
        estimates = run_model(rows)
        assert outliers(estimates) == [150, 151, 152]
        finals.append(estimates[-1].theta)
    assert_array_equal(*finals)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_lasting_change_is_followed_after_five_samples(noise):
    changed = [
        (phi + np.sign(phi), (phi + np.sign(phi)) @ [9, -2]) for phi, _ in regression(300, TRUTH)
    ]
    estimates = feed(gated(), regression(200, TRUTH, noise) + changed)
    assert outliers(estimates) == list(range(200, 205))
    assert_allclose(estimates[-1].theta, [9, -2], atol=0.01)


def test_a_model_follows_a_lasting_change_once_its_lags_are_clear():
    u = np.sign(np.random.default_rng(0).normal(size=600))
    estimates = run_model(plant(u, 0.001, np.repeat([0.5, 1.0], 300)))
    assert outliers(estimates) == list(range(300, 307))
    assert_allclose(estimates[-1].theta, [0.6, -0.1, 1.0], atol=0.01)


def test_a_change_that_only_every_other_sample_shows_is_followed():
    rng, rows = np.random.default_rng(0), np.tile(np.eye(2), (300, 1))
    y = np.concatenate([rows[:200] @ TRUTH, rows[200:] @ [5, -2]]) + 0.01 * rng.normal(size=600)
    estimates = feed(gated(), zip(rows, y, strict=True))
    assert len(outliers(estimates)) <= 30
    assert_allclose(estimates[-1].theta, [5, -2], atol=0.02)


@pytest.mark.parametrize("noise", [0, 1e-4])
@pytest.mark.parametrize("rest", [0.0, 0.7])
@pytest.mark.parametrize("moved_before", [False, True])
@pytest.mark.parametrize("onset", ["step", "ramp", "noise"])
def test_the_onset_of_motion_is_not_discarded(onset, moved_before, rest, noise):
    rng = np.random.default_rng(0)
    motion = {"step": np.ones(100), "ramp": np.arange(100) / 100, "noise": rng.normal(size=100)}
    before = rng.normal(size=100 * moved_before)
    u = np.concatenate([before, np.full(500, rest), rest + motion[onset]])
    assert outliers(run_model(plant(u, noise), forgetting_factor=0.99)) == []


def test_a_spike_at_the_onset_of_known_motion_is_still_gated():
    u = np.concatenate([np.random.default_rng(0).normal(size=200), np.zeros(200), np.ones(50)])
    rows = plant(u, 1e-3)
    rows[403, 0] = 100
    assert outliers(run_model(rows)) == [403, 404, 405]


@pytest.mark.parametrize("seed", range(10))
def test_nothing_is_gated_while_the_estimate_first_converges(seed):
    made = estimator(num_parameters=8, outlier_threshold=8)
    assert outliers(feed(made, regression(500, np.arange(8.0) * 100, seed=seed))) == []


def test_the_gate_can_be_switched_on_and_off_live():
    made, spike = estimator(num_parameters=2), ([1, 1], 1e3)
    feed(made, regression(100, TRUTH))
    made.set_live("outlier_threshold", 8)
    assert outliers(feed(made, [*regression(20, TRUTH), spike])) == [20]
    made.set_live("outlier_threshold", 0)
    assert outliers(feed(made, [spike])) == []


def test_the_flicker_of_a_coarse_sensor_is_no_spike():
    rows = plant(np.repeat(np.random.default_rng(0).normal(size=40), 50), 0.004)
    rows[:, 0] = np.round(rows[:, 0] / 0.05) * 0.05
    rows[1820, 0] += 1
    estimates = run_model(rows, forgetting_factor=0.999)
    assert [k for k in outliers(estimates) if k > 1500] == [1820, 1821, 1822]


def test_an_outlier_leaves_the_input_lags_in_step():
    rows = plant(np.random.default_rng(0).normal(size=200), 0.01)
    rows[150, 0] = 50
    made = pipeline(model=MODEL | {"input_lags": 4}, outlier_threshold=8, initial_covariance=100)
    estimates = [made.feed_row(row) for row in rows]
    assert outliers(estimates) == [150, 151, 152, 153]
    for k in range(149, 156):
        assert_array_equal(estimates[k].regressor[0, 2:], rows[k - 4 : k, 1][::-1])


def test_samples_at_rest_stay_out_of_the_gates_history():
    made = gated()
    feed(made, regression(100, TRUTH, 0.1))
    history = made.snapshot().gate["errors"]
    feed(made, [(1e-4 * phi, 1e-4 * y) for phi, y in regression(100, TRUTH, 0.1)])
    assert_array_equal(made.snapshot().gate["errors"], history)
    assert outliers(feed(made, [([1, 1], -1.0 + 3)])) == [0]
