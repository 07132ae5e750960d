"""The one rule: an output is trusted while its error bound is at most 100 - min_fit.

Each function here makes the next verdict from the last.
"""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array
from sift_ros.pipeline.error_bound.bound import ErrorBound
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.monitoring.evidence import Evidence
from sift_ros.pipeline.monitoring.quality import Trust
from sift_ros.pipeline.monitoring.reasons import WAITING, Reasons

Flags = NDArray[np.bool_]

# The newest estimate has been fitted to the noise that judges it. So to replace a model that
# stands, its bound must be under this share of that one's.
_BETTER = 0.8
# No estimate is poor before it has had this many horizons of motion to learn from.
_HORIZONS_TO_LEARN = 6


@dataclasses.dataclass(frozen=True, eq=False)
class Verdict:
    """The model to use, and what is known of it. Arrays have a value for each output."""

    bound: ErrorBound
    """Its theta, with what the evidence has said of it."""
    trusted_theta: Array | None
    claimed: Array
    """The parameter file's own bound, until the evidence speaks against it."""
    proven: Flags
    poor: Flags
    was_good: Flags
    """Whether a model was once within min_fit, so that the structure has been shown to do."""
    fit: tuple[float, ...] = ()
    reason: str = WAITING

    @classmethod
    def first(cls, problem: Problem, trusted_theta: Array | None, outputs: int) -> "Verdict":
        """Before any evidence. `trusted_theta` is a state file's."""
        given = problem.settings.model_error_bound if trusted_theta is None else None
        fits = given is not None and np.size(given) in (1, outputs)
        claimed, none = np.full(outputs, given if fits else np.inf), np.zeros(outputs, dtype=bool)
        theta = problem.theta if trusted_theta is None else trusted_theta
        was_good = (claimed <= 100 - problem.settings.min_fit) | (trusted_theta is not None)
        return cls(ErrorBound.unknown(theta, outputs), trusted_theta, claimed, none, none, was_good)

    @property
    def error_bound(self) -> Array:
        """In percent."""
        own = self.bound.percent
        return np.asarray(np.where(self.proven, own, np.minimum(own, self.claimed)))

    @property
    def output_trust(self) -> tuple[Trust, ...]:
        """The verdict on each output."""
        return tuple(
            Trust.TRUSTED if proven else Trust.POOR if poor else Trust.LEARNING
            for proven, poor in zip(self.proven, self.poor, strict=True)
        )

    @property
    def trust(self) -> Trust:
        """The verdict on all."""
        if self.proven.all() and self.bound.theta is self.trusted_theta:
            return Trust.TRUSTED
        return Trust.POOR if (self.poor & ~self.proven).any() else Trust.LEARNING


def after_change(last: Verdict, changed: Flags, problem: Problem, min_fit: float) -> Verdict:
    """The quick estimate has found that these outputs have changed."""
    changed = changed & last.was_good  # any other has only left a guess
    if not changed.any():
        return last
    percent = np.where(changed, np.inf, last.bound.percent)
    return dataclasses.replace(
        last,
        bound=dataclasses.replace(
            ErrorBound.unknown(last.bound.theta, len(changed)), percent=percent
        ),
        claimed=np.where(changed, np.inf, last.claimed),
        proven=last.proven & ~changed,
        poor=last.poor | changed,
        reason=_reasons(last, problem, min_fit).about_change(changed),
    )


def under_min_fit(last: Verdict, problem: Problem, min_fit: float) -> Verdict:
    """Trust is withdrawn at once if min_fit has been raised beyond the bound."""
    lost = last.proven & (last.bound.percent > 100 - min_fit)
    if not lost.any():
        return last
    reason = _reasons(last, problem, min_fit).about_bound(last.bound)
    proven, poor, was_good = last.proven & ~lost, last.poor | lost, last.was_good & ~lost
    return dataclasses.replace(last, proven=proven, poor=poor, was_good=was_good, reason=reason)


def at_rest(last: Verdict, evidence: Evidence, problem: Problem) -> Verdict:
    """There is no evidence at all."""
    reason = _reasons(last, problem, evidence.settings.min_fit).about_rest(evidence.feedback_only)
    if last.proven.any() or reason == last.reason:
        return last
    return dataclasses.replace(last, poor=np.zeros_like(last.poor), reason=reason)


def judged(
    last: Verdict, evidence: Evidence, problem: Problem, newest: Array, fit: tuple[float, ...]
) -> Verdict:
    """Bound the newest estimate and the model in use, and go on with the better.

    `fit` is that of the last estimate on the samples that it had not seen.
    """
    allowed, held, idle = 100 - evidence.settings.min_fit, last.bound, evidence.idle()
    bound_of = evidence.bounds_near(held.theta if (last.error_bound <= allowed).all() else newest)
    new, old = bound_of(newest), bound_of(held.theta)

    # Data that can neither confirm a bound nor refute it leaves it as it was.
    kept = np.maximum(held.percent, 2 * old.least)
    is_open = last.proven & (old.percent > allowed) & (kept <= allowed)
    chosen = dataclasses.replace(
        held if is_open.all() else old, percent=np.where(is_open, kept, old.percent)
    )
    passes, fails = new.percent <= allowed, chosen.percent > allowed
    if passes.all() and (fails.any() or new.percent.max() < _BETTER * old.percent.max()):
        chosen = new
    elif (passes & fails).any() and problem.model.shares_regressor:  # one output's row alone
        rows = np.repeat(passes & fails, len(newest) // len(passes))
        mixed = bound_of(np.where(rows, newest, held.theta))
        chosen = mixed if (mixed.percent > allowed).sum() < fails.sum() else chosen
    proven = chosen.percent <= allowed

    refuted = last.was_good & ((old.least > allowed) | last.poor & np.isinf(held.percent))
    has_learned = evidence.samples >= _HORIZONS_TO_LEARN * evidence.horizon
    refuted &= (old.least > allowed) | (not has_learned)
    misfits = (np.array(fit) < 100 - allowed) & (not idle.drivers)
    failed = has_learned & ((np.minimum(new.least, old.least) > allowed) | misfits)
    poor = (refuted | failed) & ~proven
    lapsed = poor | (old.least > last.claimed) | (chosen.theta is not held.theta)
    verdict = Verdict(
        chosen,
        chosen.theta if proven.all() and not idle.drivers else last.trusted_theta,
        np.where(lapsed, np.inf, last.claimed),
        proven,
        poor,
        last.was_good | proven,
        fit,
    )
    reason = _reason(verdict, evidence, problem, new, refuted & poor)
    return dataclasses.replace(verdict, reason=reason)


def _reason(
    verdict: Verdict, evidence: Evidence, problem: Problem, newest: ErrorBound, refuted: Flags
) -> str:
    reasons, idle = _reasons(verdict, problem, evidence.settings.min_fit), evidence.idle()
    if verdict.trust is Trust.TRUSTED:
        return reasons.about_trust(verdict.bound)
    if refuted.any():
        return reasons.about_change(refuted)
    if idle.drivers and not verdict.poor.any():
        return problem.model.about_idle(idle.drivers, together=idle.together)
    if still := evidence.still_outputs():
        return reasons.about_stillness(still[0])
    if not verdict.poor.any():
        return reasons.about_bound(newest)
    if problem.model.growth_rates(newest.theta).max(initial=0.0) * evidence.horizon > 1:
        return reasons.advised("the estimate is not stable")
    return reasons.about_misfit(newest, verdict.fit, verdict.was_good)


def _reasons(verdict: Verdict, problem: Problem, min_fit: float) -> Reasons:
    return Reasons(problem, min_fit, was_trusted=verdict.trusted_theta is not None)
