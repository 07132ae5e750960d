"""`regressor_scale` and `measurement_scale` from the sizes that a recording shows."""

import dataclasses

import numpy as np

from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.offline.logs.samples import Record
from sift_ros.pipeline import Estimator, Settings
from sift_ros.pipeline.config.settings import is_default
from sift_ros.pipeline.models import model_for
from sift_ros.pipeline.models.arx.structure import ArxStructure


def signal_sizes(signals: Array, structure: ArxStructure) -> list[float]:
    """Around its mean if the model has an offset, else around zero. Outputs, then inputs."""
    signals = signals[:, : len(structure.outputs) + len(structure.inputs)]
    sizes = signals.std(axis=0) if structure.offset else np.sqrt(np.mean(signals**2, axis=0))
    return [float(f"{each:.1e}") for each in np.where(sizes > 0, sizes, 1).clip(1e-30, 1e30)]


def as_scales(sizes: list[float], structure: ArxStructure) -> tuple[float, ...]:
    """`regressor_scale` for signals of these sizes."""
    if len(sizes) in (structure.regressor_size, structure.num_parameters):
        # A list of this length would be read as one value for each column.
        sizes = [sizes[index] for index, _ in structure.terms()] + [1.0] * structure.offset
    return tuple(sizes)


def with_signal_scales(given: Settings, record: Record) -> Settings:
    """With the size of each signal as its scale, unless the user has set scales."""
    structure = model_for(given).structure
    if structure is None or record.log is None or not is_default(given, "regressor_scale"):
        return given
    scales = as_scales(signal_sizes(record.log.values, structure), structure)
    return dataclasses.replace(given, regressor_scale=scales)


def with_data_scales(given: Settings, record: Record, noise: Array) -> Settings | None:
    """Each column's RMS and each row's noise to the nearest power of ten, if that differs."""
    rows = np.ones(1)
    # Outputs that have parameters of their own gain nothing from being weighted.
    shared = model_for(given).shares_regressor
    if not shared and record.channels > 1 and 0 < noise.min() <= noise.max() < np.inf:
        rows = _power_of_ten(noise / noise.min())
    weighted = record.rows.reshape(-1, len(rows), record.rows.shape[1]) / rows[:, None]
    columns = _power_of_ten(np.sqrt(np.mean(weighted**2, axis=(0, 1))))
    untouched = (given.regressor_scale, given.measurement_scale) == (1, 1)
    if untouched and np.ptp(columns) == np.ptp(rows) == 0:
        return None
    rescaled = dataclasses.replace(
        given,
        regressor_scale=tuple(columns.tolist()),
        measurement_scale=tuple(rows.tolist()) if np.ptp(rows) else 1.0,
    )
    try:
        Estimator(dataclasses.replace(rescaled, window=1))
    except SettingError:
        return None  # the prior is out of range in these units
    return rescaled


def _power_of_ten(sizes: Array) -> Array:
    exponents = np.log10(np.where(sizes > 0, sizes, 1.0)).round().clip(-30, 30)
    return np.array([float(f"1e{int(exponent)}") for exponent in exponents])
