"""Tells that the machine has stopped answering: an output stands still, and should have moved."""

import cmath
import math
from collections.abc import Mapping

import numpy as np

from sift_ros.control.excitation.rough_model import RESPONDS, RoughModel
from sift_ros.core.checks import Array

# In shares of the range that an output has covered: the band in which it stands still, and how far
# it should have gone. Nothing limits where one that integrates ends up, so it gets less.
_BAND, _SETTLING, _INTEGRATING = 0.01, 0.3, 0.1
# A rough model is too rough to judge by an effect under this share of all that it knows.
_TELLING = 0.15
# By a model whose chi-square is only this, an output should have gone twice as far.
_VAGUE = 2000.0
# Beyond its dead time and its quicker lag, an output may be late by so many samples.
_SAMPLES = 5


class Stillness:
    """For one input. Follows how far each output should have gone since it last moved."""

    def __init__(self, outputs: Array) -> None:
        self._anchors, self._last = outputs.copy(), outputs
        self._lowest = self._highest = outputs
        self._resolution = np.full(len(outputs), np.inf)
        self._expected, self._overdue, self._answered = np.zeros((3, len(outputs)))
        self._lags: dict[int, Array] = {}
        self._models: dict[int, RoughModel] = {}

    def silent_output(
        self,
        elapsed: float,
        level: float,
        outputs: Array,
        noise: Array,
        models: Mapping[int, RoughModel],
    ) -> int | None:
        """Take a sample, before which the input was at `level`. `models` are that input's."""
        change, self._last = np.abs(outputs - self._last), outputs
        self._resolution = np.where(change, np.minimum(self._resolution, change), self._resolution)
        self._lowest, self._highest = (
            np.fmin(self._lowest, outputs),
            np.fmax(self._highest, outputs),
        )
        ranges = self._highest - self._lowest
        bands = np.maximum(2 * noise, _BAND * ranges)
        moved = np.abs(outputs - self._anchors) > bands
        self._anchors[moved], self._answered[moved] = outputs[moved], level
        self._expected[moved] = self._overdue[moved] = 0.0
        # A model that is fitted to a standstill learns to expect one.
        self._models |= {i: x for i, x in models.items() if moved[i]}
        for i, model in self._models.items():
            dynamics = model.dynamics
            self._advance(i, model, level, elapsed)
            share = _SETTLING if dynamics.leak else _INTEGRATING
            far = max(share * ranges[i], 3 * bands[i], 3 * self._resolution[i])
            if abs(self._expected[i]) > far:
                far *= 1 + _VAGUE / max(model.significance, RESPONDS)
            self._overdue[i] = (self._overdue[i] + elapsed) * (abs(self._expected[i]) > far)
            late = 2 * (dynamics.dead_time + dynamics.inverse) + 1 / abs(dynamics.poles[1])
            if self._overdue[i] > late + _SAMPLES * elapsed:
                return i
        return None

    def _advance(self, i: int, model: RoughModel, level: float, seconds: float) -> None:
        """The model as two plain lags. They hold the knots' weights, which outlast a refit."""
        knots, period, poles = model.window.knots, model.window.period, model.dynamics.poles
        place = np.interp(level, knots, np.arange(len(knots)))
        weights = np.maximum(1 - np.abs(np.arange(len(knots)) - place), 0.0)
        first, second = self._lags.setdefault(i, np.array([weights, weights]))
        first -= (weights - first) * math.expm1(-abs(poles[1]) * seconds)
        slow, fast = (abs(1 - cmath.exp(pole * period)) for pole in poles)
        # An integrator may yet prove a slow lag, so it keeps that state too.
        pole = abs(poles[0]) or 1 / model.window.span
        change, effect = (second - first) * math.expm1(-pole * seconds), first @ model.effects
        second += change
        # An output that has moved in this very step may only have settled sooner than foreseen.
        if level == self._answered[i] or abs(effect) < _TELLING * np.ptp(model.effects):
            return
        if model.dynamics.leak:
            self._expected[i] += change @ model.effects / (slow * fast)
        else:
            self._expected[i] += (effect + model.drift) / fast * seconds / period
