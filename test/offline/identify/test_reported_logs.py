"""Logs on which a model is easily wrong, or wrongly called good."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sift_ros.offline import identify
from sift_ros.offline.logs.log import Log
from sift_ros.offline.logs.wrapping import likely_spans
from sift_ros.pipeline import Pipeline
from sift_ros.pipeline.inputs.reading import Reading
from test.offline.identify import reported_logs

FEEDFORWARD = {
    "model.signals": ["y=y", "u=u"],
    "model.equations": ["u = ks * sign(y) + kv * y + ka * der(y)"],
}


def identified(log, settings=None):
    return identify(log["t"], {"u": log["u"]}, {"y": log["y"]}, settings)


def assert_lag(result, gain, seconds, rtol=0.03):
    assert_allclose(result.steady_state_gain, [[gain]], rtol=rtol)
    assert_allclose(result.time_constants[0], seconds, rtol=2 * rtol)


def test_an_unstable_plant_in_a_loop_is_not_good():
    result = identified(reported_logs.unstable_in_closed_loop())
    assert result.verdict == "poor"
    assert "unstable" in " ".join(result.reasons)


def test_separate_runs_give_one_model():
    runs = list(reported_logs.separate_runs())
    result = identify(*([run[name] for run in runs] for name in "tuy"))
    assert result.verdict == "good"
    assert_lag(result, 2, 0.3, rtol=0.01)


def test_an_angle_is_unwrapped_here_and_online():
    result = identified(log := reported_logs.wrapped_angle())
    assert (result.verdict, result.settings.model_wrap) == ("good", (360,))
    assert_allclose([result.integrator_gain[0][0], result.time_constants[0]], [300, 0.2], rtol=0.03)
    assert "y wraps at 360" in str(result)
    pipeline = Pipeline(result.settings)
    for time, u, y in zip(*(log[name][:1000] for name in "tuy"), strict=True):
        pipeline.feed_row([y, u], time)
    assert_allclose(pipeline.values[0], np.unwrap(log["y"], period=360)[999])


def test_an_overflow_is_seen_through_and_named():
    result = identified(reported_logs.speed_overflow())
    assert_lag(result, 36000, 0.2)
    assert result.verdict == "poor"
    assert "y overflows: it wraps around at a span of 65536" in result.reasons[0]


def test_a_slow_servo_has_a_rate_limit():
    result = identified(reported_logs.slow_servo())
    assert_lag(result, 3, 0.15)
    assert result.actuators[0]["rate_limit"] == pytest.approx(100, rel=0.05)


def test_an_inverted_encoder_is_named():
    result = identified(reported_logs.inverted_encoder(), FEEDFORWARD)
    assert_allclose(result.theta, [-0.6, -2.4, -0.48], rtol=0.03)
    assert result.verdict == "poor"
    assert "ka is negative" in result.reasons[0]
    assert "inverted encoder" in result.reasons[0]


def test_a_speed_that_is_a_moving_average_gives_the_true_inertia():
    result, truth = identified(reported_logs.filtered_speed(), FEEDFORWARD), [0.6, 2.4, 0.48]
    assert_allclose(result.theta, truth, rtol=0.03)
    assert (np.abs(np.subtract(result.theta, truth)) < [*result.parameter_errors.values()]).all()
    assert "0.105 s late" in str(result)


def test_tiny_scales_do_no_harm():
    result = identified(reported_logs.tiny_scales())
    assert_lag(result, 1e-9, 5e-5)
    assert (result.verdict, result.trust) == ("good", "trusted")


def test_ramps_and_steps_give_the_rise_of_the_steps():
    assert_lag(identified(reported_logs.ramps_and_steps()), 1 / 1.2, 0.2)


def test_a_dead_zone_is_found_unless_the_model_is_to_be_linear():
    result = identified(log := reported_logs.dead_zone())
    assert_lag(result, 34, 0.25)
    assert_allclose(result.actuators[0]["dead_zone"], [-3, 3], rtol=0.03)
    linear = identify(log["t"], log["u"], log["y"], linear=True)
    assert (linear.verdict, set(linear.actuators[0].values())) == ("poor", {None})


STEPS = np.repeat(np.random.default_rng(0).uniform(-1, 1, 40), 20)
TRAVEL = np.cumsum(STEPS)


@pytest.mark.parametrize(
    ("values", "span"),
    [
        (0.3 * TRAVEL % (2 * np.pi) - np.pi, 2 * np.pi),
        ((np.pi + 0.001 * TRAVEL + np.pi) % (2 * np.pi) - np.pi, 2 * np.pi),
        (np.round(200 * TRAVEL) % 4096, 4096),
        (50 * TRAVEL % 1320, 1320),
        (STEPS, 0),
        (np.sign(STEPS) + 0.01 * np.sin(TRAVEL), 0),
        (np.where(np.arange(800) == 400, 1e4, TRAVEL), 0),
        (0 * STEPS, 0),
    ],
)
def test_a_wrap_is_told_from_steps_and_spikes(values, span):
    log = Log.of((Reading(k, [each]) for k, each in enumerate(values.tolist())), 1)
    assert likely_spans(log, 1) == pytest.approx((span,), rel=1e-3)
