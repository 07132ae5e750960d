"""From settings that are each valid to an estimation problem whose sizes all agree."""

import dataclasses
from typing import Any

import numpy as np

from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.core.prior import check_covariance
from sift_ros.pipeline.config.settings import Settings, Values, is_default, with_defaults
from sift_ros.pipeline.estimation.limits import Limits
from sift_ros.pipeline.models import Model, model_for
from sift_ros.pipeline.models.filters.row_filter import alpha_of

MAX_ROWS = 1000
# One step decomposes the whole window, so its size bounds the time and memory of a step.
MAX_WINDOW_ELEMENTS = 2_000_000
# Each notch is a second difference of the rows, and so costs digits.
MAX_NOTCHES = 4
WIDE_PRIOR = 1e6
"""The scaled P with which a model that has a bandwidth starts, unless another is given."""


@dataclasses.dataclass(frozen=True)
class Problem:
    """Every size and array that the settings imply, in the user's units."""

    structure: Any
    """The model's ArxStructure, if it has one."""
    names: tuple[str, ...]
    theta: Array
    covariance: Array
    window: int
    regressor_scale: Array
    measurement_scale: Array
    """Shape (p,), or () if one value serves any number of rows."""
    limits: Limits
    model: Model = dataclasses.field(default_factory=lambda: model_for(Settings(1)))
    settings: Settings = dataclasses.field(default_factory=Settings)
    """With the model's own defaults filled in."""
    scaled_covariance: float | None = None
    """If set, P starts as this multiple of I in scaled units, and not as `covariance`."""
    period: float | None = None
    alpha: float | None = None
    """Of the row filter, if there is a bandwidth and the period is known."""
    high_pass: float = 0.0
    """The filter's corner, if it has one. This and the notches are in cycles per sample."""
    notches: tuple[float, ...] = ()

    @property
    def n(self) -> int:
        """The number of parameters."""
        return len(self.names)

    @property
    def blocks(self) -> int:
        """p if the model's rows share their regressor, else 0."""
        return len(self.model.row_names) if self.model.shares_regressor else 0

    @classmethod
    def from_settings(cls, settings: Settings, period: float | None = None) -> "Problem":
        """Raises SettingError if the settings contradict each other.

        `period` is a measured one, for settings that give none.
        """
        model = model_for(settings)
        settings = with_defaults(settings, model.defaults())
        n, period = len(model.parameter_names), settings.model_period or period
        names = _check_sizes(settings, model)
        if settings.self_tuning and model.structure:
            raise SettingError(
                "self_tuning is for Sample messages, equations and an arm; with model.outputs, run "
                "`sift identify` for the settings, and read the quick estimate on ~/latest_model"
            )
        alpha = _alpha(settings.model_bandwidth, period)

        columns, rows = settings.regressor_scale, np.array(settings.measurement_scale)
        if isinstance(columns, tuple):
            columns = model.column_scales(columns)
        if model.row_names:
            rows = _vector("measurement_scale", settings.measurement_scale, len(model.row_names))

        lower, upper = settings.lower_limits, settings.upper_limits
        limits = Limits(
            _vector("lower_limits", -np.inf if lower is None else lower, n),
            _vector("upper_limits", np.inf if upper is None else upper, n),
            names,
        )
        theta = _vector("initial_estimate", settings.initial_estimate, n)
        if settings.model_bandwidth and is_default(settings, "initial_estimate"):
            theta = model.filtered_prior(alpha) if alpha else theta
            theta = np.clip(theta, limits.lower, limits.upper)
        limits.check("initial_estimate", theta)
        return cls(
            model.structure,
            names,
            theta,
            check_covariance("initial_covariance", settings.initial_covariance, n),
            settings.window or _window(model, filtered=bool(settings.model_bandwidth)),
            _vector("regressor_scale", columns, n),
            rows,
            limits,
            model,
            settings,
            _scaled_covariance(settings),
            period,
            alpha,
            *_stop_bands(settings, model, period),
        )


def _check_sizes(settings: Settings, model: Model) -> tuple[str, ...]:
    """Returns the parameters' names."""
    n, given = len(model.parameter_names), settings.num_parameters
    if given not in (None, n):
        raise SettingError(f"num_parameters is {given}, but the model has {n}; leave it out")
    names = settings.parameter_names or model.parameter_names
    if len(names) != n:
        raise SettingError(f"parameter_names has {len(names)} names; expected {n}")
    return names


def _alpha(bandwidth: float | None, period: float | None) -> float | None:
    if bandwidth is None or period is None:
        return None
    if bandwidth * period > 0.5 * (1 + 1e-9):
        raise SettingError(
            f"model.bandwidth is {bandwidth:g} Hz, above half the rate of {1 / period:g} Hz; "
            "samples hold nothing that fast, so lower it, or shorten model.period"
        )
    if bandwidth * period < 1e-6:
        raise SettingError(
            f"model.bandwidth is {bandwidth:g} Hz, under a millionth of the rate of "
            f"{1 / period:g} Hz; set a longer model.period"
        )
    return alpha_of(bandwidth, period)


def _stop_bands(
    settings: Settings, model: Model, period: float | None
) -> tuple[float, tuple[float, ...]]:
    """The high-pass and the notches, in cycles per sample."""
    corner, bandwidth = settings.model_high_pass or 0.0, settings.model_bandwidth
    notches = np.array(settings.model_notches or (), ndmin=1).tolist()
    if not corner and not notches:
        return 0.0, ()
    name = "model.high_pass" if corner else "model.notches"
    if not (model.structure and model.inputs and bandwidth):
        raise SettingError(f"{name} needs model.inputs, model.outputs and model.bandwidth")
    if corner > bandwidth:
        raise SettingError(
            f"model.high_pass is {corner:g} Hz, above model.bandwidth of {bandwidth:g} Hz, so "
            "little would pass; lower it"
        )
    if period is None:
        return 0.0, ()
    if len(notches) > MAX_NOTCHES or not all(1e-4 <= each * period <= 0.5 for each in notches):
        raise SettingError(
            f"model.notches takes up to {MAX_NOTCHES} frequencies from {1e-4 / period:g} Hz to "
            f"half the rate, {0.5 / period:g} Hz"
        )
    return corner * period, tuple(each * period for each in notches)


def _window(model: Model, *, filtered: bool) -> int:
    """Enough samples to span every direction; twice that if neighbours are made alike."""
    if not model.row_names:
        return 1
    rows = 1 if model.shares_regressor else len(model.row_names)
    return min(-(-model.columns // rows) * (2 if filtered else 1), 1000)


def _scaled_covariance(settings: Settings) -> float | None:
    if is_default(settings, "initial_covariance"):
        wide = WIDE_PRIOR if settings.model_bandwidth else None
        return settings.initial_scaled_covariance or wide
    return None


def _vector(name: str, values: Values, size: int) -> Array:
    if isinstance(values, tuple | list) and len(values) != size:
        raise SettingError(f"{name} has {len(values)} values; expected {size}, or one number")
    return np.full(size, values, dtype=np.float64)
