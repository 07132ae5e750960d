"""ARX as a kind of model. structure.py has its equation and the layout of its theta."""

import contextlib
import dataclasses
import json
import math
from typing import Any

import numpy as np
import scipy.linalg
from numpy.polynomial import polynomial
from scipy.linalg.lapack import dgeev

from sift_ros.core import SettingError, SiftError
from sift_ros.core.checks import MAX_PARAMETERS, Array
from sift_ros.pipeline.config.settings import Settings
from sift_ros.pipeline.models.arx.actuator import Actuator, actuator_parameters, actuators_of
from sift_ros.pipeline.models.arx.lags import Lags
from sift_ros.pipeline.models.arx.response import free_run_errors, modes_of
from sift_ros.pipeline.models.arx.schedule import further_signals
from sift_ros.pipeline.models.arx.structure import ArxStructure
from sift_ros.pipeline.models.filters.row_filter import laguerre, noise_gain
from sift_ros.pipeline.models.model import Model, ReportTable, Row

# theta holds the plant's slow dynamics in digits of this relative size; float64 has no more.
_MIN_RESOLUTION = 1e-12
# The size that 80% of a normal distribution stays under, in deviations. A high quantile still sees
# the flicker of a quantised sensor.
_QUANTILE, _QUANTILE_TO_DEVIATION = 0.8, 1 / 1.2816


class Arx(Model):
    """Each output is explained by the recent outputs and inputs."""

    shares_regressor = True
    structure: ArxStructure

    def __init__(self, structure: ArxStructure, actuators: tuple[Actuator, ...] = ()) -> None:
        if structure.num_parameters > MAX_PARAMETERS:
            raise SettingError(
                f"the model has {structure.num_parameters} parameters; at most {MAX_PARAMETERS} "
                "are allowed"
            )
        self.structure, self.parameter_names = structure, tuple(structure.parameter_names())
        self.outputs = self.row_names = structure.outputs
        known, self.actuators = (*structure.outputs, *structure.inputs), actuators
        self.inputs = (*structure.inputs, *further_signals([x.schedule for x in actuators], known))
        p, m = self._p, self._m = len(self.outputs), len(structure.inputs)
        na, nb = self._na, self._nb = structure.output_lags, structure.input_lags * bool(m)
        self.reach = max((lag for _, lag in structure.terms()), default=0)
        self.dynamic = self.reach > 0
        self.commands = tuple(range(p, p + len(self.inputs))) if self.dynamic else ()
        self.outlier_reach = max(na, nb - 1)
        self.lagged_outputs = tuple(bool(m) and column < na * p for column in range(self.columns))
        self.filter_order = max(na + 1, nb)

    @classmethod
    def from_settings(cls, settings: Settings) -> "Arx | None":
        if not settings.model_outputs and not settings.model_inputs:
            return None
        return cls(ArxStructure.from_settings(settings), actuators_of(settings))

    def identity(self) -> dict[str, Any]:
        # Only the parts that it has, so that a state file from before there were any still opens.
        parts = actuator_parameters(self.actuators).items()
        own = {name.removeprefix("model."): x for name, x in parts if isinstance(x, list)}
        return dict(json.loads(json.dumps(dataclasses.asdict(self.structure) | own)))

    def open(self, period: float | None) -> Lags:
        return Lags(self.structure, self.actuators, period)

    def describe(self, theta: Array, period: float | None) -> dict[str, Any]:
        model, gain = self.structure.model(theta), None
        with contextlib.suppress(SiftError):  # an integrator has none
            gain = model.steady_state_gain().tolist()
        poles = model.poles()
        found = {
            "inputs": list(self.structure.inputs),
            "outputs": list(self.outputs),
            "steady_state_gain": gain,
            "poles": [[pole.real, pole.imag] for pole in poles.tolist()],
        }
        if period is None:
            return found
        # A held input takes one sample to show in any plant with inertia. That is no dead time.
        late = [max(0, delay - bool(self._na)) * period for delay in self.structure.delays]
        modes = [mode for mode in modes_of(poles, period) if math.isfinite(mode.time_constant)]
        return found | {
            "dead_time": late,
            "time_constants": [mode.time_constant for mode in modes],
            "oscillations": [
                {"frequency": mode.frequency, "damping": mode.damping}
                for mode in modes
                if mode.frequency
            ],
        }

    def report(self, theta: Array, period: float | None) -> list[str | ReportTable]:
        return arx_report(self.describe(theta, period))

    def quantities(self, theta: Array, period: float | None) -> dict[str, dict[str, float]]:
        found = self.describe(theta, period or 1.0)
        gain = found["steady_state_gain"] or np.full((self._p, self._m), np.nan)
        labels = self.structure.labels()
        gains = {
            f"{labels[output]} <- {labels[name]}": float(gain[i][j])
            for i, output in enumerate(self.outputs)
            for j, name in enumerate(self.structure.inputs)
        }
        seconds = found["time_constants"] + [math.nan] * (self._na * self._p)
        constants = {f"mode {i + 1}": seconds[i] for i in range(min(self._na * self._p, 3))}
        unit = "s" if period else "samples"
        groups = {"steady-state gain": gains, f"time constant ({unit})": constants}
        return {label: group for label, group in groups.items() if group}

    def column_scales(self, given: tuple[float, ...]) -> tuple[float, ...]:
        if len(given) == self._p + self._m and len(given) not in (
            self.columns,
            self._p * self.columns,
        ):
            lagged = tuple(given[index] for index, _ in self.structure.terms())
            given = lagged + (1.0,) * self.structure.offset
        return given * self._p if len(given) == self.columns else given

    def basis(self, alpha: float, first: Row | None) -> Array:
        if alpha ** max(self._na, self._nb - 1) < _MIN_RESOLUTION:
            raise SettingError(
                f"with {max(self._na, self._nb)} lags, model.bandwidth is too far under the rate "
                "for float64 to hold theta; set a longer model.period, or fewer lags"
            )
        basis: Array = scipy.linalg.block_diag(
            _for_each(laguerre(self._na, alpha), self._p),
            _for_each(laguerre(self._nb, alpha), self._m),
            np.eye(int(self.structure.offset)),
        )
        if self.structure.offset and first is not None:
            # Measured from the operating point, a signal is no longer all but a constant.
            z, terms = first.regressor[0].tolist(), self.structure.terms()
            levels = {index: value for (index, _), value in zip(terms, z, strict=False)}
            basis[:-1, -1] = -basis[:-1, :-1] @ [levels[index] for index, _ in terms]
        return basis

    def filtered_prior(self, alpha: float) -> Array:
        """No gain, and every pole at the bandwidth."""
        rows = np.zeros((self._p, self.columns))
        lags = -polynomial.polypow([1, alpha - 1], self._na, self._na)[1:]
        rows[:, : len(lags) * self._p] = _for_each(np.array([lags], float), self._p)
        return rows.ravel()

    def regressor_noise(
        self, theta: Array, regressors: Array, measurements: Array, alpha: float
    ) -> Array | None:
        if not self._na:
            return None
        # Each of these is the noise plus something else: curvature, or the model's error.
        own_lags = np.einsum("kii->ki", self.structure.model(theta).a)
        errors = measurements - self.predict(theta, regressors)
        by_errors = _deviation(errors) / np.sqrt(1 + np.sum(own_lags**2, axis=0))
        by_curvature = _deviation(np.diff(measurements, 2, axis=0)) / math.sqrt(6)
        noise = np.minimum(by_errors, by_curvature) * noise_gain(self._na, self.filter_order, alpha)
        return np.pad(np.tile(noise, self._na), (0, self.columns - self._na * self._p))

    def free_run(self, theta: Array, regressors: Array, measurements: Array) -> Array:
        rows, lagged = theta.reshape(self._p, -1), self._na * self._p
        a = rows[:, :lagged].reshape(self._p, self._na, self._p).swapaxes(0, 1)
        return free_run_errors(a, regressors[:, 0, lagged:] @ rows[:, lagged:].T, measurements)

    def growth_rates(self, theta: Array) -> Array:
        lagged = self._na * self._p
        if not lagged:
            return np.zeros(0)
        companion = np.eye(lagged, k=-self._p)
        companion[: self._p] = theta.reshape(self._p, -1)[:, :lagged]
        sizes = np.hypot(*dgeev(companion, 0, 0)[:2])
        return np.asarray(np.log(np.maximum(sizes, 1e-300)))

    def drivers(self, regressors: Array) -> Array:
        """The inputs around their means; the outputs, if there are no inputs."""
        start, count = (self._na * self._p, self._m) if self._m else (0, self._p * bool(self._na))
        signals = regressors[:, 0, start : start + count]
        return np.asarray(signals - signals.sum(axis=0) / len(signals))

    def about_idle(self, drivers: list[int], *, together: bool) -> str:
        names = [(self.inputs or self.outputs)[index] for index in drivers]
        if together:
            return f"{' and '.join(names)} have only moved together"
        return f"{names[0]} has not moved in the latest motion, or by less than sqrt(epsilon)"

    def advice(self, *, filtered: bool) -> str:
        if filtered:
            return "check the lags, model.delay and model.bandwidth, or run `sift identify`"
        return "noise biases a fit that has no model.bandwidth; set that, or run `sift identify`"


def arx_report(found: dict[str, Any]) -> list[str | ReportTable]:
    """For a person, what `Arx.describe` has returned. Anything else gives nothing."""
    parts: list[str | ReportTable] = []
    if found.get("inputs") and found.get("steady_state_gain"):
        gains = zip(found["outputs"], found["steady_state_gain"], strict=True)
        header = ["steady-state gain", *found["inputs"]]
        parts.append(ReportTable(header, [[name, *row] for name, row in gains]))
    if found.get("poles"):
        poles = [complex(*pole) if pole[1] else pole[0] for pole in found["poles"]]
        unstable = " (not stable)" if abs(poles[0]) >= 1 else ""
        lines = [f"poles{unstable}: {', '.join(f'{pole:.3f}' for pole in poles)}"]
        if any(late := found.get("dead_time") or ()):
            lines.append(f"dead time: {', '.join(f'{each:.3g} s' for each in late)}")
        if seconds := found.get("time_constants"):
            lines.append(f"time constants: {', '.join(f'{each:.3g} s' for each in seconds)}")
        lines += [
            "oscillation: {frequency:.3g} Hz, damping {damping:.2g}".format(**each)
            for each in found.get("oscillations", ())
        ]
        parts.append("\n".join(lines))
    return parts


def _for_each(weights: Array, signals: int) -> Array:
    """weights (x) I. Older NumPy's kron refuses an empty factor."""
    rows, columns = weights.shape
    blocks = weights[:, None, :, None] * np.eye(signals)[None, :, None, :]
    return np.asarray(blocks.reshape(rows * signals, columns * signals))


def _deviation(values: Array) -> Array:
    sizes = np.sort(np.abs(values), axis=0)
    return np.asarray(sizes[int(_QUANTILE * len(sizes))] * _QUANTILE_TO_DEVIATION)
