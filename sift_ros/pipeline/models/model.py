"""The Model interface: all that the rest of the pipeline knows about y = phi theta."""

import abc
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.pipeline.config.settings import DEFINITIONS, Settings, is_default

_FOR_EVERY_KIND = ("period", "bandwidth", "max_gap", "max_age", "when_stale")


class Row(NamedTuple):
    """One sample's share of y = phi theta."""

    regressor: Array
    """phi, shape (p, n). If the model shares its regressor, the one row z, shape (1, n / p)."""
    measurement: Array
    """y, shape (p,)."""


class RowStream(abc.ABC):
    """Turns a model's signals into rows, one sample after another."""

    reach = 0
    """Stands in for the model's, if that depends on the period."""
    outlier_threshold = 0.0
    """The setting as it is now, for a stream that looks for spikes in the signals itself."""
    has_mended = False
    """Whether the latest push has found such a spike, and bridged it."""

    @abc.abstractmethod
    def push(self, values: list[float]) -> Row | None:
        """Take the outputs and then the inputs. Returns None while the stream is filling."""

    @abc.abstractmethod
    def clear(self) -> None:
        """Mark a break: no later row reaches back across it."""

    def replace(self, prediction: list[float]) -> bool:
        """Put a prediction in place of the latest row's measurement, which is an outlier.

        Returns whether that has mended the rows to come. If not, the row filter starts anew.
        """
        return False

    def warnings(self) -> Iterable[str]:
        """What has been wrong with the samples so far."""
        return ()


class ModelRows(abc.ABC):
    """What the estimator and its stages ask of a model. The defaults suit a static regression."""

    parameter_names: tuple[str, ...]
    outputs: tuple[str, ...] = ()
    """The signals that are measured at each instant. The first makes the samples."""
    inputs: tuple[str, ...] = ()
    """The signals that hold their value until the next arrives."""
    row_names: tuple[str, ...] = ()
    """What each of the p rows stands for. Empty if p may change from sample to sample."""
    shares_regressor = False
    """Whether phi is I (x) z, so that each row has parameters of its own and the same z."""
    dynamic = False
    """Whether past outputs or inputs are in the rows, so that theta depends on the period."""
    commands: tuple[int, ...] = ()
    """The indices of the signals that act over the period after their sample."""
    angles: tuple[int, ...] = ()
    """The indices of the signals that may wrap, and in which a whole turn changes nothing."""
    reach = 0
    """For how many further samples a value stays in the rows."""
    outlier_reach = 0
    """For how many further rows an outlier in a measurement is felt."""
    lagged_outputs: tuple[bool, ...] = ()
    """For each column, whether it holds a past measurement, which follows the inputs."""
    filter_order = 2
    """The number of low-passes that a bandwidth puts the rows through."""
    usual_errors: tuple[float, ...] = ()
    """Of each row, if the model knows them. They are never taken for a change of the plant."""
    structure: Any = None
    """The ArxStructure, if there is one, for programs that unpack theta with it."""

    @abc.abstractmethod
    def identity(self) -> dict[str, Any] | None:
        """What decides the meaning of theta, by the names of the `model.` settings, as JSON."""

    @abc.abstractmethod
    def open(self, period: float | None) -> RowStream:
        """A new stream of samples that are `period` seconds apart, if that is known."""

    def defaults(self) -> dict[str, Any]:
        """The model's own values for fields of Settings that the user has left alone."""
        return {}

    @property
    def columns(self) -> int:
        """The width of a row's regressor."""
        return len(self.parameter_names) // (len(self.row_names) if self.shares_regressor else 1)

    def column_scales(self, given: tuple[float, ...]) -> tuple[float, ...]:
        """One scale for each parameter, from a shorter list if the model knows what that means."""
        return given

    def basis(self, alpha: float, first: Row | None) -> Array | None:
        """Well-conditioned combinations of the filtered columns, one in each row of the result.

        Args:
            alpha: The row filter's.
            first: The first row, if it has come, which tells the operating point.
        """
        return None

    def filtered_prior(self, alpha: float) -> Array:
        """theta at the start if rows are filtered and the user has given none."""
        return np.zeros(len(self.parameter_names))

    def regressor_noise(
        self, theta: Array, regressors: Array, measurements: Array, alpha: float
    ) -> Array | None:
        """The sensor noise that the filter will leave in each of `basis`, from consecutive rows."""
        return None

    def predict(self, theta: Array, regressors: Array) -> Array:
        """phi theta for regressors of shape (N, rows, columns). Shape (N, p)."""
        predicted: Array = regressors @ theta.reshape(-1, regressors.shape[-1]).T
        return predicted.reshape(len(regressors), -1)


class ModelChecks(ModelRows):
    """What those ask of it who judge an estimate: the monitor, and the offline searches."""

    full_scale: float | Array = 0.0
    """An error is relative to each row's spread, but at least to this."""
    may_lack_terms = False
    """Whether the error bound should look for terms that its user has left out."""

    def row_sizes(self, theta: Array, regressors: Array, measurements: Array) -> Array:
        """What is 100% of each row's error, shape (p,)."""
        return np.asarray(np.maximum(measurements.std(axis=0), self.full_scale))

    def free_run(self, theta: Array, regressors: Array, measurements: Array) -> Array:
        """The errors, shape (N, p), of the model run from the inputs of consecutive rows alone."""
        return measurements - self.predict(theta, regressors)

    def growth_rates(self, theta: Array) -> Array:
        """The logarithm of the factor by which each of the model's modes grows in a sample."""
        return np.zeros(0)

    def drivers(self, regressors: Array) -> Array:
        """What must vary before the model can be judged, shape (rows, drivers), from N rows.

        The regressors are scaled. Each direction among the drivers must rise above sqrt(epsilon).
        """
        return regressors.reshape(-1, regressors.shape[-1])

    def about_idle(self, drivers: list[int], *, together: bool) -> str:
        """Says that these drivers, or this combination of them, have not been excited."""
        names = [self.parameter_names[index] for index in drivers[:4]]
        if together:
            return f"the data cannot yet tell {' from '.join(names)}"
        return f"the data has not yet excited {', '.join(names)}"

    def advice(self, *, filtered: bool) -> str:
        """What to try if the model fits badly."""
        return "check the regressor for a missing term, or lower min_fit if y is that noisy"


class ModelReport:
    """What those ask of it who show an estimate to a user."""

    def describe(self, theta: Array, period: float | None) -> dict[str, Any]:
        """An estimate in a user's terms, as JSON."""
        return {}

    def report(self, theta: Array, period: float | None) -> list["str | ReportTable"]:
        """The same for a person, as paragraphs and tables."""
        return []

    def quantities(self, theta: Array, period: float | None) -> dict[str, dict[str, float]]:
        """Physical quantities to follow over time, by their label (with unit) and their name."""
        return {}

    def caveats(self) -> Iterable[str]:
        """What a user should know about settings that are valid."""
        return ()


class Model(ModelChecks, ModelReport):
    """A kind of model."""

    @classmethod
    @abc.abstractmethod
    def from_settings(cls, settings: Settings) -> "Model | None":
        """The model, or None if the settings ask for another kind. Raises SettingError."""


class ReportTable(NamedTuple):
    """Part of a report."""

    header: list[str]
    rows: list[list[object]]


def refuse_other_settings(settings: Settings, kind: str, own: tuple[str, ...]) -> None:
    """Raises SettingError if a `model.` setting is set that begins with none of a kind's `own`."""
    allowed = (*own, *(f"model.{name}" for name in _FOR_EVERY_KIND))
    for name, definition in DEFINITIONS.items():
        is_foreign = name.startswith("model.") and not name.startswith(allowed)
        if is_foreign and not is_default(settings, definition.field):
            raise SettingError(
                f"{name} belongs to another kind of model than {kind}; leave one out"
            )
