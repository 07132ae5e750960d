"""`sift identify`: a model from a log, and the settings with which it goes on adapting."""

import dataclasses
import functools
import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.errors import InputError
from sift_ros.offline.identify.arm import find as tare
from sift_ros.offline.identify.arx import find as arx
from sift_ros.offline.identify.batch_fit import CHANGE, MIN_FIT, BatchFit, Request, Shortcoming
from sift_ros.offline.identify.equations import find as equations
from sift_ros.offline.logs.log import Log
from sift_ros.offline.logs.samples import MIN_SAMPLES, Record
from sift_ros.offline.tuning.evaluation import SIFT, Outcome, RunInspection, Trial, evaluate
from sift_ros.offline.tuning.search import Search
from sift_ros.offline.tuning.workers import workers
from sift_ros.pipeline import Settings, parse_settings
from sift_ros.pipeline.config.settings import to_parameters
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.models import Model, model_for
from sift_ros.pipeline.models.arm.model import Arm
from sift_ros.pipeline.models.arx.model import Arx
from sift_ros.pipeline.models.equations.model import Equations

SEARCHES: dict[type[Model], Callable[[Log, Request], BatchFit]] = {
    Arx: arx.find,
    Equations: equations.find,
    Arm: tare.find,
}
"""For each kind of model, what finds its theta in a whole log."""

# These are what the command is for, so old ones are replaced.
_RESULTS = ("initial_estimate", "model.arm.tare.")
# The estimates of this first share of a replay are still on their way, and are not scored.
_UNSCORED = 0.6
# The free run of an integrator is started anew so many times in a record.
_PIECES = 6
# A few seconds of a log may err by this multiple of what the whole does.
_FIT_MARGIN = 1.7
_RETRIES = 3


class Identified(NamedTuple):
    """All that `sift identify` has to tell."""

    finding: BatchFit
    settings: Settings
    theta: Array
    replay: RunInspection | None = None
    """How the settings did on the log, if they were tried."""

    @property
    def verdict(self) -> str:
        """`good` or `poor`."""
        return "poor" if self.finding.shortcomings else "good"

    @property
    def is_usable(self) -> bool:
        """Whether the model is worth writing, if only as a start."""
        return all(shortcoming.leaves_a_start for shortcoming in self.finding.shortcomings)


def identify(log: Log, request: Request) -> Identified:
    """What the request has given is kept, but for theta and a tare. Raises InputError."""
    search = SEARCHES.get(type(model_for(request.settings)))
    if search is None:
        raise InputError("this kind of model cannot be identified; `sift tune` takes any")
    finding = search(log, request)
    kept = {name for name in request.given if not name.startswith(_RESULTS)}
    found = {name: value for name, value in finding.values.items() if name not in kept}
    settings = parse_settings(to_parameters(request.settings) | found)
    theta = _inside_limits(np.array(settings.initial_estimate, ndmin=1), settings)
    if (theta != np.array(settings.initial_estimate)).any():
        cause = "the model that was found lies outside the limits, and has been clipped to them"
        shortcoming = Shortcoming(
            cause, "Widen lower_limits and upper_limits.", leaves_a_start=True
        )
        finding = finding._replace(shortcomings=[*finding.shortcomings, shortcoming])
    settings = dataclasses.replace(settings, initial_estimate=tuple(theta.tolist()))
    Problem.from_settings(settings)  # what was given may not suit what was found
    result = Identified(finding, settings, theta)

    searched = set(finding.searched) - request.given - finding.values.keys()
    if "initial_covariance" in request.given:
        searched.discard("initial_scaled_covariance")
    if not searched or not result.is_usable:
        return result
    record = _record(finding.log, settings, theta)
    if len(record) < MIN_SAMPLES:
        return result
    changed = theta / CHANGE if finding.changed is None else finding.changed
    start = round(_UNSCORED * len(record))
    with workers(functools.partial(evaluate, record, start=start)) as run:
        settings = Search(record, run).best_online(
            settings, searched, _inside_limits(changed, settings)
        )
    if "min_fit" in searched and not finding.shortcomings:
        settings = _with_min_fit(settings, float(finding.comparison.noise.max()))
    settings, replay = _rehearse(record, settings, searched)
    return result._replace(settings=settings, replay=replay)


def _record(log: Log, settings: Settings, theta: Array) -> Record:
    record = Record.of_log(log, settings)
    drifts = model_for(settings).growth_rates(theta).max(initial=-math.inf) * len(record) > -1
    return record.in_pieces(len(record) // _PIECES + 1) if drifts and len(record) else record


def _inside_limits(theta: Array, settings: Settings) -> Array:
    lower, upper = settings.lower_limits, settings.upper_limits
    if lower is None and upper is None:
        return theta
    n = len(model_for(settings).parameter_names)
    for name, limits in ("lower_limits", lower), ("upper_limits", upper):
        if isinstance(limits, tuple) and len(limits) != n:
            raise InputError(
                f"{name} has {len(limits)} values, but the model that was found has {n} "
                "parameters; set the structure that they are meant for too"
            )
    return np.clip(theta, lower, upper)


def _with_min_fit(settings: Settings, noise: float) -> Settings:
    """Noise caps the fit of even the true model. A model's own error must never lower the bar."""
    fit = max(math.floor(100 * (1 - _FIT_MARGIN * noise)), MIN_FIT)
    return dataclasses.replace(settings, min_fit=min(settings.min_fit, float(fit)))


def _rehearse(
    record: Record, settings: Settings, searched: Collection[str]
) -> tuple[Settings, RunInspection | None]:
    """Replay as a user will, and mend what they would be warned of."""

    def replay(settings: Settings) -> Outcome:
        return evaluate(record, Trial(SIFT, settings), len(record) - 2, watch=True)

    outcome = replay(settings)
    for _ in range(_RETRIES):
        if "epsilon" in searched and outcome.watched and outcome.watched.warnings:
            rival = dataclasses.replace(settings, epsilon=float(f"{3 * settings.epsilon:.1e}"))
            if (tried := replay(rival)).free_runs.whole > _FIT_MARGIN * outcome.free_runs.whole:
                break
            settings, outcome = rival, tried
    return settings, outcome.watched
