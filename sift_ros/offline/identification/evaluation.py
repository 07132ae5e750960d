"""How well a method predicts a record. Limits are left out, since only SIFt has them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sift_ros import core
from sift_ros.core.checks import Array
from sift_ros.offline.identification.peak import PeakEigenvalue, largest_eigenvalue
from sift_ros.offline.identification.samples import Record
from sift_ros.pipeline import Settings
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.estimation.scaling import Scaling
from sift_ros.pipeline.estimation.window import Window

SIFT, EXPONENTIAL, MULTIPLE = "SIFt", "exponential", "multiple"
METHODS = (SIFT, "no forgetting", EXPONENTIAL, "variable direction", "directional", "oblique")

_FREEZES = 40
# A frozen estimate is judged on at least this fraction of the scored samples.
_MIN_REST = 0.1
_CURVE_POINTS = 500


class Trial(NamedTuple):
    """A method and its settings. Only SIFt uses the window."""

    method: str
    settings: Settings
    factors: tuple[float, ...] = ()
    """For multiple forgetting."""


class Outcome(NamedTuple):
    """RMS errors, with a column for each channel. They are infinite after a windup."""

    one_step: Array
    freezes: list[int]
    """The number of samples seen at each instant at which the estimate was frozen."""
    frozen: Array
    """For each instant, over the samples that follow it."""
    frozen_on_all: Array
    """For each instant, over the whole record, with the samples already seen."""
    innovations: Array
    """Shaped as the record's values."""
    peak_eigenvalue: float
    eigenvalues: list[tuple[int, float]]
    """The largest eigenvalue of the scaled P at some samples, if it was watched."""
    wound_up_at: int | None


def overall(errors: Array) -> Array:
    """The RMS over the channels, which are the last axis."""
    return np.asarray(np.hypot.reduce(errors, axis=-1) / math.sqrt(errors.shape[-1]))


def evaluate(record: Record, trial: Trial, start: int, *, watch: bool = False) -> Outcome:
    """Run over the whole record, and score from sample `start` on. `watch` follows P too."""
    problem = Problem.from_settings(trial.settings)
    scaling = Scaling.choose(problem, problem.covariance, share=trial.method != MULTIPLE)
    rls = _make(trial, problem, scaling)
    window = Window.empty(problem.window if trial.method == SIFT else 1)
    last = len(record) - max(1, round(_MIN_REST * (len(record) - start)))
    freezes = sorted({round(each) for each in np.linspace(start, last, _FREEZES).tolist()})
    frozen: dict[int, Array | None] = dict.fromkeys(freezes)
    peak, eigenvalues, stride = PeakEigenvalue(rls), [], -(-len(record) // _CURVE_POINTS)
    innovations, position, wound_up_at = np.full(record.values.size, np.inf), 0, None

    for k, (phi, y) in enumerate(record):
        if k in frozen:
            frozen[k] = scaling.theta(rls.theta)
        window = window.pushed(*scaling.sample(phi, y))
        try:
            step = rls.update(window.regressor, window.measurement)
        except core.SampleError:
            wound_up_at = k
            break
        innovations[position : position + len(y)] = step.innovation.ravel()[-len(y) :]
        position += len(y)
        if watch:
            peak.observe(rls)
            if not k % stride:
                eigenvalues.append((k, largest_eigenvalue(rls)))

    unscaled = innovations.reshape(-1, scaling.rows.size) * scaling.rows * math.sqrt(window.length)
    innovations, later, whole = unscaled.reshape(record.values.shape), [], []
    for k, theta in frozen.items():
        errors = np.full_like(record.values, np.inf) if theta is None else record.residuals(theta)
        later.append(record.rms(errors, k))
        whole.append(record.rms(errors))
    return Outcome(
        record.rms(innovations, start),
        freezes,
        np.array(later),
        np.array(whole),
        innovations,
        peak.value,
        eigenvalues,
        wound_up_at,
    )


def _make(trial: Trial, problem: Problem, scaling: Scaling) -> core.RecursiveLeastSquares:
    theta = scaling.scaled_theta(problem.theta)
    n, prior = len(theta), (theta, scaling.scaled_covariance(problem.covariance))
    lam, epsilon = trial.settings.forgetting_factor, trial.settings.epsilon
    # The other methods compare their epsilon with a norm, where SIFt compares its square root.
    threshold = math.sqrt(epsilon)
    makers: dict[str, Callable[[], core.RecursiveLeastSquares]] = {
        SIFT: lambda: core.SiftRls(n, lam, epsilon, *prior, trial.settings.q_max),
        "no forgetting": lambda: core.NoForgetting(n, *prior),
        EXPONENTIAL: lambda: core.ExponentialForgetting(n, lam, *prior),
        "variable direction": lambda: core.VariableDirectionForgetting(n, lam, threshold, *prior),
        "directional": lambda: core.DirectionalForgetting(n, lam, *prior),
        "oblique": lambda: core.ObliqueProjection(n, lam, threshold, *prior),
        MULTIPLE: lambda: core.MultipleForgetting(n, trial.factors, *prior),
    }
    return makers[trial.method]()


COLUMNS = ["one-step", "frozen, rest", "frozen, all", "largest P"]
LEGEND = (
    "one-step: RMS error of each prediction before its update.\n"
    f"frozen: the worst RMS error of an estimate frozen at one of {_FREEZES} instants, over the "
    "rest of the record and over all of it.\n"
    "largest P: the peak of its largest eigenvalue, in scaled units."
)


def figures(outcome: Outcome) -> list[float]:
    """The numbers under COLUMNS."""
    errors = outcome.one_step, outcome.frozen, outcome.frozen_on_all
    return [*(float(overall(each).max()) for each in errors), outcome.peak_eigenvalue]
