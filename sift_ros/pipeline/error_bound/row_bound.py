"""The error bound of a model without dynamics, whose probe is its own rows."""

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.error_bound.bound import ErrorBound, ErrorModel, Residual, fit_error_model
from sift_ros.pipeline.models.arx.recursion import recur

# A model with more terms than this gets no columns for what it may lack.
_MOST_TERMS = 8
# The poles, for one row, of lags that stand for a missing term of lower order.
_LAGS = (0.7, 0.93)


@np.errstate(all="ignore")  # a wild estimate may overflow, so the results are checked
def row_error_model(
    theta: Array, regressors: Array, measurements: Array, sizes: Array, *, nonlinear: bool = False
) -> ErrorModel | None:
    """See `bound_regression`."""
    columns = regressors.transpose(1, 2, 0)
    errors = measurements.T - theta @ columns
    if nonlinear and len(theta) <= _MOST_TERMS:
        moves = (regressors - regressors[0]).reshape(len(regressors), 1, -1)
        lags = [recur(np.full((1, 1, 1), pole), moves).reshape(regressors.shape) for pole in _LAGS]
        lagged = np.concatenate(lags, axis=2).transpose(1, 2, 0)
        columns = np.hstack([columns, np.sign(columns), columns * np.abs(columns), lagged])
    run = Residual(errors, columns, columns[:, :0])
    return fit_error_model(theta, [run], columns, sizes, adjusted=np.arange(len(theta)))


def bound_regression(
    theta: Array,
    regressors: Array,
    measurements: Array,
    sizes: Array | None = None,
    *,
    nonlinear: bool = False,
) -> ErrorBound:
    """The bound on the error of phi theta, for a model without dynamics.

    Args:
        regressors: Of consecutive rows, shape (N, p, n).
        measurements: Shape (N, p).
        sizes: What is 100% of each row. By default its spread, without the noise.
        nonlinear: Whether to look for a missing sign, square or lag of a term, such as friction.

    >>> rng = np.random.default_rng(0)
    >>> phi = rng.normal(size=(2000, 1, 1))
    >>> y = 2 * phi[:, 0] + rng.normal(0, 0.1, (2000, 1))
    >>> bound_regression(np.array([2.2]), phi, y).percent.round()
    array([14.])
    """
    rough = measurements.std(axis=0) if sizes is None else sizes
    fitted = row_error_model(theta, regressors, measurements, rough, nonlinear=nonlinear)
    if fitted is None:
        return ErrorBound.unknown(theta, len(rough))
    true = fitted.true_response((regressors @ theta).T)
    return fitted.bound(theta, true.std(axis=1) if sizes is None else sizes)
