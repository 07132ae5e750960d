"""What a record excites, as SIFt's information filter sees it."""

import numpy as np
import scipy.linalg

from sift_ros.core.checks import Array
from sift_ros.offline.identification.samples import Record
from sift_ros.pipeline import Settings
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.estimation.scaling import Scaling
from sift_ros.pipeline.monitoring.spectrum import describe_direction

_INSTANTS = 600


class Excitation:
    """A record's regressors, scaled and windowed as the settings say."""

    def __init__(self, record: Record, settings: Settings) -> None:
        problem = Problem.from_settings(settings)
        scaling = Scaling.choose(problem, None)
        rows = [scaling.sample(phi, y)[0] for phi, y in record]
        self._rows = np.concatenate(rows) / np.sqrt(problem.window)
        starts = np.cumsum([0, *map(len, rows)])
        # The window at sample k is the rows from _first[k] up to _end[k].
        self._end = starts[1:]
        self._first = starts[np.maximum(np.arange(len(rows)) + 1 - problem.window, 0)]
        self._names = list(problem.names)
        if problem.structure and self._rows.shape[1] == problem.structure.regressor_size:
            self._names = problem.structure.regressor_names()

    def singular_values(self) -> tuple[list[int], Array]:
        """Some samples, and for each a row of its window's singular values, largest first."""
        instants = list(range(0, len(self._end), -(-len(self._end) // _INSTANTS)))
        values = np.zeros((len(instants), self._rows.shape[1]))
        for row, k in zip(values, instants, strict=True):
            sigma = np.linalg.svd(self._rows[self._first[k] : self._end[k]], compute_uv=False)
            row[: len(sigma)] = sigma
        return instants, values

    def unexcited(self, epsilon: float) -> list[str]:
        """The record's principal directions in which no window reaches sqrt(epsilon)."""
        directions = np.linalg.eigh(self._rows.T @ self._rows)[1]
        energy = np.cumsum(np.vstack([0 * directions[0], self._rows @ directions]) ** 2, axis=0)
        weak = directions[:, (energy[self._end] - energy[self._first]).max(axis=0) < epsilon]
        if not weak.size:
            return []
        # Any basis of that subspace would do; one along its main axes is the easiest to read.
        pivots = np.sort(scipy.linalg.qr(weak.T, pivoting=True)[2][: weak.shape[1]])
        basis = np.linalg.solve(weak[pivots].T, weak.T)
        return [describe_direction(each / np.linalg.norm(each), self._names) for each in basis]
