"""The evidence for a model without dynamics, whose rows y = phi theta are judged as they are."""

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.error_bound.bound import ErrorBound
from sift_ros.pipeline.error_bound.row_bound import row_error_model
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.estimation.scaling import Scaling
from sift_ros.pipeline.monitoring.evidence import Bounder, Evidence
from sift_ros.pipeline.monitoring.history import MotionHistory

_MOST_SAMPLES, _MOST_VALUES = 2000, 4_000_000


class RowEvidence(Evidence):
    """For samples of `outputs` rows each."""

    def __init__(self, problem: Problem, outputs: int) -> None:
        most = min(_MOST_SAMPLES, _MOST_VALUES // (outputs * problem.n))
        super().__init__(problem, outputs, MotionHistory(most))

    def _bounder(self, theta: Array) -> Bounder | None:
        runs, model = self._runs(), self._model
        regressors = np.concatenate([run.causes for run in runs])
        measured = np.concatenate([run.measured for run in runs])
        rows, sizes = regressors, self._sizes(theta, regressors, measured)
        if model.shares_regressor:
            regressors = np.kron(np.eye(len(sizes))[None], regressors)
        fitted = row_error_model(theta, regressors, measured, sizes, nonlinear=model.may_lack_terms)
        if fitted is None:
            return None
        true = fitted.true_response((regressors @ theta).T).T
        sizes = self._sizes(theta, rows, true)

        def bound(other: Array) -> ErrorBound:
            return fitted.bound(other, sizes, (regressors @ (other - theta)).T)

        return bound

    def _scaled(self, causes: Array) -> Array:
        problem = self._problem
        scaling = Scaling(self.scales, problem.measurement_scale, problem.blocks, shared=False)
        return scaling.regressors(causes)

    def _drivers(self, causes: Array) -> Array:
        return self._model.drivers(self._scaled(causes))

    def _residual(self, theta: Array, causes: Array, measured: Array) -> Array:
        return measured - self._model.predict(theta, causes)

    def _sizes(self, theta: Array, causes: Array, measured: Array) -> Array:
        return self._model.row_sizes(theta, causes, measured)
