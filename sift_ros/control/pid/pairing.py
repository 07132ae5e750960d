"""Which input should steer which output."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from sift_ros.core.checks import Array

LONGEST_STEP = 60_000
"""Samples. What has not settled in half of them integrates."""
SETTLED = 0.05
"""The share of its size within which a plant's step response has settled."""
NEGLIGIBLE = 1e-3
"""An input whose lasting effect is under this share of an output's largest swing cannot hold it."""


def horizon(step: Array) -> int:
    """The samples in which a step response shows what it has to show.

    That is until it settles. One that integrates gets four times as long as its rate needs.
    """
    for order in range(3):
        rate = np.diff(step, order)
        if np.isfinite(rate).all():
            moving = np.flatnonzero(np.abs(rate - rate[-1]) > SETTLED * np.abs(rate).max())
            if (samples := int(moving.max(initial=0))) < len(step) / 2:
                return min(max(samples, 10) * (4 if order else 1), len(step) - 1)
    # It grows exponentially: until it is a hundred times its first samples.
    first = np.abs(step[np.flatnonzero(step)[:3]]).max()
    return int(np.argmax(np.abs(step) > 100 * first))


def pair(steps: Array, sizes: Array) -> list[tuple[int, int]]:
    """Outputs and their inputs, by step responses (N, p, m) and the inputs' sizes (m,).

    It takes the pairs with the largest product of lasting effects. With as many inputs as outputs
    that depends on no unit, and for two of each it is the pairing by relative gains (Bristol,
    1966). Of outputs that are equally easy to hold, the earlier ones are served.
    """
    shares = np.zeros(steps.shape[1:])
    for output, own in enumerate(steps.swapaxes(0, 1)):
        effects = np.abs(own[: max(map(horizon, own.T)) + 1]) * sizes
        shares[output] = np.minimum(effects[-1], np.abs(own[-1]) * sizes) / (effects.max() or 1.0)
    costs = -np.log(np.where(shares > NEGLIGIBLE, shares, 1e-30))
    outputs, inputs = linear_sum_assignment(costs + 0.5 * np.arange(len(costs))[:, None])
    pairs = zip(outputs.tolist(), inputs.tolist(), strict=True)
    return [each for each in pairs if shares[each] > NEGLIGIBLE]
