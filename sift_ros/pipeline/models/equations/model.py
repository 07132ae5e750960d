"""Equations that are linear in their parameters, as a kind of model. Each equation is one row."""

import keyword
import math
import unicodedata
from collections.abc import Iterator
from typing import Any

import numpy as np

from sift_ros.core import SettingError
from sift_ros.core.checks import MAX_PARAMETERS, Array
from sift_ros.pipeline.config.settings import Settings
from sift_ros.pipeline.models.equations.parser import (
    FUNCTIONS,
    Equation,
    about_misspelling,
    nearest,
    parse_equation,
)
from sift_ros.pipeline.models.equations.rows import EquationRows, Timing, terms_of
from sift_ros.pipeline.models.equations.terms import order_of, signals_in, states_in
from sift_ros.pipeline.models.model import Model, refuse_other_settings

MAX_EQUATIONS = 100
# The default bandwidth as a share of the rate, and the default memory in cycles of the bandwidth.
_BANDWIDTH, _MEMORY_CYCLES = 0.02, 100
_TYPICAL_SHARE = 0.3  # of regressor_scale, so that a rest is not judged by its own noise
_MIN_MEMORY_SECONDS, _UNTIMED_FORGETTING = 30.0, 0.9995


class Equations(Model):
    """y is the sum of an equation's terms without a parameter, and phi holds the others."""

    may_lack_terms = True

    def __init__(self, settings: Settings) -> None:
        paths = self._paths = _signals(settings)
        self.equations = _equations(settings, paths)
        self.parameter_names = tuple({name: 0 for each in self.equations for name in each.factors})
        if len(self.parameter_names) > MAX_PARAMETERS:
            raise SettingError(f"model.equations has more than {MAX_PARAMETERS} parameters")
        self.row_names = tuple(f"equation {i + 1}" for i in range(len(self.equations)))

        terms = [term for equation in self.equations for term in terms_of(equation)]
        uses = [use for term in terms for use in signals_in(term)]
        self.order = max(map(order_of, terms))
        """That of the highest derivative."""
        self.filter_order = self.order + 2
        self._used = {name for name, _ in uses}
        states = states_in(terms)
        self.undifferentiated = tuple(name for name in paths if name in self._used - states)
        self._check_unused()
        self._check_anchored()
        self.full_scale = np.array([float(each.measurement == 0.0) for each in self.equations])
        self._scales = settings.regressor_scale, settings.measurement_scale
        if isinstance(noise := settings.measurement_scale, tuple):
            self.usual_errors = noise

        # What is differentiated must be paired with the sample's instant. The rest holds.
        first, *others = paths
        measured = [first, *(name for name in others if name in states)]
        self.names = (*measured, *(name for name in self.undifferentiated if name != first))
        """The short name of each signal, outputs first."""
        self.outputs = tuple(paths[name] for name in measured)
        self.inputs = tuple(paths[name] for name in self.names[len(measured) :])
        # Whole turns change nothing in a signal that only stands directly in der, sin or cos.
        plain = {name for name, within in uses if within[:1] not in [("der",), ("sin",), ("cos",)]}
        self.angles = tuple(i for i, name in enumerate(self.names) if name in states - plain)

        self.timing = self._timing_of(settings)
        self.commands = tuple(self.names.index(name) for name in self.timing.held)
        self._period, self._bandwidth = settings.model_period, settings.model_bandwidth
        if self.order and self._period and not self._bandwidth:
            self._bandwidth = _BANDWIDTH / self._period

    @classmethod
    def from_settings(cls, settings: Settings) -> "Equations | None":
        if not settings.model_equations and not settings.model_signals:
            return None
        own = "equations", "signals", "held", "delay", "averaged", "wrap"
        refuse_other_settings(settings, "model.equations", tuple(f"model.{x}" for x in own))
        return cls(settings)

    def identity(self) -> dict[str, Any]:
        return {"equations": [each.text for each in self.equations], "signals": self._paths}

    def open(self, period: float | None) -> EquationRows:
        if self.order and not period:
            raise SettingError(
                "der() in model.equations needs model.bandwidth: set it to a little more than the "
                "fastest motion in Hz, or let `sift identify --params` find it"
            )
        return EquationRows(
            self.equations, self.names, self.parameter_names, self.timing, period, self._bandwidth
        )

    def defaults(self) -> dict[str, Any]:
        if not self._bandwidth:
            return {}
        factor = _UNTIMED_FORGETTING
        if self._period:
            memory = max(_MEMORY_CYCLES / self._bandwidth, _MIN_MEMORY_SECONDS)
            factor = math.exp(-self._period / memory)
        return {"model_bandwidth": self._bandwidth, "forgetting_factor": factor}

    def describe(self, theta: Array, period: float | None) -> dict[str, Any]:
        return {"parameters": dict(zip(self.parameter_names, theta.tolist(), strict=True))}

    def quantities(self, theta: Array, period: float | None) -> dict[str, dict[str, float]]:
        """Each parameter by itself, since their units differ."""
        values = self.describe(theta, period)["parameters"]
        return {name: {name: value} for name, value in values.items()} if len(values) <= 6 else {}

    def caveats(self) -> Iterator[str]:
        for name in list(self._paths)[1:]:
            if name not in self._used:
                yield (
                    f"the signal {name} is in no equation; check that it is not misspelt as one of "
                    f"the parameters {', '.join(self.parameter_names)}"
                )
        for equation in self.equations:
            for name, factor in equation.factors.items():
                if isinstance(factor, float) and (near := nearest(name, self._paths, 0.75)):
                    yield f"{name} is taken for a parameter; did you mean the signal {near}?"

    def row_sizes(self, theta: Array, regressors: Array, measurements: Array) -> Array:
        """Where y is 0, that of the largest term, in these rows or typically."""
        spreads = measurements.std(axis=0)
        if not np.any(self.full_scale):
            return np.asarray(spreads)
        typical = _TYPICAL_SHARE * np.outer(self._scales[1], self._scales[0])
        sizes = np.maximum(np.sqrt(np.mean(regressors**2, axis=0)), typical * regressors.any(0))
        largest = (sizes * np.abs(theta)).max(axis=1)
        return np.where(self.full_scale, np.where(largest > 0, largest, 1.0), spreads)

    def free_run(self, theta: Array, regressors: Array, measurements: Array) -> Array:
        """Where y is 0, the error is a share of the row's size."""
        errors = super().free_run(theta, regressors, measurements)
        if np.any(self.full_scale):
            errors /= np.where(self.full_scale, self.row_sizes(theta, regressors, measurements), 1)
        return errors

    def advice(self, *, filtered: bool) -> str:
        return "look for a missing term, lower model.bandwidth, or run `sift identify --params`"

    def _check_unused(self) -> None:
        if not self._used:
            raise SettingError(f"model.equations uses none of the signals {', '.join(self._paths)}")
        for name in self._paths:
            if name not in self._used and (near := nearest(name, self.parameter_names, 0.7)):
                raise SettingError(
                    f"model.equations: {near} would be a parameter, while the signal {name} is in "
                    f"no equation; did you mean {name}? If not, take it out of model.signals"
                )

    def _check_anchored(self) -> None:
        """An equation without a known term gives only ratios. Another must give their size."""
        free = {i: each.factors for i, each in enumerate(self.equations) if each.measurement == 0.0}
        sized = {
            name for each in self.equations if each.measurement != 0.0 for name in each.factors
        }
        while linked := [i for i, names in free.items() if not sized.isdisjoint(names)]:
            sized.update(*(free.pop(i) for i in linked))
        for i, names in free.items():
            raise SettingError(
                f"model.equations: in equation {i + 1} every term has a parameter, so all zeros "
                f"would solve it; give one its value. {about_misspelling(names, self._paths)}"
            )

    def _timing_of(self, settings: Settings) -> Timing:
        given, delay = settings.model_held, settings.model_delay
        held = given if isinstance(given, tuple) else ()
        for name in held:
            if name not in self.undifferentiated:
                raise SettingError(
                    f"model.held has {name}; it can have the signals that are in no der(): "
                    f"{', '.join(self.undifferentiated) or 'none'}"
                )
        if isinstance(delay, tuple) and len(delay) == len(self._paths):
            delays = dict(zip(self._paths, delay, strict=True))
        elif isinstance(delay, int) and (self.order or not delay):
            delays = {name: delay * (name in self.undifferentiated) for name in self._paths}
        else:
            raise SettingError(f"model.delay needs one value for each of {', '.join(self._paths)}")
        others = [name for name in self.undifferentiated if name not in held]
        return Timing(held, () if given == "none" else others, delays, settings.model_averaged)


def _signals(settings: Settings) -> dict[str, str]:
    if not settings.model_signals:
        raise SettingError(
            "model.equations needs model.signals, with a line such as `speed: /odom.twist.twist."
            "linear.x` for each signal"
        )
    # Python reads names in this form, in which the micro sign is the Greek mu.
    paths = {unicodedata.normalize("NFKC", name): path for name, path in settings.model_signals}
    for name in paths:
        if not name.isidentifier() or keyword.iskeyword(name) or name in FUNCTIONS:
            raise SettingError(
                f"model.signals: {name!r} cannot stand in an equation; choose a name of letters, "
                "digits and _ that is not a function or a keyword of Python"
            )
    if len(set(paths.values())) < len(settings.model_signals):
        raise SettingError("model.signals gives one signal two names; use one of them throughout")
    return paths


def _equations(settings: Settings, paths: dict[str, str]) -> list[Equation]:
    texts = settings.model_equations
    if not texts:
        raise SettingError("model.signals is set, but model.equations is not")
    if len(texts) > MAX_EQUATIONS:
        raise SettingError(f"model.equations has more than {MAX_EQUATIONS} equations")
    return [
        parse_equation(text, paths, f"model.equations: equation {number}")
        for number, text in enumerate(texts, start=1)
    ]
