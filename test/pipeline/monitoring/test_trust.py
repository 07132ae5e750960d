import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import tf2ss

from benchmarks import trust
from benchmarks.bandwidth import settings_for
from benchmarks.plants import PLANTS, Log, Plant, record, step_error, steps
from sift_ros.pipeline import Pipeline, Trust
from sift_ros.pipeline.state.archive import load_state, save_state
from test.pipeline.helpers import pipeline, regression, replayed, sample

RATE, PLANT = 20, PLANTS["two lags"]


def after(log, plant=PLANT, rate=RATE, **more):
    made = Pipeline(settings_for(plant, log, rate, **more))
    replayed(made, log)
    return made


def part(log, start, end=None):
    return log._make(each[start * RATE : end and end * RATE] for each in log)


@pytest.fixture
def trusted():
    made = after(record(PLANT, RATE, 0.02, seconds=20))
    assert made.quality.trust is Trust.TRUSTED
    return made


@pytest.mark.parametrize("name", ["flexible", "2x2", "feedback"])
def test_a_right_model_is_trusted_soon_and_stays_so(name):
    time, error, trusted_error, is_trusted = trust.verdicts(name, RATE, 0.02, "good", seed=5).T
    assert error[time > 15].max() < 0.03
    assert is_trusted[time > 15].all()
    assert trusted_error.max() < 0.1


@pytest.mark.parametrize(
    ("name", "rate", "kind"),
    [("two lags", 50, "no bandwidth"), ("inverse response", RATE, "one lag")],
)
def test_a_wrong_model_is_never_trusted(name, rate, kind):
    _, error, trusted_error, _ = trust.verdicts(name, rate, 0.1, kind, seed=5).T
    assert np.mean(error > 0.2) > 0.3
    assert trusted_error.max() < 0.2


def test_the_biased_fit_of_a_fast_noisy_log_points_to_the_cure():
    log = record(PLANT, 200, 0.1, seconds=20)
    quality = after(log, rate=200, factor=None, forgetting_factor=0.9995).quality
    assert (quality.trust, quality.trusted_theta) == (Trust.POOR, None)
    assert "model.bandwidth" in quality.reason
    assert "sift identify" in quality.reason


@pytest.mark.parametrize(
    ("second", "reason"),
    [
        (lambda u: 0 * u + 0.3, "u1 has not moved"),
        (lambda u: -u, "u0 and u1 have only moved together"),
    ],
)
def test_a_good_fit_wins_no_trust_for_an_input_that_has_not_moved_on_its_own(second, reason):
    plant = PLANTS["2x2"]
    time, _, u = record(plant, RATE, 0.0, seconds=30)
    u[:, 1] = second(u[:, 0])
    made = after(
        Log(time, plant.respond(u, RATE), u), plant, regressor_scale=1.0, **{"model.delay": 1}
    )
    assert (made.quality.trust, made.quality.trusted_theta) == (Trust.LEARNING, None)
    assert reason in made.quality.reason


def driven_by(u, plant=PLANT, rate=RATE, **more):
    y = plant.respond(u[:, None], rate)
    y += 0.02 * y[len(y) // 2 :].std() * np.random.default_rng(0).normal(size=y.shape)
    return after(Log(np.arange(len(u)) / rate, y, u[:, None]), plant, rate, **more).quality


@pytest.mark.parametrize(
    "shape", [lambda t: np.sin(4 * t), lambda t: 1 + np.sin(9 * t), lambda t: t / 60]
)
def test_one_sine_or_a_ramp_proves_no_model_of_second_order(shape):
    quality = driven_by(shape(np.arange(60 * RATE) / RATE), PLANTS["flexible"])
    assert (quality.trust, quality.trusted_theta) == (Trust.LEARNING, None)
    assert "too plain" in quality.reason


def test_a_smooth_sweep_proves_a_model():
    assert driven_by(np.sin(0.05 * (np.arange(60 * RATE) / RATE) ** 2)).trust is Trust.TRUSTED


def test_small_motion_after_one_large_move_is_no_rest():
    u = 20 + steps(np.random.default_rng(0), 40 * RATE, RATE)
    assert driven_by(u, regressor_scale=1.0, **{"model.offset": True}).trust is Trust.TRUSTED


def test_motion_in_steps_that_are_each_under_epsilon_is_judged():
    u = np.repeat(np.cumsum(0.1 * np.sign(np.sin(np.arange(60) / 5))), RATE)
    assert driven_by(u, PLANTS["gain -800"], epsilon=0.05).trust is Trust.TRUSTED


def test_a_trial_lasts_as_long_as_a_slow_plant_needs():
    oven = Plant(tf2ss([0.7], [150, 1]), (0.0,), 1, 0.003, 600)
    u = np.repeat(np.random.default_rng(0).uniform(0, 100, 25), 500)
    assert driven_by(u, oven, 5, forgetting_factor=0.9999).trust is Trust.TRUSTED


def test_a_dead_sensor_is_not_a_model_with_no_gain():
    log = record(PLANT, RATE, 0.0, seconds=20)
    quality = after(log._replace(outputs=0 * log.outputs), regressor_scale=1.0).quality
    assert quality.trust is Trust.LEARNING
    assert "y0 has not moved" in quality.reason


@pytest.mark.parametrize(
    ("more", "verdict"), [({}, Trust.TRUSTED), ({"min_fit": 99.9}, Trust.POOR)]
)
def test_a_rest_changes_nothing(more, verdict):
    log = record(PLANT, RATE, 0.02, seconds=30, rest=150)
    made = after(part(log, 0, 45), **more)
    before = made.quality
    replayed(made, part(log, 45))
    assert made.quality.trust is before.trust is verdict
    assert made.quality.fit == before.fit
    assert_array_equal(made.quality.trusted_theta, before.trusted_theta)


@pytest.mark.parametrize("more", [{}, {"outlier_threshold": 8}])
def test_a_doubled_gain_ends_trust_at_once_until_the_estimate_has_followed(more):
    withdrawn, back = trust.after_doubling("two lags", RATE, min_forgetting_factor=0.75, **more)
    assert withdrawn < 3.5 < back < 15


def test_the_last_good_estimate_stays_while_trust_is_withdrawn(trusted):
    log = record(PLANT, RATE, 0.02, 1, seconds=3)
    replayed(trusted, log._replace(time=log.time + 30, outputs=2 * log.outputs))
    quality, structure = trusted.quality, trusted.estimator.problem.structure
    assert quality.trust is Trust.POOR
    assert step_error(PLANT, RATE, structure, quality.trusted_theta) < 0.03


def test_a_spike_does_not_end_trust(trusted):
    log = record(PLANT, RATE, 0.02, 1, seconds=20)
    log.outputs[50::77] += 100
    trusted.estimator.set_live("outlier_threshold", 8)
    for second in range(20):
        replayed(trusted, part(log._replace(time=log.time + 30), second, second + 1))
        assert trusted.quality.trust is Trust.TRUSTED


def test_a_reset_empties_the_verdict(trusted):
    trusted.reset()
    quality = trusted.quality
    assert (quality.trust, quality.trusted_theta, quality.fit) == (Trust.LEARNING, None, ())
    assert (quality.updates, quality.reset_count) == (0, 1)


def test_a_higher_min_fit_takes_effect_at_once(trusted):
    trusted.estimator.set_live("min_fit", 99.9)
    assert trusted.quality.trust is Trust.POOR
    assert "under min_fit 99.9" in trusted.quality.reason


def test_a_restart_keeps_trusted_theta_but_must_win_trust_anew(trusted, tmp_path):
    save_state(tmp_path / "state", trusted.estimator.problem, trusted.estimator.snapshot())
    restarted = Pipeline(trusted.estimator.settings)
    load_state(tmp_path / "state", restarted.estimator)
    assert restarted.quality.trust is Trust.LEARNING
    assert_array_equal(restarted.quality.trusted_theta, trusted.quality.trusted_theta)
    replayed(restarted, record(PLANT, RATE, 0.02, 1, seconds=12))
    assert restarted.quality.trust is Trust.TRUSTED


@pytest.mark.parametrize(("noise", "verdict"), [(0.01, Trust.TRUSTED), (5.0, Trust.POOR)])
def test_samples_are_judged_by_their_prediction(noise, verdict):
    made = pipeline(num_parameters=2, initial_covariance=100)
    for phi, y in regression(400, np.array([1.0, -2.0]), noise):
        made.feed_sample(sample(phi.ravel(), y))
    assert made.quality.trust is verdict
    if verdict is Trust.TRUSTED:
        assert_allclose(made.quality.trusted_theta, [1, -2], atol=0.02)
