import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.support import experiments
from sift_ros.core import SampleError, SettingError, SiftRls
from sift_ros.pipeline import Status
from test import recordings
from test.pipeline.helpers import estimator, feed, regression

TRUTH = np.array([1.0, -2.0, 0.5])


def test_a_window_of_one_is_the_papers_algorithm_bit_for_bit():
    made, plain = estimator(num_parameters=3), SiftRls(3)
    for each in regression(100, TRUTH, rows=2):
        estimate, step = made.update(*each), plain.update(*each)
        assert_array_equal(estimate.theta, plain.theta)
        assert_allclose(estimate.innovation, step.innovation, atol=1e-14)


def test_a_window_stacks_samples_of_any_height():
    made, plain, rng, past = (
        estimator(num_parameters=3, window=4),
        SiftRls(3),
        np.random.default_rng(0),
        [],
    )
    for p in rng.integers(1, 4, size=30):
        past.append(rng.normal(size=(p, 4)))
        stack = np.vstack(past[-4:]) / 2
        innovation = past[-1][:, 3] - past[-1][:, :3] @ plain.theta
        plain.update(stack[:, :3], stack[:, 3])
        estimate = made.update(past[-1][:, :3], past[-1][:, 3])
        assert_allclose(estimate.theta, plain.theta, atol=1e-12)
        assert_allclose(estimate.innovation, innovation, atol=1e-12)


def test_the_default_window_follows_a_jump_nearly_as_fast_as_exponential_forgetting():
    sift, exponential = np.median([experiments.steps_to_follow(seed) for seed in range(10)], axis=0)
    assert sift <= 1.5 * exponential


def test_the_covariance_stays_bounded_when_the_input_stops():
    made = experiments.second_order_pipeline()
    for row in experiments.second_order_plant(0, steps=1000, still=100_000)[0]:
        if estimate := made.feed_row(row):
            # The trace of P is at least its largest eigenvalue.
            assert estimate.variance.sum() <= 5000 or largest_eigenvalue(made) <= 5000 * (1 + 1e-9)
    assert made.estimator.core.covariance_bounds.upper == pytest.approx(5000)


def largest_eigenvalue(made):
    return np.linalg.eigvalsh(made.estimator.core.covariance)[-1]


@pytest.mark.parametrize("q_max", [0, 6])
def test_the_bounds_and_the_inverse_endure(q_max):
    upper, lower, inverse_error = experiments.endure(50_000, q_max)
    assert max(upper, lower) <= 1 + 1e-9
    assert inverse_error < 1e-6


def test_changing_a_columns_unit_with_its_scale_and_prior_changes_only_that_unit():
    unit, common = np.array([1, 1000, 1]), {"num_parameters": 3, "window": 2, "epsilon": 0.3}
    first = estimator(initial_estimate=[1, 1, 1], lower_limits=[-9, -1.5, -9], **common)
    second = estimator(
        regressor_scale=unit,
        initial_estimate=1 / unit,
        initial_covariance=1 / unit**2,
        lower_limits=[-9, -1.5e-3, -9],
        **common,
    )
    for phi, y in regression(100, TRUTH):
        a, b = first.update(phi, y), second.update(phi * unit, y)
        assert a.rank == b.rank
        assert_allclose(b.theta * unit, a.theta, atol=1e-10)
        assert_allclose(b.variance * unit**2, a.variance, rtol=1e-10)


def test_changing_a_rows_unit_with_its_scale_changes_nothing():
    unit = np.array([1, 50])
    first, second = estimator(num_parameters=3), estimator(num_parameters=3, measurement_scale=unit)
    for phi, y in regression(50, TRUTH, rows=2):
        a, b = first.update(phi, y), second.update(phi * unit[:, None], y * unit)
        assert_allclose(b.theta, a.theta, atol=1e-12)
        assert_allclose(b.innovation, a.innovation * unit, atol=1e-10)


@pytest.mark.parametrize(
    ("values", "phi", "cause"),
    [
        ({"measurement_scale": [1, 2]}, np.ones((3, 3)), "3 rows, but measurement_scale has 2"),
        ({}, np.ones((1001, 3)), "at most 1000"),
        ({"window": 1000}, np.ones((1000, 3)), "shorten the window"),
        ({"regressor_scale": 1e-30}, np.full((1, 3), 1e90), "scaled regressor"),
        ({"window": 5}, np.full((1, 3), np.nan), "not a finite number"),
    ],
)
def test_a_refused_sample_leaves_no_trace(values, phi, cause):
    made, clean = (estimator(num_parameters=3, **values) for _ in range(2))
    with pytest.raises(SampleError, match=cause):
        made.update(phi, np.ones(len(phi)))
    a, b = (each.update(np.eye(2, 3), [1, 2]) for each in (made, clean))
    assert a.step == 1
    assert_array_equal(a.theta, b.theta)


def test_freezing_holds_the_state_and_goes_on_reporting():
    made = estimator(num_parameters=3, window=3)
    last = feed(made, regression(50, TRUTH))[-1]
    made.set_live("adapt", False)
    for estimate in feed(made, regression(5, -100 * TRUTH)):
        assert (estimate.status, estimate.rank) == (Status.FROZEN, 0)
        assert_array_equal([estimate.theta, estimate.variance], [last.theta, last.variance])
        assert_allclose(estimate.innovation, estimate.measurement - estimate.regressor @ last.theta)
    made.set_live("adapt", True)
    resumed = feed(made, regression(1, TRUTH))[0]
    assert (resumed.status, resumed.step) == (Status.UPDATED, 56)
    assert_allclose(resumed.theta, TRUTH, atol=0.1)


def nearest_in_box(theta, information, lower, upper):
    """By trying every face of the box."""
    points = []
    for sides in itertools.product([lower, upper, np.full(len(theta), np.nan)], repeat=len(theta)):
        point = np.diag(sides).copy()
        free, fixed = np.isnan(point), ~np.isnan(point)
        pull = information[free][:, fixed] @ (point - theta)[fixed]
        point[free] = theta[free] - np.linalg.solve(information[free][:, free], pull)
        if (lower <= point).all() and (point <= upper).all():
            points.append(point)
    return min(points, key=lambda point: (point - theta) @ information @ (point - theta))


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
def test_limits_project_in_the_norm_of_r(size):
    lower, upper, rng = np.full(3, -size), size * np.array([0.5, 1, 1]), np.random.default_rng(0)
    made, free = estimator(num_parameters=3, lower_limits=lower, upper_limits=upper), SiftRls(3)
    differs_from_clipping = 0
    for phi in rng.normal(size=(60, 3)) @ [[1, 1, 1], [0, 0.3, 0], [0, 0, 0.3]]:
        theta, y = made.theta, size * (phi @ TRUTH + rng.normal())
        free.theta = theta
        free.update(phi, y)
        theta = made.update(phi, y).theta
        assert ((lower <= theta) & (theta <= upper)).all()
        assert_allclose(
            theta, nearest_in_box(free.theta, free.information, lower, upper), atol=1e-8 * size
        )
        differs_from_clipping += np.abs(theta - free.theta.clip(lower, upper)).max() > 1e-3 * size
    assert differs_from_clipping > 10


def test_limits_on_a_shared_model_equal_those_on_the_general_path():
    model = {"inputs": ["u"], "outputs": ["a", "b"], "output_lags": 1, "input_lags": 1}
    values = {"model": model, "upper_limits": [0.2, 9, 9, 9, 9, 0.1], "regressor_scale": [1, 2, 3]}
    shared, general = estimator(**values), estimator(measurement_scale=[1, 1 + 1e-13], **values)
    assert (shared.scaling.copies, general.scaling.copies) == (2, 1)
    for z in np.random.default_rng(0).normal(size=(40, 3)) + 1:
        assert_allclose(
            *(each.update(z, [z.sum()] * 2).theta for each in (shared, general)), atol=1e-9
        )
    assert shared.problem.limits.reached_by(shared.theta) == ["a <- a[k-1]", "b <- u[k]"]


def test_a_reset_outside_the_limits_is_refused():
    made = estimator(num_parameters=2, lower_limits=0, parameter_names=["mass", "drag"])
    with pytest.raises(SettingError, match="puts drag at -1"):
        made.reset([1, -1])
    assert made.reset_count == 0


def test_the_tiago_regression_gives_the_listed_answer(data):
    made = estimator(num_parameters=5, **recordings.TIAGO_SETTINGS)
    estimates = feed(made, zip(*recordings.tiago_regression(data), strict=True))
    assert_allclose(estimates[-1].theta, recordings.TIAGO_THETA, atol=1e-8)
    assert max(estimate.variance.max() for estimate in estimates) <= 100.001
