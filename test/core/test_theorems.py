"""The paper's results, on random problems."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sift_ros.core import SettingError, SiftRls, subspace_decomposition

generators = st.integers(0, 2**32).map(np.random.default_rng)
sizes = st.integers(1, 6)
lambdas = st.floats(0.05, 0.99)
epsilons = st.floats(-4, 0).map(lambda exponent: 10**exponent)
paths = st.sampled_from([0, 6])


def positive_definite(rng, n):
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
    return rotation * 10 ** rng.uniform(-2, 2, n) @ rotation.T


def regressors(rng, n, count=40):
    """Of every rank, with singular values on both sides of any threshold."""
    for _ in range(count):
        p, rank = rng.integers(1, n + 3), rng.integers(0, n + 1)
        left = rng.normal(size=(p, rank)) * 10 ** rng.uniform(-3, 1, rank)
        yield left @ rng.normal(size=(rank, n))


@given(generators, sizes)
def test_theorem_1_properties_of_the_decomposition(rng, n):
    p = rng.integers(0, n + 1)
    a, v = positive_definite(rng, n), rng.normal(size=(n, p))
    parallel, orthogonal = subspace_decomposition(a, v)
    assert_allclose(parallel + orthogonal, a, atol=1e-10)
    assert_allclose(parallel @ v, a @ v, atol=1e-9)
    assert_allclose(orthogonal @ v, 0, atol=1e-9)
    for part, rank in ((parallel, p), (orthogonal, n - p)):
        eigenvalues = np.linalg.eigvalsh(part)
        assert eigenvalues.min() > -1e-10
        assert (eigenvalues > 1e-8).sum() == rank


@given(generators, st.integers(2, 6))
def test_duality_swaps_the_two_parts(rng, n):
    a, v = positive_definite(rng, n), rng.normal(size=(n, rng.integers(1, n)))
    complement = scipy.linalg.null_space(v.T @ a)
    dual = subspace_decomposition(a, complement)
    assert_allclose(subspace_decomposition(a, v), dual[::-1], atol=1e-8)


@pytest.mark.parametrize(
    ("matrix", "basis", "cause"),
    [
        (np.eye(2), [[1, 2], [1, 2]], "not linearly independent"),
        (np.eye(2), [0, 0], "not linearly independent"),
        (np.eye(2), [1, 2, 3], "basis has shape"),
        (-np.eye(2), [1, 0], "not positive definite"),
        ([1, 2], [1, 0], "matrix has shape"),
    ],
)
def test_the_decomposition_refuses_bad_input(matrix, basis, cause):
    with pytest.raises(SettingError, match=cause):
        subspace_decomposition(matrix, basis)


@given(generators, sizes, lambdas, epsilons, paths)
def test_theorem_3_bounds_the_covariance(rng, n, lam, epsilon, q_max):
    prior = positive_definite(rng, n)
    rls, beta = SiftRls(n, lam, epsilon, None, prior, q_max), 1e-300
    smallest, largest = np.linalg.eigvalsh(prior)[[0, -1]]
    for phi in regressors(rng, n):
        rls.update(phi, rng.normal(size=len(phi)))
        beta = max(beta, np.linalg.norm(phi, 2) ** 2)
        lower, upper = min((1 - lam) / beta, smallest), max((1 - lam) / epsilon, largest)
        assert_allclose(rls.covariance_bounds, (lower, upper), rtol=1e-8)
        assert np.linalg.norm(rls.covariance, 2) <= upper * (1 + 1e-9)
        assert np.linalg.norm(rls.information, 2) <= (1 + 1e-9) / lower


@given(generators, sizes, paths)
def test_the_bounds_hold_while_lambda_and_epsilon_change(rng, n, q_max):
    rls = SiftRls(n, q_max=q_max)
    for phi in regressors(rng, n, 80):
        if rng.random() < 0.1:
            rls.forgetting_factor = rng.choice([0.05, 0.5, 0.99, 1.0])
            rls.epsilon = 10 ** rng.uniform(-6, 0)
        rls.update(phi, rng.normal(size=len(phi)))
        lower, upper = rls.covariance_bounds
        assert np.linalg.norm(rls.covariance, 2) <= upper * (1 + 1e-9)
        assert np.linalg.norm(rls.information, 2) * lower <= 1 + 1e-9


@given(generators, sizes, lambdas, epsilons, paths)
def test_corollary_2_bounds_the_condition_of_the_sifting_step(rng, n, lam, epsilon, q_max):
    rls, stream = SiftRls(n, lam, epsilon, q_max=q_max), list(regressors(rng, n))
    beta = max(np.linalg.norm(phi, 2) for phi in stream) ** 2
    bound = beta * max(beta / (1 - lam), 1) / (epsilon * min(epsilon / (1 - lam), 1))
    for phi in stream:
        information = rls.information
        q = rls.update(phi, np.zeros(len(phi))).rank
        if q:
            filtered = np.linalg.svd(phi)[0][:, :q].T @ phi
            assert np.linalg.cond(filtered @ information @ filtered.T) <= bound * (1 + 1e-9)


@given(generators, sizes, lambdas, paths)
def test_full_excitation_reduces_to_exponential_forgetting(rng, n, lam, q_max):
    rls, information, theta = SiftRls(n, lam, q_max=q_max), np.eye(n), np.zeros(n)
    for _ in range(20):
        phi, y = np.vstack([np.eye(n), rng.normal(size=(2, n))]), rng.normal(size=n + 2)
        assert rls.update(phi, y).rank == n
        information = lam * information + phi.T @ phi
        theta = theta + np.linalg.solve(information, phi.T @ (y - phi @ theta))
    assert_allclose(rls.information, information, atol=1e-9)
    assert_allclose(rls.theta, theta, atol=1e-9)


@given(generators, sizes, lambdas, paths)
def test_one_row_reduces_to_the_scalar_formula(rng, n, lam, q_max):
    rls, r = SiftRls(n, lam, 0.25, q_max=q_max), np.eye(n)
    for f in rng.normal(size=(30, n)):
        rls.update(f, rng.normal())
        if f @ f >= 0.25:
            r = r - (1 - lam) * np.outer(r @ f, r @ f) / (f @ r @ f) + np.outer(f, f)
    assert_allclose(rls.information, r, atol=1e-9)


@given(generators, sizes, lambdas, epsilons, paths)
def test_theorem_4_the_error_never_grows_without_noise(rng, n, lam, epsilon, q_max):
    rls, truth = SiftRls(n, lam, epsilon, q_max=q_max), rng.normal(size=n)
    last = np.linalg.norm(truth)
    for phi in regressors(rng, n):
        rls.update(phi, phi @ truth)
        error = np.linalg.norm(rls.information_root @ (rls.theta - truth))
        assert error <= last + 1e-11
        last = error


@given(generators, sizes, paths)
def test_theorem_4_the_error_decays_exponentially_under_persistent_excitation(rng, n, q_max):
    rls, truth = SiftRls(n, 0.8, q_max=q_max), rng.normal(size=n)
    cycle = np.linalg.qr(rng.normal(size=(n, n)))[0]  # one direction at a time, each in its turn
    for rounds in range(1, 100):
        for row in cycle:
            rls.update(row, row @ truth)
        assert np.linalg.norm(rls.theta - truth) <= 0.8**rounds * np.linalg.norm(truth) + 1e-13
