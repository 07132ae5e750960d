import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import tf2ss

from benchmarks import disturbances, trust
from benchmarks.bandwidth import settings_for
from benchmarks.disturbances import Case
from benchmarks.machines.plants import PLANTS, Log, Plant, record, step_error, steps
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
    plant, log = PLANTS[name], record(PLANTS[name], RATE, 0.02, 5, seconds=50)
    found = trust.follow(settings_for(plant, log, RATE), log, trust.against(plant, RATE))
    assert found.trusted[20 * RATE :].all()
    assert found.worst_trusted < 10
    errors, bounds, _ = found.in_use[20:].T
    assert (errors < bounds).all()
    assert bounds[-1] < 5


def test_a_model_with_too_few_lags_is_never_trusted():
    plant = PLANTS["inverse response"]
    log, lags = record(plant, RATE, 0.1, 5), {"model.output_lags": 1, "model.input_lags": 1}
    found = trust.follow(settings_for(plant, log, RATE, **lags), log, trust.against(plant, RATE))
    assert found.newest[:, 0].min() > 15
    assert not found.trusted.any()


def disturbed(case, seconds=60, name="two lags", seed=3):
    plant = PLANTS[name]
    clean = disturbances.record(plant, Case(), 0, 30)
    settings = disturbances.derived(disturbances.true_settings(plant), clean)
    return plant, settings, disturbances.record(plant, case, seed, seconds)


@pytest.mark.parametrize("case", [Case("loads"), Case("loads", True), Case("drift")])
def test_a_disturbance_is_no_change_and_no_error(case):
    plant, settings, log = disturbed(case)
    found = trust.follow(settings, log, trust.against(plant))
    assert found.trusted[20 * disturbances.RATE :].all()
    assert found.worst_trusted < 8


def test_a_loop_at_rest_proves_nothing_however_much_a_disturbance_moves_it():
    _, settings, log = disturbed(Case("drift", feedback=True, rests=True))
    made = Pipeline(trust.spoilt(settings, "no model"))
    replayed(made, log._make(each[20 * disturbances.RATE :] for each in log))
    assert (made.quality.trust, made.quality.trusted_theta) == (Trust.LEARNING, None)
    assert "move the set point" in made.quality.reason


def test_the_disturbance_is_what_the_model_in_use_leaves():
    _, settings, log = disturbed(Case(), seconds=20)
    made = Pipeline(settings)
    replayed(made, log._replace(outputs=log.outputs + 0.5 * (log.time > 15)[:, None]))
    model = made.model_in_use
    assert model.output_trust == (Trust.TRUSTED,)
    assert model.disturbance == pytest.approx((0.5,), abs=0.03)
    gain, slow, fast, load = model.quantities
    assert (gain.title, slow.title, slow.unit) == (
        "steady-state gain: y0 <- u0",
        "time constant: mode 1",
        "s",
    )
    for each, true in (gain, 2), (slow, 0.5), (fast, 0.1), (load, 0.5):
        assert abs(each.value - true) < 1.5 * each.error < 0.3 * true


@pytest.mark.parametrize("has_a_model", [False, True])
def test_driving_straight_proves_the_speed_alone(has_a_model):
    plant = Plant(
        (-4 * np.eye(2), np.array([[4, 0.1], [0.3, 3]]), np.eye(2), np.zeros((2, 2))),
        (0, 0),
        1,
        0.6,
        2,
    )
    log = disturbances.record(plant, Case(), 0, 20)
    settings = disturbances.derived(disturbances.true_settings(plant), log)
    made = Pipeline(settings if has_a_model else trust.spoilt(settings, "no model"))
    u = log.inputs * [1, 0]
    noise = log.outputs - plant.respond(log.inputs, disturbances.RATE)
    replayed(made, Log(log.time, plant.respond(u, disturbances.RATE) + noise, u))
    model = made.model_in_use
    assert model.output_trust == (Trust.TRUSTED, Trust.LEARNING)
    assert model.quantities[0].value == pytest.approx(1, abs=model.quantities[0].error + 0.01)
    assert (made.quality.trust, model.was_trusted) == (Trust.LEARNING, False)
    assert "u1 has not moved" in made.quality.reason


def test_inputs_may_take_long_turns():
    plant, turn = PLANTS["2x2"], 70 * RATE
    time, _, u = record(plant, RATE, 0.0, seconds=90)
    u[:turn, 1] = u[turn:, 0] = 0
    y = plant.respond(u, RATE) + np.random.default_rng(0).normal(0, 0.01, u.shape)
    assert (
        after(Log(time, y, u), plant, factor=None, window=20, forgetting_factor=0.999).quality.trust
        is Trust.TRUSTED
    )


def test_an_integrator_is_trusted():
    plant = Plant(tf2ss([1], [0.2, 1]), (0.0,), 2, 1.0, 2)
    time, _, u = record(plant, RATE, 0.0)
    y = np.cumsum(plant.respond(u, RATE), axis=0) / RATE
    y += np.random.default_rng(0).normal(0, 0.002, y.shape)
    assert after(Log(time, y, u), plant).quality.trust is Trust.TRUSTED


def test_time_scales_come_from_the_plant():
    plant = Plant(tf2ss([1e-9], [5e-5, 1]), (0.0,), 1, 3e3, 2e-4)
    u = np.repeat(np.random.default_rng(0).uniform(-1, 1, 33), 60)
    assert driven_by(u, plant, 2e5, forgetting_factor=0.999).trust is Trust.TRUSTED


def test_the_verdict_does_not_depend_on_when_it_is_asked_for():
    log = record(PLANT, RATE, 0.02, seconds=20)
    asked = Pipeline(settings_for(PLANT, log, RATE))
    for row, time in zip(log.rows.tolist(), log.time.tolist(), strict=True):
        asked.feed_row(row, time)
        bounds = asked.model_in_use.error_bound
    assert after(log).model_in_use.error_bound == bounds
    assert bounds[0] < 15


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
    assert driven_by(np.sin(0.1 * (np.arange(60 * RATE) / RATE) ** 2)).trust is Trust.TRUSTED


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
def test_a_doubled_gain_reaches_the_model_in_use_within_seconds(more):
    log, change = record(PLANT, RATE, 0.02, seconds=50), 30 * RATE
    settings = settings_for(PLANT, log, RATE, min_forgetting_factor=0.75, **more)
    more = PLANT.respond(log.inputs * (np.arange(len(log.time)) >= change)[:, None], RATE)
    found = trust.follow(
        settings,
        log._replace(outputs=log.outputs + more),
        lambda model, _: model.matrices.steady_state_gain().item(),
    )
    assert found.trusted[change]
    assert found.in_use[40:, 0] == pytest.approx(2 * found.in_use[29, 0], rel=0.1)
    assert found.trusted[change + 15 * RATE :].all()


def test_the_last_good_estimate_stays_while_trust_is_withdrawn(trusted):
    log = record(PLANT, RATE, 0.02, 1, seconds=12)
    replayed(trusted, log._replace(time=log.time + 30, outputs=0 * log.outputs))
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
    assert "min_fit 99.9 allows 0.1%" in trusted.quality.reason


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
