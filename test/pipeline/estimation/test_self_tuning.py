"""A regression that is given nothing but the number of its parameters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks import self_tuning as runs
from sift_ros.core import SettingError
from sift_ros.pipeline import Status, Trust
from sift_ros.pipeline.state.archive import load_state, save_state
from test.pipeline.helpers import estimator, feed, pipeline, regression, sample

TRUTH = np.array([2.0, -0.5, 0.1])


def tuned(**values):
    return estimator(num_parameters=3, self_tuning=True, **values)


@pytest.mark.parametrize("make", [runs.joint, runs.battery, runs.boat])
def test_it_tracks_like_the_best_textbook_rls_and_does_not_wind_up(make):
    run = make(np.random.default_rng(1))
    errors, moving = run.errors(runs.self_tuning(run)), slice(500, runs.STOP)
    short = run._replace(regressors=run[0][: runs.STOP], measurements=run[1][: runs.STOP])
    short = short._replace(truth=run.truth[: runs.STOP])
    best = min(short.errors(runs.textbook(short, x))[moving].mean() for x in (20, 50, 100))
    assert errors[moving].mean() < 1.5 * best
    assert errors[runs.STOP :].max() < 5


def test_units_do_not_matter():
    units, samples = np.array([1e-6, 1.0, 1e5]), regression(300, TRUTH)
    plain = feed(tuned(), samples)[-1].theta
    scaled = feed(tuned(), [(phi * units, 1e-4 * y) for phi, y in samples])[-1].theta
    assert_allclose(plain, TRUTH, atol=0.02)
    assert_allclose(scaled * units * 1e4, plain, atol=1e-3)


def test_freezing_a_reset_and_limits_keep_their_meaning():
    made = tuned(upper_limits=[1.5, np.inf, np.inf])
    assert max(each.theta[0] for each in feed(made, regression(300, TRUTH))) == 1.5
    before = made.theta
    made.set_live("adapt", False)
    last = feed(made, regression(100, -TRUTH))[-1]
    assert (last.status, last.theta.tolist()) == (Status.FROZEN, before.tolist())
    made.set_live("adapt", True)
    made.reset([1.0, 1.0, 1.0])
    assert made.theta.tolist() == [1.0, 1.0, 1.0]
    assert_allclose(feed(made, regression(300, -TRUTH))[-1].theta, -TRUTH, atol=0.02)


def test_a_saved_state_goes_on_through_a_hold(tmp_path):
    first, second, path = tuned(), tuned(), tmp_path / "state.npz"
    feed(first, regression(300, TRUTH))
    save_state(path, first.problem, first.snapshot())
    load_state(path, second)
    assert_allclose(second.theta, first.theta)
    noise = 1e-3 * np.random.default_rng(0).normal(size=(2000, 4))
    feed(second, [(np.eye(3)[0] + each[:3], TRUTH[0] + each[3]) for each in noise])
    assert_allclose(second.theta, TRUTH, atol=0.03)


def test_its_estimate_comes_to_be_trusted():
    made = pipeline(num_parameters=3, self_tuning=True)
    for k, (phi, y) in enumerate(regression(1500, TRUTH)):
        made.feed_sample(sample(phi.ravel().tolist(), y.tolist(), 1 + k / 100), 0.0)
    assert made.quality.trust is Trust.TRUSTED
    assert_allclose(made.quality.trusted_theta, TRUTH, atol=0.03)


def test_it_is_not_for_an_arx_model():
    with pytest.raises(SettingError, match="self_tuning is for"):
        estimator(model={"inputs": ["u"], "outputs": ["y"]}, self_tuning=True)
