import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sift_ros import core

RNG = np.random.default_rng(0)
PHI, Y = RNG.normal(size=(40, 2, 3)), RNG.normal(size=(40, 2))
METHODS = [
    lambda: core.NoForgetting(3),
    lambda: core.ExponentialForgetting(3),
    lambda: core.VariableDirectionForgetting(3),
    lambda: core.DirectionalForgetting(3),
    lambda: core.MultipleForgetting(3, [0.9, 0.8, 1]),
    lambda: core.ObliqueProjection(3),
]


def run(method, regressors=PHI, measurements=Y):
    for phi, y in zip(regressors, measurements, strict=True):
        method.update(phi, y)
    return method


@pytest.mark.parametrize(
    ("method", "lam"), [(core.NoForgetting(3), 1.0), (core.ExponentialForgetting(3, 0.9), 0.9)]
)
def test_equals_batch_weighted_least_squares(method, lam):
    weights = np.sqrt(lam ** np.arange(len(PHI))[::-1])
    rows = np.vstack([*(PHI * weights[:, None, None]), np.sqrt(lam ** len(PHI)) * np.eye(3)])
    values = np.concatenate([*(Y * weights[:, None]), np.zeros(3)])
    assert_allclose(run(method).theta, np.linalg.lstsq(rows, values, rcond=None)[0], atol=1e-12)
    assert_allclose(method.information, rows.T @ rows, atol=1e-10)


def test_exponential_forgetting_equals_padasip():
    padasip = pytest.importorskip("padasip")
    peer = padasip.filters.FilterRLS(3, mu=0.9, eps=0.1, w="zeros")
    for row, value in zip(PHI[:, 0], Y[:, 0], strict=True):
        peer.adapt(value, row)
    ours = run(core.ExponentialForgetting(3, 0.9, initial_covariance=10), PHI[:, 0], Y[:, 0])
    assert_allclose(ours.theta, peer.w, atol=1e-10)


def test_variable_direction_step_worked_by_hand():
    # P = diag(1/2, 1/4). Only the first axis is excited, so Rbar = diag(1, 4).
    method = core.VariableDirectionForgetting(2, 0.5, 0.1, initial_covariance=[0.5, 0.25])
    method.update([1, 0.05], 2)
    assert_allclose(method.information, [[2, 0.05], [0.05, 4.0025]])
    assert_allclose(method.theta, np.array([8, 0.1]) / 8.0025)


def test_directional_step_worked_by_hand():
    # f P f' = 1 + 1/2, so Rbar = diag(1, 2) - f'f / 3.
    method = core.DirectionalForgetting(2, 0.5, initial_covariance=[1, 0.5])
    method.update([[1, 1], [0, 0]], [3, 1])
    assert_allclose(method.information, np.array([[5, 2], [2, 8]]) / 3)
    assert_allclose(method.theta, [1.5, 0.75])


def test_multiple_forgetting_steps_worked_by_hand():
    prior = np.linalg.inv([[4, 2], [2, 8]])
    method = core.MultipleForgetting(2, [0.5, 0.75], initial_covariance=prior)
    method.update([1, 0], 17)
    assert_allclose(method.information, [[3, 1], [1, 6]])
    assert_allclose(method.theta, [6, -1])
    method.forgetting_factors = [1, 0.5]  # the a priori variant
    method.update([0, 0], 0)
    assert_allclose(method.information, [[3, 0.5], [0.5, 3]])


def test_oblique_projection_equals_the_equation_of_the_appendix():
    r, stream = np.eye(3), PHI * 10 ** np.linspace(-2, 0, len(PHI))[:, None, None]
    stream[::2, 1] = stream[::2, 0]
    for phi in stream:
        if np.linalg.norm(phi, 2) >= 0.1:
            r = r - 0.3 * r @ phi.T @ np.linalg.pinv(phi @ r @ phi.T, 1e-12) @ phi @ r
        r = r + phi.T @ phi
    assert_allclose(run(core.ObliqueProjection(3, 0.7, 0.1), stream).information, r, atol=1e-10)


def test_on_the_counterexample_oblique_projection_goes_singular_and_sift_does_not():
    lam, epsilon, prior = 0.9, 0.5, [4, 1]
    oblique = core.ObliqueProjection(2, lam, epsilon, initial_covariance=prior)
    sift = core.SiftRls(2, lam, epsilon**2, initial_covariance=prior)
    for k in range(1, 401):
        for method in (oblique, sift):
            method.update(np.diag([epsilon, lam ** (k / 2)]), [0, 0])
        closed_form = [epsilon**2 * sum(lam**i for i in range(k + 1)), (k + 1) * lam**k]
        assert_allclose(np.diag(oblique.information), closed_form, rtol=1e-9)
    assert np.diag(oblique.information).min() < 1e-15
    assert np.linalg.eigvalsh(sift.information).min() >= epsilon**2


def test_windup_is_an_error_that_leaves_the_state_finite():
    method = core.ExponentialForgetting(2, 0.5)
    with pytest.raises(core.WindupError, match="covariance would overflow"):
        run(method, np.tile([1.0, 0.0], (1000, 1)), np.ones(1000))
    assert np.isfinite(method.covariance).all()
    assert_allclose(method.theta, [1, 0])


@pytest.mark.parametrize("make", METHODS)
def test_every_method_has_the_interface_of_sift(make):
    method = run(make())
    theta = method.theta
    with pytest.raises(core.SampleError):
        method.update([[1, 1, 1], [1, np.nan, 1]], [1, 1])
    assert_array_equal(method.theta, theta)
    assert_allclose(method.update(PHI[0], Y[0]).innovation, Y[0] - PHI[0] @ theta)
    assert_allclose(method.covariance @ method.information, np.eye(3), atol=1e-10)
    method.reset()
    assert_array_equal(method.covariance, np.eye(3))
