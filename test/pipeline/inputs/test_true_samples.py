"""Streams with the faults of real ones, from y[k] = 0.9 y[k-1] + 0.15 u[k-1]."""

from dataclasses import make_dataclass
from itertools import chain
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from sift_ros.pipeline import Status
from sift_ros.pipeline.monitoring.health import Health
from test.pipeline.helpers import pipeline

PERIOD, TRUTH = 0.05, [0.9, 0.15]
LAGS = {"output_lags": 1, "input_lags": 1, "delay": 1}
Message = make_dataclass("Message", ["header", "data"])


def commands(count, hold=4, seed=0):
    return np.repeat(np.random.default_rng(seed).uniform(-1, 1, -(-count // hold)), hold)[:count]


def respond(u, pole=0.9, gain=0.15):
    return lfilter([0, gain], [1, -pole], u)


def on_topics(outputs=("/y.data",), **model):
    return pipeline(model={"inputs": ["/u.data"], "outputs": list(outputs), **LAGS, **model})


def on_rows(model=None, **values):
    return pipeline(model={"inputs": ["u"], "outputs": ["y"], **LAGS, **(model or {})}, **values)


def published(topic, values, lead=0.0, steps=None):
    """(arrival, topic, message) for the steps at which it is sent, `lead` seconds early."""
    for k in range(len(values)) if steps is None else steps:
        stamp = SimpleNamespace(sec=100 + k // 20, nanosec=k % 20 * 50_000_000)
        message = Message(SimpleNamespace(stamp=stamp), float(values[k]))
        yield 100 + k * PERIOD - lead, topic, message


def play(made, *topics):
    estimates = []
    for arrival, topic, message in sorted(chain(*topics), key=lambda each: each[0]):
        made.feed_message(topic, message, arrival)
        estimates += [answer.estimate for answer in made.answers]
    return estimates


def feed_rows(made, y, u, times):
    for *row, time in zip(y, u, times, strict=True):
        made.feed_row(row, time)
    return made.estimator.theta


def warnings(made):
    return " ".join(finding.text for finding in Health(made).findings(0.0, 1.0))


def stopping(every, timeout):
    """The last command is 0.8 at step 400. The plant obeys it for `timeout` more steps."""
    u = commands(1000)
    u[400:] = 0.8
    seen = np.where(np.arange(1000) > 400 + timeout, 0.0, u)
    return published("/u", u, 0.002, range(0, 401, every)), published("/y", respond(seen))


@pytest.mark.parametrize(("every", "timeout"), [(1, 1), (1, 10), (2, 4), (2, 10), (4, 5), (4, 10)])
def test_a_command_that_stops_pauses_learning_but_not_the_estimates(every, timeout):
    made = on_topics()
    estimates = play(made, *stopping(every, timeout))
    assert_allclose(made.estimator.theta, TRUTH, atol=0.01)
    assert [each.step for each in estimates] == list(range(1, 1000))
    assert made.counts.paused > 580
    assert "pauses while /u.data is stale" in warnings(made)


def test_a_stale_command_may_count_as_zero():
    made = on_topics(max_age=0.5, when_stale="zero")
    estimates = play(made, *stopping(2, 9))
    assert_allclose(made.estimator.theta, TRUTH, atol=0.01)
    assert estimates[430].status is Status.UPDATED
    assert estimates[430].regressor[0, 1] == 0


def test_max_age_none_holds_a_command_for_ever():
    made = on_topics(max_age="none")
    assert play(made, *stopping(2, 10))[-1].regressor[0, 1] == 0.8
    assert made.counts.paused == 0


def test_learning_goes_on_when_the_command_returns():
    u, steps = commands(1200), [*range(400), *range(600, 1200)]
    u[400:600] = 0
    y = respond(u * np.where(np.arange(1200) < 500, 1, 2))
    made = on_topics()
    play(made, published("/u", u, 0.002, steps), published("/y", y))
    assert_allclose(made.estimator.theta, [0.9, 0.3], atol=0.01)
    assert "stale" not in warnings(made)


@pytest.mark.parametrize("holds", [(3, 60), (20, 21), (15, 16), (5, 6)])
def test_a_command_that_is_published_only_on_change_is_held(holds):
    rng = np.random.default_rng(0)
    lengths = [*rng.integers(*holds, 60), 200]
    u = np.repeat(rng.uniform(-1, 1, len(lengths)), lengths)
    made, steps = on_topics(), np.cumsum([0, *lengths[:-1]]).tolist()
    play(made, published("/u", u, 0.002, steps), published("/y", respond(u)))
    assert_allclose(made.estimator.theta, TRUTH, atol=0.01)
    # Five changes a second, like clockwork, cannot be told from a controller that then stops.
    assert (made.counts.paused == 0) == (holds != (5, 6))


def two_outputs(lead, steps=None):
    u, made = commands(600), on_topics(["/y.data", "/w.data"])
    second = published("/w", respond(u, 0.6, -0.4), lead, steps)
    return made, play(made, published("/u", u, 0.02), published("/y", respond(u)), second)


@pytest.mark.parametrize("lead", [0.001, -0.001, -0.03, -0.12])
def test_the_outputs_of_one_instant_are_paired(lead):
    made, estimates = two_outputs(lead)
    assert_allclose(made.estimator.theta, [0.9, 0, 0.15, 0, 0.6, -0.4], atol=0.01)
    assert len(estimates) >= 595
    assert "slower" not in warnings(made)


def test_an_output_that_is_slower_than_the_first_is_named():
    made, estimates = two_outputs(-0.001, range(0, 600, 2))
    assert "/w.data is slower than the first output" in warnings(made)
    assert len(estimates) >= 590


def test_an_output_that_ends_pauses_learning():
    made, estimates = two_outputs(-0.001, range(400))
    assert_allclose(made.estimator.theta, [0.9, 0, 0.15, 0, 0.6, -0.4], atol=0.01)
    assert len(estimates) >= 590
    assert "/w.data is stale" in warnings(made)


@pytest.mark.parametrize("late", [0.0001, 0.07])
def test_the_same_message_twice_is_one_sample(late):
    u, once, twice = commands(400), on_topics(), on_topics()
    y = respond(u)
    play(once, published("/u", u, 0.002), published("/y", y))
    play(twice, published("/u", u, 0.002), published("/y", y), published("/y", y, -late))
    assert_array_equal(twice.estimator.theta, once.estimator.theta)
    assert (twice.counts.samples, twice.counts.duplicates) == (once.counts.samples, 400)


@pytest.mark.parametrize("model", [{}, {"period": PERIOD}])
@pytest.mark.parametrize("tick", [0.1, 0.25, 1.0])
def test_a_coarse_clock_gives_a_sample_for_each_row_and_no_gaps(tick, model):
    u, made = commands(600), on_rows(model)
    times = np.floor(np.arange(600) * PERIOD / tick + 1e-9) * tick
    assert_allclose(feed_rows(made, respond(u), u, times), TRUTH, atol=0.01)
    assert (made.counts.samples, made.counts.gaps) == (599, 0)


@pytest.mark.parametrize("model", [{}, {"period": PERIOD}])
def test_no_sample_spans_a_small_step_back_in_time(model):
    made, trials = on_rows(model), commands(12 * 60, hold=2).reshape(60, 12)
    for u in trials:
        feed_rows(made, respond(u), u, np.arange(12) * PERIOD)
    assert_allclose(made.estimator.theta, TRUTH, atol=0.001)
    assert (made.counts.samples, made.counts.steps_back) == (11 * 60, 59)


def test_a_source_far_slower_than_the_period_shows_as_gaps():
    u, made = commands(50), on_rows({"period": PERIOD / 50})
    feed_rows(made, respond(u), u, np.arange(50) * PERIOD)
    assert (made.counts.samples, made.counts.gaps) == (0, 49)


def halving(**model):
    u, made = commands(1600, hold=8), on_rows(model)
    kept = np.r_[:800, 800:1600:2]
    feed_rows(made, respond(u)[kept], u[kept], kept * PERIOD)
    return made


def test_a_rate_that_halves_is_reported():
    assert "the rate has changed from 20 to 10 Hz" in warnings(halving())


@pytest.mark.parametrize("model", [{}, {"bandwidth": 0.5}])
def test_with_a_period_a_rate_that_halves_changes_nothing(model):
    assert_allclose(halving(period=PERIOD, **model).estimator.theta, TRUTH, atol=0.01)


@pytest.mark.parametrize("noise", [0, 0.001])
@pytest.mark.parametrize("size", [0.5, 5])
def test_the_gate_stays_armed_between_steps_of_the_input_and_follows_a_change(size, noise):
    u, made = commands(5000, hold=15), on_rows(outlier_threshold=8, initial_covariance=100)
    gains = np.where(np.arange(5000) < 4100, 1, 2)
    y = respond(gains * u) + noise * np.random.default_rng(1).normal(size=5000)
    y[41::41] += size
    times = np.arange(5000) * PERIOD
    assert_allclose(feed_rows(made, y[:4100], u[:4100], times[:4100]), TRUTH, atol=0.005)
    assert_allclose(feed_rows(made, y[4100:], u[4100:], times[4100:]), [0.9, 0.3], atol=0.005)
