"""A mobile base that turns for a minute, and then drives straight for five."""

import dataclasses

import numpy as np
import pytest
from scipy.signal import lfilter

from sift_ros.offline.parameters.files import load_settings
from sift_ros.pipeline import Pipeline
from sift_ros.pipeline.monitoring.health import Health
from test.recordings import CONFIG


def drive(straight, **changes):
    """The turn gain at the end, which is truly 0.08, and what diagnostics say."""
    rng = np.random.default_rng(0)
    turning = np.repeat(rng.uniform(-1, 1, (40, 2)) * [0.2, 1.5], 30, axis=0)
    u = np.vstack([turning, np.tile([0.2, 0], (20 * straight, 1))])
    y = lfilter([0, 0.3], [1, -0.7], u @ [[1, 1], [-0.08, 0.08]], axis=0)
    made = Pipeline(dataclasses.replace(load_settings(CONFIG / "diff_drive.yaml"), **changes))
    for k, row in enumerate(np.hstack([y + 0.01 * rng.normal(size=y.shape), u]).tolist()):
        made.feed_row(row, k / 20)
    estimator = made.estimator
    largest = np.linalg.eigvalsh(estimator.core.covariance)[-1]
    gain = estimator.problem.structure.model(estimator.theta).steady_state_gain()[1, 1]
    return gain, " ".join(each.text for each in Health(made).findings(0.0, largest))


def test_the_shipped_settings_hold_the_turn_gain():
    assert drive(300) == (pytest.approx(0.08, abs=0.002), "")


def test_an_epsilon_that_lets_the_noise_through_is_reported():
    gain, said = drive(300, epsilon=1e-4)
    assert gain < 0.05
    assert "epsilon is below the regressor's noise" in said


def test_a_small_prior_is_no_cause_for_a_warning():
    assert "epsilon" not in drive(10, initial_covariance=1e-4)[1]
