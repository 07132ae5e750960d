"""The numerical example of the paper's section 6: four drifting parameters, three phases.

Phase 1 excites parameters 1 and 2, phase 2 excites 3 and 4, and phase 3 only (0, 2, 1, 0).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array

STEPS = 1201
PHASES = (slice(0, 400), slice(400, 800), slice(800, STEPS))

# For each phase, the rows measure theta in the subspace that it excites, and in the rest.
# Phase 3 has the paper's theta_parallel, and its theta_1, theta_4 and theta_perp.
_AXES = np.eye(4)
EXCITED = (_AXES[:2], _AXES[2:], np.array([[0, 2, 1, 0]]) / 3)
UNEXCITED = (_AXES[2:], _AXES[:2], np.array([[3, 0, 0, 0], [0, 0, 0, 3], [0, 1, -2, 0]]) / 3)


class Example(NamedTuple):
    """One run's data."""

    regressors: Array
    """Shape (STEPS, 2, 4)."""
    measurements: Array
    """Shape (STEPS, 2)."""
    truth: Array
    """Shape (STEPS, 4)."""


def generate(seed: int = 0, *, as_printed: bool = True) -> Example:
    """The example as printed, or with its printed variances read as standard deviations."""
    weak, noise = (1e-2, 1e-1) if as_printed else (1e-4, 1e-2)
    rng, k = np.random.default_rng(seed), np.arange(STEPS)
    truth = np.stack(
        [np.sin(np.pi * k / 60), np.cos(k / 60), np.sin(k / 225), np.cos(k / 225)], axis=1
    )
    phi = rng.normal(size=(STEPS, 2, 4))
    first, second, third = (phi[phase] for phase in PHASES)
    first[..., 2:] *= weak
    second[..., :2] *= weak
    third[:] = weak * third + rng.normal(size=(len(third), 2, 1)) * [0, 2, 1, 0]
    disturbed = phi + noise * rng.normal(size=phi.shape)
    y = np.einsum("kpn,kn->kp", disturbed, truth) + noise * rng.normal(size=(STEPS, 2))
    return Example(phi, y, truth)


def subspace_errors(estimates: Array, truth: Array, subspaces: Sequence[Array]) -> Array:
    """At each step, the size of the error in that phase's subspace: EXCITED or UNEXCITED."""
    return np.concatenate(
        [
            np.linalg.norm((estimates - truth)[phase] @ rows.T, axis=1)
            for phase, rows in zip(PHASES, subspaces, strict=True)
        ]
    )


def drift(estimates: Array) -> Array:
    """At each step, how far the estimate has moved in the unexcited subspace during that phase."""
    starts = np.zeros_like(estimates)
    for phase in PHASES[1:]:
        starts[phase] = estimates[phase.start - 1]
    return subspace_errors(estimates, starts, UNEXCITED)
