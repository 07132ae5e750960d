import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.forgetting import BEFORE, METHODS, VARIABLE, estimator_for, run, samples
from test.pipeline.helpers import estimator

USUAL = VARIABLE["forgetting_factor"]


def lambdas(phi, y, **more):
    made = estimator_for(VARIABLE | more)
    return np.array(
        [made.update(*each) and made.forgetting_factor for each in zip(phi, y, strict=True)]
    )


def kept(found):
    """The share of the information that has outlasted the steps at which lambda was lowered."""
    return np.prod(found / USUAL)


def test_it_follows_like_a_short_memory_and_is_as_quiet_as_a_long_one():
    short, long, variable, gated = (run(values, 1, 2400, 1200) for values in METHODS.values())
    assert max(variable.steps_to_follow, gated.steps_to_follow) <= 1.5 * short.steps_to_follow
    assert variable.error_before <= 1.3 * long.error_before
    assert variable.error_after < 0.25 * short.error_after
    assert variable.unexcited_move < 0.01


def test_lambda_falls_to_its_floor_and_returns():
    found = lambdas(*samples(0, 1000, 600)[:2])
    assert (found[100:600] == USUAL).all()
    assert found[600:].min() == 0.7
    assert (found[700:] == USUAL).all()


@pytest.mark.parametrize(("size", "gate"), [(1, 0), (1000, 8)])
def test_a_spike_does_not_lower_lambda(size, gate):
    phi, y, _ = samples(0, 1200, 1200)
    y[600::97] += size
    assert kept(lambdas(phi, y, outlier_threshold=gate)[100:]) > 0.95


def test_more_noise_lowers_lambda_only_briefly():
    phi, y, _ = samples(0, 1200, 1200)
    y[600:] += 0.3 * np.random.default_rng(1).normal(size=600)
    assert kept(lambdas(phi, y)[660:]) > 0.95


@pytest.mark.parametrize("level", [0, 1])
def test_the_end_of_a_rest_does_not_lower_lambda(level):
    phi, y, _ = samples(0, 1400, 1400)
    phi[500:1200] = level * phi[500]
    y[500:1200] = phi[500] @ BEFORE
    assert (lambdas(phi, y)[100:] == USUAL).all()


@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32 - 1),
    usual=st.floats(0.5, 1.0),
    lowest=st.floats(0.05, 1.0),
    epsilon=st.floats(1e-4, 1.0),
    prior=st.floats(1e-3, 1e3),
    window=st.integers(1, 4),
)
def test_p_stays_inside_the_bounds_for_the_two_lambdas(seed, usual, lowest, epsilon, prior, window):
    rng = np.random.default_rng(seed)
    made = estimator(
        num_parameters=3,
        forgetting_factor=usual,
        min_forgetting_factor=lowest,
        epsilon=epsilon,
        initial_covariance=prior,
        window=window,
    )
    upper, beta = max(prior, (1 - min(usual, lowest)) / epsilon), 0.0
    for _ in range(4):
        theta, sizes = 100 * rng.normal(size=3), rng.choice([0, np.sqrt(epsilon), 1], 3)
        for phi in rng.normal(size=(60, 3)) * sizes:
            made.update(phi, phi @ theta + 1e-3 * rng.normal())
            beta = max(beta, np.linalg.norm(made.window, 2) ** 2, 1e-300)
            lower, bounds = min(prior, (1 - usual) / beta), made.covariance_bounds
            eigenvalues = np.linalg.eigvalsh(made.core.covariance)
            assert min(usual, lowest) <= made.forgetting_factor <= usual
            assert lower * (1 - 1e-9) <= bounds.lower <= eigenvalues[0] * (1 + 1e-6)
            assert eigenvalues[-1] * (1 - 1e-9) <= bounds.upper == pytest.approx(upper)
