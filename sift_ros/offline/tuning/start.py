"""Where `sift tune` starts: the settings that `sift identify` would derive from the record."""

import dataclasses

import numpy as np

from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.offline.errors import InputError
from sift_ros.offline.identify.arx.find import find
from sift_ros.offline.identify.batch_fit import Request
from sift_ros.offline.identify.online.derivation import for_regression, online_settings
from sift_ros.offline.logs.samples import Record
from sift_ros.pipeline import Estimator, Settings, parse_settings
from sift_ros.pipeline.config.settings import DEFINITIONS, is_default, to_parameters
from sift_ros.pipeline.models import model_for

_ALWAYS = {"forgetting_factor", "epsilon", "window"}
_UNLESS_GIVEN = {"model.bandwidth", "regressor_scale", "measurement_scale"}


def derived_settings(record: Record, given: Settings) -> Settings:
    """The given ones with another lambda, epsilon and window, and any scales and band they lack."""
    free = _ALWAYS | {x for x in _UNLESS_GIVEN if is_default(given, DEFINITIONS[x].field)}
    unlimited = dataclasses.replace(given, lower_limits=None, upper_limits=None)
    derived = _for_plant(record, unlimited, free) or _for_rows(record, unlimited, free)
    fields = (DEFINITIONS[name].field for name in free)
    return dataclasses.replace(given, **{field: getattr(derived, field) for field in fields})


def _for_plant(record: Record, given: Settings, free: set[str]) -> Settings | None:
    log = record.log
    if not (model_for(given).dynamic and log and (period := given.model_period or log.period())):
        return None
    fixed = dataclasses.replace(given, model_period=period)
    try:
        found = find(log, Request(fixed, frozenset(DEFINITIONS), linear=True))
    except InputError:  # as without inputs; its rows may still do
        return None
    return online_settings(log, parse_settings(to_parameters(fixed) | found.values), free)


def _for_rows(record: Record, given: Settings, free: set[str]) -> Settings:
    theta = np.asarray(np.linalg.lstsq(record.rows, record.values, rcond=1e-9)[0].T.flat, float)
    if {"regressor_scale", "measurement_scale"} <= free:
        given = _with_data_scales(given, record, record.rms(record.residuals(theta)))
    fitted = dataclasses.replace(given, initial_estimate=tuple(theta.tolist()))
    return for_regression(record, fitted, free)


def _with_data_scales(given: Settings, record: Record, noise: Array) -> Settings:
    """Each column's RMS and each row's noise to the nearest power of ten."""
    rows = np.ones(1)
    # Outputs that have parameters of their own gain nothing from being weighted.
    shared = model_for(given).shares_regressor
    if not shared and record.channels > 1 and 0 < noise.min() <= noise.max() < np.inf:
        rows = _power_of_ten(noise / noise.min())
    weighted = record.rows.reshape(-1, len(rows), record.rows.shape[1]) / rows[:, None]
    columns = _power_of_ten(np.sqrt(np.mean(weighted**2, axis=(0, 1))))
    if np.ptp(columns) == np.ptp(rows) == 0:
        return given
    rescaled = dataclasses.replace(
        given,
        regressor_scale=tuple(columns.tolist()),
        measurement_scale=tuple(rows.tolist()) if np.ptp(rows) else given.measurement_scale,
    )
    try:
        Estimator(dataclasses.replace(rescaled, window=1))
    except SettingError:
        return given  # the prior is out of range in these units
    return rescaled


def _power_of_ten(sizes: Array) -> Array:
    exponents = np.log10(np.where(sizes > 0, sizes, 1.0)).round().clip(-30, 30)
    return np.array([float(f"1e{int(exponent)}") for exponent in exponents])
