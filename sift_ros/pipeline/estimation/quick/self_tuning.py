"""With `self_tuning`, the quick estimate's own theta and P are the estimator's."""

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.learner import Learner
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.estimation.quick.estimate import QuickEstimate
from sift_ros.pipeline.estimation.quick.regression import WholeRow
from sift_ros.pipeline.estimation.results import Snapshot
from sift_ros.pipeline.estimation.scaling import Scaling


def tuned_learner(problem: Problem, quick: QuickEstimate, last: Learner) -> Learner:
    """One that holds the quick estimate's core, in the scales that it has found."""
    (channel,) = quick.channels
    assert isinstance(channel, WholeRow)
    scaling = last.scaling
    if channel.core is not last.core:
        sizes = channel.sizes.clip(1e-30, 1e30)
        basis = sizes[:, None] * channel.directions
        scaling = Scaling(sizes, problem.measurement_scale, 0, shared=False, basis=basis)
    learner = Learner(problem, scaling, channel.core, channel.theta)
    learner.keep_inside_limits()
    return learner


def envelope_of(saved: Snapshot) -> Array | None:
    """That of the regressor, if the state was saved with `self_tuning`."""
    scaling = saved.scaling
    if scaling.basis is None or scaling.has_outputs:
        return None
    root = np.linalg.inv(scaling.basis / scaling.columns[:, None])
    root *= (scaling.columns / np.linalg.norm(root, axis=1))[:, None]
    return np.asarray(root @ root.T)
