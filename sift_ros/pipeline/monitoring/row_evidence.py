"""The evidence for a model without dynamics, whose rows y = phi theta are judged as they are."""

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.estimator import Estimator
from sift_ros.pipeline.monitoring.bound import ErrorBound
from sift_ros.pipeline.monitoring.evidence import Bounder, Evidence
from sift_ros.pipeline.monitoring.history import MotionHistory
from sift_ros.pipeline.monitoring.row_bound import row_error_model
from sift_ros.pipeline.monitoring.slices import Sliced

_MOST_SAMPLES, _MOST_VALUES = 2000, 4_000_000
# Errors show no change until they are this many times the usual ones.
_GROWN = 2.0


class RowEvidence(Evidence):
    """For samples of `outputs` rows each."""

    def __init__(self, estimator: Estimator, outputs: int) -> None:
        most = min(_MOST_SAMPLES, _MOST_VALUES // (outputs * estimator.problem.n))
        super().__init__(estimator, MotionHistory(most))
        # The sizes of the rows, and of the errors, when they were last judged.
        self._size = self._noise = np.zeros(outputs)

    def watch(self, theta: Array, tolerance: Array) -> Sliced[Array]:
        regressors, measured, _ = self._recent[-1]
        errors = yield from self._errors(theta, regressors, measured)
        self._note_disturbance(errors)
        # That which a third of the errors exceed, so that a spike ends nothing.
        typical = np.sort(np.abs(errors), axis=0)[2 * len(errors) // 3]
        is_missed = typical > np.maximum(tolerance * self._size, _GROWN * self._noise)
        return np.where(is_missed, typical / self._size, 0.0)

    def bounder(self, theta: Array) -> Sliced[Bounder | None]:
        runs, model = self._runs(), self._model
        regressors = np.concatenate([run.causes for run in runs])
        measured = np.concatenate([run.measured for run in runs])
        rows, sizes = regressors, self._sizes(theta, regressors, measured)
        if model.shares_regressor:
            regressors = np.kron(np.eye(len(sizes))[None], regressors)
        yield
        fitted = yield from row_error_model(
            theta, regressors, measured, sizes, bends=model.may_lack_terms
        )
        if fitted is None:
            return None
        true = fitted.true_response((regressors @ theta).T).T
        sizes = self._size = self._sizes(theta, rows, true)
        self._noise = (measured - true).std(axis=0)

        def bound(other: Array) -> Sliced[ErrorBound]:
            yield
            return fitted.bound(other, sizes, (regressors @ (other - theta)).T)

        return bound

    def _scaled(self, causes: Array) -> Array:
        return self._estimator.scaling.regressors(causes)

    def _drivers(self, causes: Array) -> Array:
        return self._model.drivers(self._scaled(causes))

    def _errors(self, theta: Array, causes: Array, measured: Array) -> Sliced[Array]:
        yield from ()
        return measured - self._model.predict(theta, causes)

    def _sizes(self, theta: Array, causes: Array, measured: Array) -> Array:
        return self._model.row_sizes(theta, causes, measured)
