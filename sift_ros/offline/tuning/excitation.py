"""What a record excites, as SIFt's information filter sees it."""

import dataclasses

import numpy as np
import scipy.linalg

from sift_ros.core.checks import Array
from sift_ros.offline.logs.samples import Record
from sift_ros.pipeline import Pipeline, Settings
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.estimation.scaling import Scaling
from sift_ros.pipeline.monitoring.spectrum import describe_direction

_INSTANTS = 600
# A direction is known if a batch fit has a standard error under this share of theta's size.
_KNOWN = 0.25
_ROUNDING = 1e-9


class RecordExcitation:
    """A record's regressors, scaled and windowed as the settings say."""

    def __init__(self, record: Record, settings: Settings) -> None:
        self.record, self._settings = record, settings

    def singular_values(self) -> tuple[list[int], Array]:
        """Some samples, and for each a row of its window's singular values, largest first."""
        settings = Problem.from_settings(self._settings).settings
        if not settings.model_bandwidth:  # this saves the time of learning; the window still fills
            settings = dataclasses.replace(settings, epsilon=1e100)
        pipeline = Pipeline(dataclasses.replace(settings, adapt=True), monitored=False)
        estimator, stride = pipeline.estimator, -(-len(self.record) // _INSTANTS)
        instants = list(range(0, len(self.record), stride))
        values = np.zeros((len(instants), estimator.core.num_parameters))
        for k in self.record.feed(pipeline):
            if not k % stride and estimator.window.size:
                sigma = np.linalg.svd(estimator.window, compute_uv=False)
                values[k // stride, : len(sigma)] = sigma
        return instants, values

    def unexcited(self, epsilon: float) -> list[str]:
        """The directions in which no window reaches sqrt(epsilon), and of which even the whole
        record at once tells next to nothing."""
        record, problem = self.record, Problem.from_settings(self._settings)
        scaling = Scaling.choose(problem, None)
        rows, values = zip(*(scaling.sample(phi, y) for phi, y in record), strict=True)
        ends = np.cumsum([0, *map(len, rows)])
        firsts = ends[np.maximum(np.arange(len(rows)) + 1 - problem.window, 0)]
        phi, y = np.concatenate(rows), np.concatenate(values)

        directions = np.linalg.eigh(phi.T @ phi)[1]
        energy = np.cumsum(np.vstack([0 * directions[0], phi @ directions]) ** 2, axis=0)
        is_weak = (energy[ends[1:]] - energy[firsts]).max(axis=0) < epsilon * problem.window
        weak = directions[:, is_weak & _is_unknown(phi @ directions, y, is_weak)]
        if not weak.size:
            return []
        names = list(problem.names)
        if problem.structure and phi.shape[1] == problem.structure.regressor_size:
            names = problem.structure.regressor_names()
        # Any basis of that subspace would do; one along its main axes is the easiest to read.
        pivots = np.sort(scipy.linalg.qr(weak.T, pivoting=True)[2][: weak.shape[1]])
        basis = np.linalg.solve(weak[pivots].T, weak.T)
        return [describe_direction(each / np.linalg.norm(each), names) for each in basis]


def _is_unknown(columns: Array, y: Array, is_weak: Array) -> Array:
    """For each of some orthogonal columns, whether least squares leaves its weight open."""
    sizes = np.linalg.norm(columns, axis=0)
    real = sizes > _ROUNDING * sizes.max()
    weights = (columns[:, real] / sizes[real] ** 2).T @ y
    noise = np.sqrt(np.mean((y - columns[:, real] @ weights) ** 2))
    size = np.linalg.norm(weights[~is_weak[real]]) or np.linalg.norm(weights)
    return np.asarray(~real | (noise > _KNOWN * size * sizes))


Excitation = RecordExcitation
"""Its released name."""
