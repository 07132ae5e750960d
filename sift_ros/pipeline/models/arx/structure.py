"""The MIMO ARX model

    y_k = A_1 y_(k-1) + ... + A_na y_(k-na) + B_0 u_(k-d) + ... + B_(nb-1) u_(k-d-nb+1) + c

`theta.reshape(p, -1)` is [A_1 ... A_na B_0 ... B_(nb-1) c], and z is the matching stack of signals.
Each input may have a delay d of its own.
"""

import dataclasses
import re

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sift_ros.core import SettingError, SiftError
from sift_ros.core.checks import Array, as_floats, check_integer
from sift_ros.core.prior import check_estimate
from sift_ros.pipeline.config.settings import Settings


@dataclasses.dataclass(frozen=True)
class ArxModel:
    """The matrices that one theta stands for.

    >>> model = ArxStructure(("u",), ("y",), output_lags=1, input_lags=1).model([0.5, 1.0])
    >>> model.a.tolist(), model.steady_state_gain().tolist()
    ([[[0.5]]], [[2.0]])
    """

    a: Array
    """Shape (na, p, p); a[0] is A_1."""
    b: Array
    """Shape (nb, p, m); b[0] is B_0."""
    offset: Array
    """c, shape (p,); zeros if the model has none."""

    def poles(self) -> NDArray[np.complex128]:
        """The p * na discrete-time poles, slowest first. Stable ones lie inside the unit circle."""
        lags, p, _ = self.a.shape
        if not lags:
            return np.zeros(0, dtype=np.complex128)
        companion = np.eye(lags * p, k=-p)
        companion[:p] = np.hstack(list(self.a))
        poles = np.linalg.eigvals(companion).astype(np.complex128)
        return poles[np.argsort(-np.abs(poles), kind="stable")]

    def steady_state_gain(self) -> Array:
        """(I - sum A)^-1 sum B, shape (p, m).

        Raises:
            SiftError: The model has a pole at 1, and so no steady state.
        """
        p = len(self.offset)
        loop = np.eye(p) - self.a.sum(axis=0)
        # Eigenvalues, unlike singular values, do not depend on the outputs' units.
        if np.abs(np.linalg.eigvals(loop)).min() < 1e-12:
            raise SiftError("the model has a pole at 1, so it has no steady-state gain")
        return np.asarray(np.linalg.solve(loop, self.b.sum(axis=0)), dtype=np.float64)


@dataclasses.dataclass(frozen=True)
class ArxStructure:
    """The `model.*` parameters: which signals, and how many lags of each.

    >>> ArxStructure(("u",), ("y",), output_lags=2, input_lags=1, delay=3).parameter_names()
    ['y <- y[k-1]', 'y <- y[k-2]', 'y <- u[k-3]']
    """

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    output_lags: int = 2
    input_lags: int = 2
    delay: int | tuple[int, ...] = 0
    """In samples: one for all inputs, or one for each."""
    offset: bool = False

    def __post_init__(self) -> None:
        check_integer("model.output_lags", self.output_lags, 0)
        check_integer("model.input_lags", self.input_lags, 1)
        self._check_delay()
        if not self.outputs:
            raise SettingError("model.outputs is not set; a model needs at least one output")
        if not self.regressor_size:
            raise SettingError(
                "the model has no parameters: give it inputs, output_lags or an offset"
            )
        for signal in set(self.inputs) & set(self.outputs):
            raise SettingError(f"{signal} is in both model.inputs and model.outputs")

    @classmethod
    def from_settings(cls, settings: Settings) -> "ArxStructure":
        """Raises SettingError if they name no outputs."""
        commanded_inputs(settings)
        return cls(
            settings.model_inputs or (),
            settings.model_outputs or (),
            settings.model_output_lags,
            settings.model_input_lags,
            settings.model_delay,
            settings.model_offset,
        )

    @property
    def delays(self) -> tuple[int, ...]:
        """The delay of each input."""
        return self.delay if isinstance(self.delay, tuple) else (self.delay,) * len(self.inputs)

    @property
    def regressor_size(self) -> int:
        """The length of z."""
        lagged = self.output_lags * len(self.outputs) + self.input_lags * len(self.inputs)
        return lagged + self.offset

    @property
    def num_parameters(self) -> int:
        """n, which is p times the length of z."""
        return len(self.outputs) * self.regressor_size

    def regressor_names(self) -> list[str]:
        """What each element of z is, as in "linear.x[k-1]"."""
        labels = self.labels()
        signals = (*self.outputs, *self.inputs)
        names = [
            f"{labels[signals[index]]}[k-{lag}]" if lag else f"{labels[signals[index]]}[k]"
            for index, lag in self.terms()
        ]
        return names + ["offset"] * self.offset

    def terms(self) -> list[tuple[int, int]]:
        """For each element of z but the offset, its signal (outputs first) and its lag."""
        p = len(self.outputs)
        terms = [(i, 1 + lag) for lag in range(self.output_lags) for i in range(p)]
        delays = list(enumerate(self.delays, start=p))
        return terms + [(i, delay + lag) for lag in range(self.input_lags) for i, delay in delays]

    def parameter_names(self) -> list[str]:
        """What each element of theta is, as in "wheel_left <- linear.x[k-1]"."""
        labels, terms = self.labels(), self.regressor_names()
        return [f"{labels[output]} <- {term}" for output in self.outputs for term in terms]

    def model(self, theta: ArrayLike) -> ArxModel:
        """Unpack an estimate."""
        p, m = len(self.outputs), len(self.inputs)
        values = as_floats("theta", theta, SettingError)
        rows = check_estimate("theta", values, (self.num_parameters,)).reshape(p, -1)
        a, b, c = np.split(rows, np.cumsum([self.output_lags * p, self.input_lags * m]), axis=1)
        return ArxModel(
            a.reshape(p, self.output_lags, p).swapaxes(0, 1),
            b.reshape(p, self.input_lags, m).swapaxes(0, 1),
            c.sum(axis=1),
        )

    def _check_delay(self) -> None:
        if not isinstance(self.delay, tuple | list):
            check_integer("model.delay", self.delay, 0)
            return
        delays = tuple(check_integer("model.delay", each, 0) for each in self.delay)
        if len(delays) not in (1, len(self.inputs)):
            raise SettingError(
                f"model.delay has {len(delays)} values; give one, or one for each of the "
                f"{len(self.inputs)} inputs"
            )
        # One form for one structure, so that equal structures compare equal.
        object.__setattr__(
            self, "delay", delays if len(set(delays)) > 1 else max(delays, default=0)
        )

    def labels(self) -> dict[str, str]:
        """The shortest form of the signals that still tells them apart."""
        signals = (*self.outputs, *self.inputs)
        for with_topic in False, True:
            labels = {signal: _shorten(signal, with_topic) for signal in signals}
            if len(set(labels.values())) == len(signals):
                return labels
        return {signal: signal for signal in signals}


def commanded_inputs(settings: Settings) -> tuple[str, ...]:
    """Those of `model.inputs` that are not `model.measured_inputs`. Raises SettingError."""
    inputs, measured = settings.model_inputs or (), settings.model_measured_inputs or ()
    for name in measured:
        if name not in inputs:
            raise SettingError(f"model.measured_inputs has {name}, which is none of model.inputs")
    return tuple(name for name in inputs if name not in measured)


def _shorten(signal: str, with_topic: bool) -> str:
    """A path without its outer fields. Anything else, such as a column's name, stays as it is."""
    parts = re.fullmatch(r"(~?\w*/[\w/]+)((?:\.\w+)+)(\[.*)?", signal)
    if not parts:
        return signal
    topic, fields = parts[1].lstrip("~/"), ".".join(parts[2].split(".")[1:][-2:])
    name = topic if fields == "data" else f"{topic} {fields}" if with_topic else fields
    return name + (parts[3] or "")
