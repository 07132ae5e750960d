"""A record through the real pipeline, and how right its estimates were on the way."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sift_ros import core
from sift_ros.core.checks import Array
from sift_ros.offline import terminal
from sift_ros.offline.logs.samples import Record
from sift_ros.offline.tuning.peak import PeakEigenvalue, largest_eigenvalue
from sift_ros.pipeline import Pipeline, Settings
from sift_ros.pipeline.estimation.learner import Method
from sift_ros.pipeline.models import Model
from sift_ros.pipeline.monitoring.health import Level, Topic, advice_on_estimate

MIN_FIT = 50.0
"""In percent. Estimates that fit a recording less are not worth tuning."""
SIFT, EXPONENTIAL, MULTIPLE = "SIFt", "exponential", "multiple"
VARIABLE_RATE = "SIFt, variable rate"
METHODS = (SIFT, "no forgetting", EXPONENTIAL, "variable direction", "directional", "oblique")

_FREEZES = 40
# A free run is dearer than a prediction, and is made at only every so many of those instants.
_FREE_RUN_STRIDE = 3
# A frozen estimate is judged on at least this fraction of the scored samples.
_MIN_REST = 0.1
_CURVE_POINTS = 500
# One estimate that runs away counts as this many spreads off, and so does not hide all others.
_WORST = 100.0


class Trial(NamedTuple):
    """A method and its settings. Only SIFt uses the window."""

    method: str
    settings: Settings
    factors: tuple[float, ...] = ()
    """For multiple forgetting."""


class FreeRuns(NamedTuple):
    """Typical RMS errors of frozen estimates that are run from the inputs alone."""

    near: float
    """On the samples that come next, which rewards following a change."""
    rest: float
    """On all that come later, which rewards holding what has been learned."""
    whole: float

    @property
    def score(self) -> float:
        """All three in one. Lower is better."""
        return math.sqrt(self.near * math.sqrt(self.rest * self.whole))


class RunInspection(NamedTuple):
    """What a closer look at a run has seen."""

    instants: list[int]
    thetas: Array
    """The estimate before each of those samples."""
    warnings: list[str]
    """About the settings, as `sift replay` would give them."""


class Outcome(NamedTuple):
    """RMS errors, with a column for each channel. They are infinite after a windup."""

    one_step: Array
    freezes: list[int]
    """The number of samples seen at each instant at which the estimate was frozen."""
    frozen: Array
    """For each instant, of the predictions for the samples that follow it."""
    frozen_on_all: Array
    """For each instant, over the whole record, with the samples already seen."""
    innovations: Array
    """Shaped as the record's values."""
    peak_eigenvalue: float
    eigenvalues: list[tuple[int, float]]
    """The largest eigenvalue of the scaled P at some samples, if it was watched."""
    wound_up_at: int | None
    free_runs: FreeRuns = FreeRuns(math.inf, math.inf, math.inf)
    """As shares of the measurements' spread."""
    watched: RunInspection | None = None


def overall(errors: Array) -> Array:
    """The RMS over the channels, which are the last axis."""
    return np.asarray(np.hypot.reduce(errors, axis=-1) / math.sqrt(errors.shape[-1]))


def evaluate(record: Record, trial: Trial, start: int, *, watch: bool = False) -> Outcome:
    """Run over the whole record, and score from sample `start` on. `watch` follows P too."""
    pipeline = _pipeline(trial, monitored=watch)
    estimator, stride = pipeline.estimator, -(-len(record) // _CURVE_POINTS)
    thetas = np.full((len(record), estimator.problem.n), np.nan)
    peak, eigenvalues = PeakEigenvalue(estimator.core), []
    k, updates, wound_up_at = 0, 0, None
    try:
        for k in record.feed(pipeline):
            thetas[k] = estimator.theta
            if watch and updates != (updates := estimator.updates):
                peak.observe(estimator.core)
            if watch and not k % stride:
                eigenvalues.append((k, largest_eigenvalue(estimator.core)))
    except core.SiftError:  # theta or P has left the range of float64
        wound_up_at = k

    last = len(record) - max(1, round(_MIN_REST * (len(record) - start)))
    freezes = sorted({round(each) for each in np.linspace(start, last, _FREEZES).tolist()})
    innovations, later, whole = _innovations(record, thetas), [], []
    for k in freezes:
        errors = np.nan_to_num(record.residuals(thetas[k]), nan=np.inf, posinf=np.inf)
        later.append(record.rms(errors, k))
        whole.append(record.rms(errors))
    watched = None
    if watch:
        instants, is_sift = (
            list(range(0, len(record), stride)),
            trial.method in (SIFT, VARIABLE_RATE),
        )
        warnings = _warnings(pipeline, peak.value) if is_sift else []
        watched = RunInspection(instants, thetas[instants], warnings)
    return Outcome(
        record.rms(innovations, start),
        freezes,
        np.array(later),
        np.array(whole),
        innovations,
        peak.value,
        eigenvalues,
        wound_up_at,
        _free_runs(record, estimator.problem.model, thetas, freezes, innovations),
        watched,
    )


def _pipeline(trial: Trial, *, monitored: bool) -> Pipeline:
    settings = dataclasses.replace(trial.settings, adapt=True)
    if trial.method in (SIFT, VARIABLE_RATE):
        return Pipeline(settings, monitored=monitored)
    plain = dataclasses.replace(settings, window=1, min_forgetting_factor=None)
    return Pipeline(plain, Method(functools.partial(_make, trial), trial.method != MULTIPLE))


def _make(
    trial: Trial, settings: Settings, theta: Array, covariance: ArrayLike
) -> core.RecursiveLeastSquares:
    n, prior, lam = len(theta), (theta, covariance), settings.forgetting_factor
    # The other methods compare their epsilon with a norm, where SIFt compares its square root.
    threshold = math.sqrt(settings.epsilon)
    makers: dict[str, Callable[[], core.RecursiveLeastSquares]] = {
        "no forgetting": lambda: core.NoForgetting(n, *prior),
        EXPONENTIAL: lambda: core.ExponentialForgetting(n, lam, *prior),
        "variable direction": lambda: core.VariableDirectionForgetting(n, lam, threshold, *prior),
        "directional": lambda: core.DirectionalForgetting(n, lam, *prior),
        "oblique": lambda: core.ObliqueProjection(n, lam, threshold, *prior),
        MULTIPLE: lambda: core.MultipleForgetting(n, trial.factors, *prior),
    }
    return makers[trial.method]()


def _innovations(record: Record, thetas: Array) -> Array:
    """Each row's error by the estimate before its sample."""
    if len(record.rows) != len(record):
        thetas = np.repeat(thetas, np.diff(record.starts), axis=0)
    each = thetas.reshape(len(thetas), -1, record.rows.shape[1])
    errors = record.values - np.einsum("kij,kj->ki", each, record.rows)
    return np.where(np.isfinite(errors), errors, np.inf)


def _free_runs(
    record: Record, model: Model, thetas: Array, freezes: list[int], innovations: Array
) -> FreeRuns:
    freezes = freezes[:: _FREE_RUN_STRIDE if model.dynamic else 1]
    if not np.isfinite(thetas).all():
        return FreeRuns(math.inf, math.inf, math.inf)
    spread = record.measurements.std(axis=0) + 1e-9 * record.rms(record.values) + 1e-150
    if not model.shares_regressor:  # a row whose y is always 0 goes by its largest term
        terms = record.regressors.std(axis=0) * np.abs(thetas[-1])
        spread += terms.max(axis=1) * ~record.measurements.any(axis=0)
    near, rest, whole = [], [], []
    for k, end in zip(freezes, [*freezes[1:], len(record)], strict=True):
        with np.errstate(over="ignore", invalid="ignore"):
            errors = record.free_run(model, thetas[k])
        near.append(record.rms(errors, k, end))
        rest.append(record.rms(errors, k))
        whole.append(record.rms(errors))

    def shares(errors: ArrayLike) -> Array:
        return np.asarray(np.fmin(np.fmax(errors / spread, 1e-9), _WORST))  # rounding is no signal

    # Without dynamics, the free run over the next sample is its prediction.
    nearest = (
        overall(shares(near).T) if model.dynamic else record.rms(innovations, freezes[0]) / spread
    )
    # The means over instants are geometric: an estimate frozen before some direction was first
    # excited is far off under any settings, and would drown out the others.
    typical = np.maximum(nearest, 1e-9), shares(rest), shares(whole)
    return FreeRuns(*(math.exp(np.log(each).mean()) for each in typical))


def _warnings(pipeline: Pipeline, peak: float) -> list[str]:
    noise = pipeline.monitor.noise_over_epsilon
    findings = advice_on_estimate(pipeline.estimator, False, peak, noise)
    return [x.text for x in findings if x.level > Level.OK and x.topic is Topic.EPSILON]


COLUMNS = ["one-step", "frozen, rest", "frozen, all", "largest P"]
LEGEND = (
    "free run: the typical error of a frozen estimate that is run from the inputs alone, in "
    "percent of the spread.\n"
    "one-step: RMS error of each prediction before its update.\n"
    f"frozen: the worst RMS error of the predictions of an estimate frozen at one of {_FREEZES} "
    "instants, over the rest of the record and over all of it.\n"
    "largest P: the peak of its largest eigenvalue, in scaled units."
)


def figures(outcome: Outcome) -> list[float]:
    """The numbers under COLUMNS."""
    errors = outcome.one_step, outcome.frozen, outcome.frozen_on_all
    return [*(float(overall(each).max()) for each in errors), outcome.peak_eigenvalue]


def table(outcomes: dict[str, Outcome], title: str = "") -> str:
    """Those numbers and the score, for a person."""
    rows = [[name, 100 * x.free_runs.score, *figures(x)] for name, x in outcomes.items()]
    return terminal.table([title, "free run, %", *COLUMNS], rows)
