"""Experiments that the tests run briefly and the benchmarks at length."""

import numpy as np
import scipy.signal

from sift_ros.core import ExponentialForgetting, SiftRls
from sift_ros.pipeline import Pipeline, parse_settings

JUMP = 3000
SECOND_ORDER = {"epsilon": 1e-5, "forgetting_factor": 0.95, "initial_covariance": 100}


def second_order_plant(seed, steps=2 * JUMP, still=0):
    """Rows of y and u, and theta before and after the poles jump. The input may then stop."""
    rng = np.random.default_rng(seed)
    u = scipy.signal.lfilter(np.ones(10) / np.sqrt(10), 1, rng.normal(size=steps))
    u, y = np.concatenate([u, np.zeros(still)]), np.zeros(steps + still)
    thetas = [
        np.array([2 * r * np.cos(w), -r * r, 0.02, 0.01]) for r, w in ((0.97, 0.15), (0.93, 0.3))
    ]
    for k, noise in enumerate(1e-3 * rng.normal(size=len(y) - 2), start=2):
        y[k] = thetas[k >= JUMP] @ [y[k - 1], y[k - 2], u[k - 1], u[k - 2]] + noise
    return np.column_stack([y, u]), *thetas


def second_order_pipeline(window="auto"):
    model = {"model.inputs": ["u"], "model.outputs": ["y"], "model.delay": 1}
    return Pipeline(parse_settings(model | SECOND_ORDER | {"window": window}))


def steps_to_follow(seed, window="auto"):
    """The steps to cover 90% of the jump, for SIFt and for exponential forgetting."""
    rows, before, after = second_order_plant(seed)
    sift, exponential = second_order_pipeline(window), ExponentialForgetting(4, 0.95, None, 100)
    steps = [np.inf, np.inf]
    for k, row in enumerate(rows):
        if estimate := sift.feed_row(row):
            exponential.update(estimate.regressor, estimate.measurement)
            for i, theta in enumerate([estimate.theta, exponential.theta]):
                if k >= JUMP and np.linalg.norm(theta - after) < 0.1 * np.linalg.norm(
                    before - after
                ):
                    steps[i] = min(steps[i], k - JUMP + 1)
        if max(steps) < np.inf:
            break
    return steps


def endure(steps, q_max, n=6, check_every=50):
    """Changing, partial and absent excitation. The worst of P / upper, R lower, and |P R - I|."""
    rng, rls, worst = np.random.default_rng(0), SiftRls(n, 0.9, 1e-3, q_max=q_max), np.zeros(3)
    while steps > 0:
        length, p, rank = (
            min(steps, rng.integers(100, 3000)),
            rng.integers(1, 5),
            rng.integers(n + 1),
        )
        mixing = rng.normal(size=(rank, n)) * 10 ** rng.uniform(-2, 1, (rank, 1))
        phi = rng.normal(size=(length, p, rank)) @ mixing
        phi += rng.choice([0, 1e-3, 2e-2]) * rng.normal(size=phi.shape)
        for k, sample in enumerate(zip(phi, phi @ rng.normal(size=n), strict=True)):
            rls.update(*sample)
            if not k % check_every:
                p_matrix, r_matrix, bounds = rls.covariance, rls.information, rls.covariance_bounds
                largest = np.linalg.eigvalsh([p_matrix, r_matrix])[:, -1]
                error = np.abs(p_matrix @ r_matrix - np.eye(n)).max()
                worst = np.maximum(
                    worst, [largest[0] / bounds.upper, largest[1] * bounds.lower, error]
                )
        steps -= length
    return worst
