from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.support.algorithm_1 import Algorithm1
from sift_ros.core import SampleError, SettingError, SiftRls

CASES = ["mixed_units", "paper_example", "scalar", "spike", "tall_changing_rank", "wide_prior"]
both_paths = pytest.mark.parametrize("q_max", [0, 1000], ids=["direct", "low_rank"])


def trained(n=3, **settings):
    rls, rng = SiftRls(n, **settings), np.random.default_rng(0)
    for _ in range(20):
        rls.update(rng.normal(size=(2, n)), rng.normal(size=2))
    return rls


def fingerprint(rls):
    return [np.asarray(part).tobytes() for part in rls.snapshot()]


@both_paths
@pytest.mark.parametrize("name", CASES)
def test_theta_and_rank_match_exact_arithmetic_at_every_step(name, q_max):
    case = dict(np.load(Path(__file__).parent / "reference" / f"{name}.npz"))
    keys = ("forgetting_factor", "epsilon", "initial_covariance")
    rls = SiftRls(case["theta"].shape[1], q_max=q_max, **{key: float(case[key]) for key in keys})
    for k, exact in enumerate(case["theta"]):
        assert rls.update(case["regressors"][k], case["measurements"][k]).rank == case["rank"][k]
        assert np.abs(rls.theta - exact).max() <= 1e-7 * max(1, np.abs(exact).max())
    exact = case["final_covariance"]
    assert_allclose(rls.covariance, exact, atol=1e-6 * np.abs(exact).max())


@both_paths
@pytest.mark.parametrize("n", [1, 4, 30])
@pytest.mark.parametrize("forgetting_factor", [0.3, 0.95, 1.0])
def test_equals_algorithm_1_while_rows_and_rank_change(n, forgetting_factor, q_max):
    rng = np.random.default_rng(n)
    rls = SiftRls(n, forgetting_factor, 1e-2, q_max=q_max)
    literal = Algorithm1(n, forgetting_factor, 1e-2, q_max=q_max)
    for _ in range(100):
        p, rank = rng.integers(1, 12), rng.integers(0, 6)
        phi = rng.normal(size=(p, rank)) @ rng.normal(size=(rank, n))
        phi += 1e-3 * rng.normal(size=(p, n))
        y = rng.normal(size=p)
        innovation = y - phi @ literal.theta
        step = rls.update(phi, y)
        assert step.rank == literal.update(phi, y)
        assert_allclose(step.innovation, innovation, atol=1e-8)
    assert_allclose(rls.theta, literal.theta, atol=1e-9)
    assert_allclose(rls.covariance, literal.P, atol=1e-9)
    assert_allclose(rls.information, literal.R, atol=1e-8)
    assert_allclose(rls.variance, np.diag(literal.P), atol=1e-9)


@both_paths
def test_a_tiny_forgetting_factor_keeps_its_digits(q_max):
    rls = SiftRls(2, 1e-40, 1e-60, q_max=q_max)
    rls.update([1e-20, 0], 0)
    assert_allclose(np.diag(rls.information), [2e-40, 1], rtol=1e-12)


@both_paths
def test_outputs_that_share_a_regressor_equal_separate_estimators(q_max):
    rng = np.random.default_rng(1)
    shared = SiftRls(5, initial_estimate=np.zeros((5, 3)), q_max=q_max)
    separate = [SiftRls(5) for _ in range(3)]
    for _ in range(50):
        phi, y = rng.normal(size=(2, 5)), rng.normal(size=(2, 3))
        assert shared.update(phi, y).innovation.shape == (2, 3)
        for rls, column in zip(separate, y.T, strict=True):
            rls.update(phi, column)
    assert_allclose(shared.theta.T, [rls.theta for rls in separate], atol=1e-12)


def test_a_singular_value_equal_to_the_threshold_counts():
    assert SiftRls(2, epsilon=0.25).update([0.5, 0], 1).rank == 1
    assert SiftRls(2, epsilon=0.25).update([[0.5, 0], [0, 0.499]], [1, 1]).rank == 1


def test_a_long_run_of_zero_regressors_changes_nothing():
    rls = trained()
    before = fingerprint(rls)
    assert not any(rls.update(np.zeros((2, 3)), [1, 2]).rank for _ in range(10_000))
    assert fingerprint(rls) == before


@both_paths
@pytest.mark.parametrize(
    ("regressor", "measurement", "cause"),
    [
        ([1, np.nan, 1], 1, r"regressor\[0, 1\] is nan"),
        ([1, 1, 1], -np.inf, r"measurement\[0\] is -inf"),
        ([1e200, 1, 1], 1, "overflow"),
        ([1, 1, 1], 1.7e308, "overflow"),
        ([0.011, 0, 0], 9e99, "estimate would overflow"),
        ([1, 1], 1, r"shape \(2,\)"),
        (np.ones((0, 3)), [], "p >= 1"),
        (np.ones((2, 3)), 1, r"needs \(2,\)"),
        (np.ones((2, 3)), np.ones((2, 1)), r"needs \(2,\)"),
        ([1j, 1, 1], 1, "real numbers"),
        (["1", "2", "3"], 1, "real numbers"),
        (None, 1, "real numbers"),
    ],
)
def test_a_bad_sample_names_its_cause_and_changes_no_bit(regressor, measurement, cause, q_max):
    rls = SiftRls(3, initial_covariance=1e6, q_max=q_max)
    rls.update([0, 1, 1], 1)
    before = fingerprint(rls)
    with pytest.raises(SampleError, match=cause):
        rls.update(regressor, measurement)
    assert fingerprint(rls) == before


@both_paths
@pytest.mark.parametrize("seed", range(20))
def test_wild_magnitudes_never_make_the_state_non_finite(seed, q_max):
    rng = np.random.default_rng(seed)
    rls = SiftRls(4, 10 ** -rng.uniform(0, 8), 10 ** -rng.uniform(0, 90), q_max=q_max)
    for _ in range(100):
        p = rng.integers(1, 6)
        phi = rng.normal(size=(p, 4)) * 10 ** rng.uniform(-110, 110, size=rng.choice([1, 4]))
        before = fingerprint(rls)
        try:
            rls.update(phi, rng.normal(size=p) * 10 ** rng.uniform(-110, 110))
        except SampleError:
            assert fingerprint(rls) == before
        for values in (rls.theta, rls.covariance, rls.information, rls.covariance_bounds):
            assert np.isfinite(values).all()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"num_parameters": 0}, r"num_parameters is 0.*\[1, 1000\]"),
        ({"num_parameters": 10**9}, "num_parameters"),
        ({"forgetting_factor": 0}, r"\(0, 1\]"),
        ({"forgetting_factor": np.nan}, "forgetting_factor is nan"),
        ({"epsilon": 0}, "epsilon is 0"),
        ({"q_max": -1}, "q_max"),
        ({"initial_estimate": [1, 2, 3]}, r"expected \(2,\)"),
        ({"initial_estimate": [1, np.inf]}, "not a finite number"),
        ({"initial_covariance": np.nan}, "not a finite number"),
        ({"initial_covariance": [1, 0]}, "not positive definite"),
        ({"initial_covariance": [[1, 2], [2, 1]]}, "smallest eigenvalue is -1"),
        ({"initial_covariance": [[1, 0.5], [0.4, 1]]}, "not symmetric"),
        ({"initial_covariance": [1, 2, 3]}, "2 x 2"),
    ],
)
def test_a_bad_setting_is_refused(settings, cause):
    with pytest.raises(SettingError, match=cause):
        SiftRls(**{"num_parameters": 2, **settings})


@pytest.mark.parametrize("given", [2, [2], [2, 2], [2, 0, 0, 2], [[2, 0], [0, 2]]])
def test_every_form_of_the_prior_means_the_same(given):
    assert_allclose(SiftRls(2, initial_covariance=given).covariance, 2 * np.eye(2))


def test_arrays_are_not_shared_with_the_caller():
    prior = np.ones(3)
    rls = trained(initial_estimate=prior)
    before = fingerprint(rls)
    for array in (prior, rls.theta, rls.covariance, rls.information_root, *rls.snapshot()[:3]):
        array[:] = 7
    assert fingerprint(rls) == before
    theta, innovation = rls.theta, rls.update([1, 2, 3], 4).innovation
    copies = theta.copy(), innovation.copy()
    rls.update([3, 2, 1], 0)
    rls.reset()
    assert_array_equal(theta, copies[0])
    assert_array_equal(innovation, copies[1])
    assert_array_equal(rls.theta, np.ones(3))


def test_reset_returns_to_the_prior_and_a_refused_one_changes_nothing():
    rls = trained(initial_covariance=5)
    before = fingerprint(rls)
    with pytest.raises(SettingError):
        rls.reset([1, 2, 3], -1)
    assert fingerprint(rls) == before
    rls.reset()
    assert fingerprint(rls) == fingerprint(SiftRls(3, initial_covariance=5))


@both_paths
def test_a_restored_snapshot_continues_bit_for_bit(q_max):
    first, second = trained(q_max=q_max), SiftRls(3, q_max=q_max)
    second.restore(first.snapshot())
    for row in np.random.default_rng(2).normal(size=(40, 3)):
        first.update(row, 1)
        second.update(row, 1)
    assert fingerprint(first) == fingerprint(second)


def test_a_snapshot_whose_roots_disagree_is_refused():
    with pytest.raises(SettingError, match="not the inverse"):
        SiftRls(3).restore(trained().snapshot()._replace(covariance_root=np.eye(3)))


def test_the_low_rank_path_repairs_drift_between_its_roots():
    rls = trained(q_max=3)
    state = rls.snapshot()
    rls.restore(state._replace(covariance_root=state.covariance_root * (1 + 1e-7)))
    for row in np.random.default_rng(3).normal(size=(16, 3)):
        rls.update(row, 1)
    assert_allclose(rls.covariance @ rls.information, np.eye(3), atol=1e-12)
