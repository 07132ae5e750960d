"""`sift identify`: a model from a log, and the settings with which it goes on adapting."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.errors import InputError
from sift_ros.offline.identification.batch import arx
from sift_ros.offline.identification.evaluation import SIFT, Trial, Watched, evaluate
from sift_ros.offline.identification.finding import CHANGE, MIN_FIT, Finding, Request
from sift_ros.offline.identification.log import Log
from sift_ros.offline.identification.physical import equations, tare
from sift_ros.offline.identification.samples import MIN_SAMPLES, Record
from sift_ros.offline.identification.search import Search
from sift_ros.offline.identification.workers import workers
from sift_ros.pipeline import Settings, parse_settings
from sift_ros.pipeline.config.settings import to_parameters
from sift_ros.pipeline.models import Model, model_for
from sift_ros.pipeline.models.arm import Arm
from sift_ros.pipeline.models.arx import Arx
from sift_ros.pipeline.models.equations import Equations
from sift_ros.pipeline.monitoring.quality import Trust

SEARCHES: dict[type[Model], Callable[[Log, Request], Finding]] = {
    Arx: arx.find,
    Equations: equations.find,
    Arm: tare.find,
}
"""For each kind of model, what finds its theta in a whole log."""

# The estimates of this first share of a replay are still on their way, and are not scored.
_UNSCORED = 0.6
# The free run of an integrator is started anew so many times in a record.
_PIECES = 6
# A few seconds of a log may have this multiple of the held-out part's error and be trusted.
_FIT_MARGINS = (1.7, 2.5)
_LOWEST_MIN_FIT = MIN_FIT / 2


class Identified(NamedTuple):
    """All that `sift identify` has to tell."""

    finding: Finding
    settings: Settings
    theta: Array
    replay: Watched | None = None
    """How the settings did on the log, if they were tried."""

    @property
    def verdict(self) -> str:
        """`good` or `poor`."""
        return "poor" if self.finding.doubts else "good"

    @property
    def is_usable(self) -> bool:
        """Whether the model is worth writing, if only as a start."""
        return all(doubt.leaves_a_start for doubt in self.finding.doubts)


def identify(log: Log, request: Request) -> Identified:
    """What the request has given is kept, but for theta. Raises InputError."""
    search = SEARCHES.get(type(model_for(request.settings)))
    if search is None:
        raise InputError("this kind of model cannot be identified; `sift tune` takes any")
    finding = search(log, request)
    kept = request.given - {"initial_estimate"}
    found = {name: value for name, value in finding.values.items() if name not in kept}
    settings = parse_settings(to_parameters(request.settings) | found)
    theta = _inside_limits(np.array(settings.initial_estimate, ndmin=1), settings)
    settings = dataclasses.replace(settings, initial_estimate=tuple(theta.tolist()))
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
    min_fits = [settings.min_fit]
    if "min_fit" in searched and not finding.doubts:
        min_fits = _min_fits(float(finding.comparison.fit.min()), settings.min_fit)
    settings, replay = _rehearse(record, settings, min_fits, "epsilon" in searched)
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


def _min_fits(fit: float, usual: float) -> list[float]:
    """Noise caps the fit of even the true model, so trust must not ask for more than it leaves."""
    lowered = (math.floor(100 - margin * (100 - fit)) for margin in _FIT_MARGINS)
    return sorted({float(min(usual, max(x, _LOWEST_MIN_FIT))) for x in lowered}, reverse=True)


def _rehearse(
    record: Record, settings: Settings, min_fits: list[float], may_raise_epsilon: bool
) -> tuple[Settings, Watched]:
    """Replay as a user will: with the strictest min_fit that ends in trust, and no warning."""

    def replay(settings: Settings) -> tuple[Settings, Watched]:
        watched = evaluate(record, Trial(SIFT, settings), len(record) - 2, watch=True).watched
        assert watched
        return settings, watched

    settings, watched = replay(dataclasses.replace(settings, min_fit=min_fits[0]))
    for _ in range(3):
        if may_raise_epsilon and watched.warnings:
            epsilon = float(f"{3 * settings.epsilon:.1e}")
            settings, watched = replay(dataclasses.replace(settings, epsilon=epsilon))
    for min_fit in min_fits[1:]:
        if watched.quality and watched.quality.trust is Trust.POOR:
            settings, watched = replay(dataclasses.replace(settings, min_fit=min_fit))
    return settings, watched
