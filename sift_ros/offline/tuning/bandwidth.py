"""Which bandwidths are worth a run through the pipeline, by a batch fit to the filtered rows."""

import math

import numpy as np
from scipy import signal

from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.offline.logs.samples import Record
from sift_ros.pipeline.models import Model, Row
from sift_ros.pipeline.models.filters.row_filter import alpha_of

_RATIO = 1.5
# The filter must settle this many times within a record.
_MIN_SETTLINGS = 20
_TIE = 1.005


def likely_bandwidths(record: Record, model: Model, period: float) -> list[float]:
    """In Hz: the best for a batch fit, and then its neighbours. Empty if none can be used."""
    lowest = min(_MIN_SETTLINGS * model.filter_order / (2 * math.pi * len(record)), 0.1)
    cycles = 0.47 / _RATIO ** np.arange(math.log(0.47 / lowest, _RATIO) + 1)
    ladder = [float(f"{each / period:.2g}") for each in cycles[::-1]]
    errors = [_error(record, model, alpha_of(each, period)) for each in ladder]
    usable = [i for i, error in enumerate(errors) if math.isfinite(error)]
    # Well inside those that tie is the safest on another log, and a lower one is less work.
    tied = [i for i in usable if errors[i] <= math.hypot(_TIE * min(errors), 1e-3)]
    if not tied:
        return []
    best = tied[len(tied) // 3]
    return [ladder[i] for i in (best, best - 1, best + 1, min(best + 3, usable[-1])) if i in usable]


def _error(record: Record, model: Model, alpha: float) -> float:
    try:
        basis = model.basis(alpha, Row(record.regressors[0], record.measurements[0]))
    except SettingError:
        return math.inf
    basis = np.eye(record.rows.shape[1]) if basis is None else basis
    rows, values = (
        _filtered(each, model, alpha) for each in (record.rows @ basis.T, record.values)
    )
    sizes = np.linalg.norm(rows, axis=0) + 1e-300
    weights = np.linalg.lstsq(rows / sizes, values, rcond=1e-10)[0] / sizes[:, None]
    with np.errstate(over="ignore", invalid="ignore"):
        errors = record.rms(record.free_run(model, (weights.T @ basis).ravel()))
    shares = np.fmin(errors / (record.measurements.std(axis=0) + 1e-150), 1e6)
    return math.exp(np.log(shares + 1e-9).mean())


def _filtered(rows: Array, model: Model, alpha: float) -> Array:
    """As the pipeline's RowFilter gives them, with its fade-in, but all at once."""
    sections = np.tile([alpha, 0, 0, 1, alpha - 1, 0], (model.filter_order, 1))
    fade = signal.sosfilt(sections, np.ones(len(rows)))
    return np.asarray(signal.sosfilt(sections, rows * fade[:, None] + 1e-100, axis=0))
