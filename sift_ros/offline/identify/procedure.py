"""`sift identify`: a model from a log, and the settings with which it goes on adapting."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.errors import InputError
from sift_ros.offline.identify import diagnosis, verdict
from sift_ros.offline.identify.arm import find as tare
from sift_ros.offline.identify.arx import find as arx
from sift_ros.offline.identify.batch_fit import BatchFit, Request, Shortcoming
from sift_ros.offline.identify.equations import find as equations
from sift_ros.offline.identify.online.derivation import online_settings
from sift_ros.offline.logs.log import Log
from sift_ros.offline.logs.wrapping import TURNS, likely_spans, unwrapped
from sift_ros.pipeline import Pipeline, Quality, Settings, parse_settings
from sift_ros.pipeline.config.settings import to_parameters
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.inputs.timeline import Break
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
_RESULTS = ("initial_estimate", "model.error_bound", "model.noise", "model.arm.tare.")
_FAR_BETTER = 2.0  # by this factor in its error


class Identified(NamedTuple):
    """All that `sift identify` has to tell."""

    finding: BatchFit
    settings: Settings
    theta: Array
    given: frozenset[str]
    """The names of the parameters that the user has set."""
    replay: Quality | None = None
    """How a replay of the log with these settings ends, if there has been one."""

    @property
    def verdict(self) -> str:
        """`good` or `poor`."""
        return "poor" if self.finding.shortcomings else "good"

    @property
    def is_usable(self) -> bool:
        """Whether the model is worth writing, if only as a start."""
        return all(shortcoming.leaves_a_start for shortcoming in self.finding.shortcomings)


def as_given(values: Mapping[str, object], names: Iterable[str]) -> tuple[Settings, frozenset[str]]:
    """The settings, and those of the names that a search must keep. `auto` gives nothing."""
    settings = parse_settings(values)
    values = to_parameters(settings)
    # These are `none` in any file that lists the defaults, and no model is right without them.
    unset = {name for name in ("model.period", "model.bandwidth") if values[name] == "none"}
    return settings, frozenset(name for name in names if values.get(name) != "auto") - unset


def identify(log: Log, request: Request) -> Identified:
    """What the request has given is kept, but for theta and a tare. Raises InputError."""
    model = model_for(request.settings)
    if type(model) not in SEARCHES:
        raise InputError("this kind of model cannot be identified; `sift tune` takes any")
    finding, searched_log = _with_wrap(log, request, model)
    widened = np.maximum(finding.error_bound, diagnosis.overshoot(finding.comparison))
    finding = finding._replace(error_bound=widened)
    allowed = 100 - request.settings.min_fit
    finding = _with_spoiler(searched_log, request, finding, allowed)
    on_log = finding.comparison._replace(time=finding.comparison.time + log.begins)
    finding = finding._replace(comparison=on_log)  # in the seconds that --start counts
    if all(each.leaves_a_start for each in finding.shortcomings):
        finding = _with(finding, *verdict.about_bounds(finding, allowed))
    if isinstance(model, Arx):
        bounds = [float(f"{each:.3g}") for each in finding.error_bound]
        finding = finding._replace(values=finding.values | {"model.error_bound": bounds})

    kept = {name for name in request.given if not name.startswith(_RESULTS)}
    found = {name: value for name, value in finding.values.items() if name not in kept}
    settings = parse_settings(to_parameters(request.settings) | found)
    log, finding = (
        _for(log, model, settings),
        finding._replace(log=_for(finding.log, model, settings)),
    )
    theta = _inside_limits(np.array(settings.initial_estimate, ndmin=1), settings)
    if (theta != np.array(settings.initial_estimate)).any():
        cause = "the model that was found lies outside the limits, and has been clipped to them"
        finding = _with(finding, Shortcoming(cause, "Widen lower_limits and upper_limits.", True))
        finding = finding._replace(error_bound=np.full_like(finding.error_bound, np.inf))
        settings = dataclasses.replace(settings, model_error_bound=None)
    settings = dataclasses.replace(settings, initial_estimate=tuple(theta.tolist()))
    Problem.from_settings(settings)  # what was given may not suit what was found
    result = Identified(finding, settings, theta, request.given)
    if not result.is_usable or isinstance(model, Arm):  # an empty run has no payload to follow
        return result

    searched = set(finding.searched) - request.given - finding.values.keys()
    if "initial_covariance" in request.given:
        searched.discard("initial_scaled_covariance")
    if searched:
        settings = online_settings(finding.log, settings, searched)
    return result._replace(settings=settings, replay=_replay(log, settings, request.tick))


def _for(log: Log, model: Model, settings: Settings) -> Log:
    """A log of the model's signals, without any that were offered for a schedule in vain."""
    names, kept = (*model.outputs, *model.inputs), model_for(settings)
    if kept.inputs == model.inputs:
        return log
    return log.with_values(log.values[:, [names.index(x) for x in (*kept.outputs, *kept.inputs)]])


def _with(finding: BatchFit, *shortcomings: Shortcoming) -> BatchFit:
    return finding._replace(shortcomings=[*finding.shortcomings, *shortcomings])


def _with_wrap(log: Log, request: Request, model: Model) -> tuple[BatchFit, Log]:
    """The finding, and the log as it was searched: unwrapped, if that gives the better model."""
    search, outputs = SEARCHES[type(model)], len(model.outputs)
    if "model.wrap" in request.given or isinstance(model, Arm):
        log = unwrapped(log, request.settings.model_wrap, outputs)
        return search(log, request), log
    spans = likely_spans(log, outputs)
    # The model itself knows that these may be radians that wrap.
    spans = tuple(x * (i not in model.angles or x != np.pi * 2) for i, x in enumerate(spans))
    if not any(spans):
        return search(log, request), log
    smooth = unwrapped(log, spans, outputs)
    finding, plain = search(smooth, request), search(log, request)
    wraps = np.flatnonzero(spans) if isinstance(model, Arx) else slice(None)
    before, after = (each.error_bound[wraps].max() for each in (plain, finding))
    # A turn is likely from the start. Any other span may be chance, and has to prove itself.
    if not (after <= before if set(spans) <= {0.0, *TURNS} else _FAR_BETTER * after < before):
        return plain, log
    counts = finding.summary.get("integrators") or [i in model.angles for i in range(outputs)]
    finding = finding._replace(values=finding.values | {"model.wrap": list(spans)})
    return _with(finding, *verdict.about_overflow(model.outputs, spans, counts)), smooth


def _with_spoiler(log: Log, request: Request, finding: BatchFit, allowed: float) -> BatchFit:
    """A stretch that the model cannot follow is to blame for a wide bound, if the rest mends it."""
    worst = finding.error_bound.max()
    part = None if worst <= allowed else verdict.sound_part(finding.comparison)
    has_runs = (np.diff(log.time) < 0).any()  # --start and --end would cut each of them
    if part is None or has_runs:
        return finding
    rows = slice(*np.searchsorted(log.elapsed(request.settings.model_period), part[:2]))
    try:
        rest = SEARCHES[type(model_for(request.settings))](log[rows], request)
    except InputError:
        return finding
    bound = float(rest.error_bound.max())
    if rest.shortcomings or not (bound <= allowed or _FAR_BETTER * bound < worst):
        return finding
    # A cause that leaves no model at all has come from that stretch. Others may well hold.
    others = [each for each in finding.shortcomings if each.leaves_a_start]
    seconds = part.start + log.begins, part.end + log.begins
    spoiler = verdict.about_part(*seconds, bound, leaves_a_start=others == finding.shortcomings)
    causes = [spoiler, *others] if part.is_lost_outside else [*others, spoiler]
    return finding._replace(shortcomings=causes)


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


def _replay(log: Log, settings: Settings, tick: Callable[[], object]) -> Quality:
    """The whole log, as `sift replay` will run it."""
    pipeline = Pipeline(settings)
    for count, reading in enumerate(log.readings()):
        if reading.after is Break.JUMP_BACK and settings.reset_on_time_jump:
            pipeline.reset()
        pipeline.answers = []
        pipeline.feed_reading(reading)
        if not count % 4096:
            tick()
    return pipeline.quality
