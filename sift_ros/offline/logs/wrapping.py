"""Finds the outputs of a log that wrap, as an angle or a counter does, and unwraps them."""

import math

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.logs.log import Log
from sift_ros.pipeline.config.settings import Values
from sift_ros.pipeline.inputs.angles import Angles

TURNS = (math.tau, 360.0)
_USUAL_SPANS = (*TURNS, 1.0, *(2.0**bits for bits in range(8, 33)))
# An estimated span is taken for a usual one that is within this share of it.
_NEAR = 0.02
# Unwrapped, a signal goes on as it was going, to within this share of the span.
_SMOOTH = 0.1


def likely_spans(log: Log, outputs: int) -> tuple[float, ...]:
    """For each output, the span at which it seems to wrap, or 0. Only a model can confirm that."""
    return tuple(_span_of(values, log) for values in log.values.T[:outputs])


def unwrapped(log: Log, wrap: Values | None, outputs: int) -> Log:
    """As a pipeline with this `model.wrap` sees it. Raises SettingError."""
    if not (angles := Angles.of((), wrap, outputs)):
        return log
    return log.with_values(np.array([angles.unwrap(each).values for each in log.readings()]))


def _span_of(values: Array, log: Log) -> float:
    """A wrap is a leap across the whole range, without which the signal would be smooth."""
    reach, steps = float(np.ptp(values)), np.diff(values)[~log.after[1:]]
    leaps = np.abs(steps) > reach / 2
    if not leaps.any() or leaps.all():
        return 0.0
    at = np.flatnonzero(leaps)
    usual = np.interp(at, np.flatnonzero(~leaps), steps[~leaps])
    sizes = np.abs(steps[at] - usual)
    span = max(float(np.median(sizes)), reach)
    if np.quantile(np.abs(sizes - span), 0.9) > _SMOOTH * span:
        return 0.0
    fitting = [each for each in _USUAL_SPANS if abs(span / each - 1) < _NEAR]
    span = min(fitting, key=lambda each: abs(span - each), default=float(f"{span:.4g}"))
    # Spikes and square waves leap too, but move little otherwise. So may a heading, at its seam.
    travel = np.ptp(np.cumsum(steps - span * np.sign(steps) * leaps))
    return span if span in TURNS or travel > span / 2 else 0.0
