"""The one rule: an output is trusted while its error bound is at most 100 - min_fit.

The bound is worked out anew whenever the evidence has grown by a share. Between those times, a
quick test tries the model in use on each block, so that a change of the plant soon ends trust.
"""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.estimator import Estimator
from sift_ros.pipeline.monitoring.bound import ErrorBound
from sift_ros.pipeline.monitoring.evidence import SHORTEST_BLOCK, Bounder, Evidence
from sift_ros.pipeline.monitoring.history import Idle, SampleBlock
from sift_ros.pipeline.monitoring.quality import Trust
from sift_ros.pipeline.monitoring.reasons import WAITING, Reasons
from sift_ros.pipeline.monitoring.slices import Sliced

# The share of the evidence that must be new for another bound. That of a model with more than so
# many parameters costs more, and so waits longer unless the model is in doubt.
_NEWS, _NEWS_IN_DOUBT, _CHEAP_PARAMETERS = 0.34, 0.2, 16
# A move takes this many horizons. For the sake of the CPU, full evidence is judged no more often
# than the seconds say.
_MOVE, _LEAST_SECONDS = 3, 3.0
# The newest estimate has been fitted to the noise that judges it. So to replace a model that
# stands, its bound must be under this share of that one's.
_BETTER = 0.8
# No estimate is poor before it has had this many horizons of motion to learn from.
_HORIZONS_TO_LEARN = 6
# A move is missed if the error is what min_fit allows, and this many times the model's own bound.
# A miss of the second number times that ends trust. A smaller one leaves it to the next bounds.
_BOUNDS_IN_A_MISS, _CLEAR_MISS = 1.5, 1.6


class Validator:
    """Keeps the model to use, its bound, and the estimator's `trusted_theta`."""

    def __init__(self, estimator: Estimator, outputs: int) -> None:
        self._estimator, self._reasons = estimator, Reasons(estimator)
        trusted, problem = estimator.trusted_theta, estimator.problem
        self.in_use = ErrorBound.unknown(problem.theta if trusted is None else trusted, outputs)
        """The theta to use, with what the evidence has said of it."""
        self.reason, self.revision = WAITING, 0
        self.fit: tuple[float, ...] = ()
        given = estimator.settings.model_error_bound if trusted is None else None
        fits = given is not None and np.size(given) in (1, outputs)
        self._claimed = np.full(outputs, given if fits else np.inf)  # by the parameter file
        self._proven, self._poor = np.zeros(outputs, dtype=bool), np.zeros(outputs, dtype=bool)
        # The outputs whose model was once within min_fit: its structure has been shown to do.
        self._was_good = self._claimed <= self._allowed
        self._has_changed, self._has_onset, self._is_in_doubt = False, False, True
        self._judged_at, self._judged = 0, estimator.theta

    @property
    def error_bound(self) -> Array:
        """That of the model in use: the parameter file's own, until the evidence knows better."""
        own = self.in_use.percent
        return np.asarray(np.where(self._proven, own, np.minimum(own, self._claimed)))

    @property
    def output_trust(self) -> tuple[Trust, ...]:
        """The verdict on each output."""
        return tuple(
            Trust.TRUSTED if proven else Trust.POOR if poor else Trust.LEARNING
            for proven, poor in zip(self._proven, self._poor, strict=True)
        )

    @property
    def trust(self) -> Trust:
        """The verdict on all."""
        if self._proven.all() and self.in_use.theta is self._estimator.trusted_theta:
            return Trust.TRUSTED
        return Trust.POOR if (self._poor & ~self._proven).any() else Trust.LEARNING

    def take(self, evidence: Evidence, block: SampleBlock, onset: int | None) -> Sliced[None]:
        """Add a block to the evidence, and test it for a change.

        `onset` is the sample at which the estimator has found one to begin, if it just has. No
        model fits evidence from both sides of that, so the older part goes.
        """
        evidence.add(block)
        if not self._was_good.any() and self._estimator.trusted_theta is None:
            onset = None  # the estimate has left a guess, which says nothing of the plant
        if onset is not None:
            evidence.forget_before(onset)
            self._is_in_doubt, self._judged_at = True, evidence.seen - evidence.samples
            self._claimed[:], self._has_onset, self.revision = np.inf, True, self.revision + 1
        if not evidence.samples and not self._proven.any():
            self.reason = self._reasons.about_rest(evidence.mirrored)
            self.revision += bool(self._poor.any())
            self._poor = np.zeros_like(self._poor)
        yield
        tolerance = (self._allowed + _BOUNDS_IN_A_MISS * self.in_use.percent) / 100
        tolerance[~self._proven] = np.inf
        missed = yield from evidence.watch(self.in_use.theta, tolerance)
        if not missed.any():
            return
        changed = missed > _CLEAR_MISS * tolerance
        is_cut = onset is not None and evidence.samples > 0  # to what has come since
        if not is_cut and (changed.any() or not self._is_in_doubt):
            evidence.forget()
            self._is_in_doubt, self._judged_at = True, evidence.seen
        if changed.any():
            self.fit = yield from evidence.fit(self.in_use.theta, len(block.measured))
            self.in_use = ErrorBound.unknown(self.in_use.theta, len(changed))
            self._proven[:], self._claimed[:], self._poor = False, np.inf, changed
            self._has_changed, self.revision = True, self.revision + 1
            self.reason = self._reasons.about_change(changed)

    def is_due(self, evidence: Evidence, period: float | None) -> bool:
        """Whether enough has come for another bound, or a motion has ended without one."""
        news, samples = evidence.seen - self._judged_at, evidence.samples
        dearer = max(self._estimator.problem.n / _CHEAP_PARAMETERS, 1)
        least = _LEAST_SECONDS / period if period else 0
        if not self._is_in_doubt:
            wanted = max(_NEWS * dearer * samples, least)
        elif self._poor.any():
            wanted = _NEWS_IN_DOUBT * samples
        else:  # any move may be the one that was lacking
            wanted = min(_NEWS_IN_DOUBT * samples, max(_MOVE * dearer * evidence.horizon, least))
        is_enough = evidence.is_resting or news >= wanted
        return news > 0 and is_enough and samples >= 3 * SHORTEST_BLOCK

    def judge(self, evidence: Evidence, newest: Array) -> Sliced[None]:
        """Bound the newest estimate and the model in use, and go on with the better."""
        news, self._judged_at = evidence.seen - self._judged_at, evidence.seen
        held, unseen = self.in_use, self._judged
        stands = (self.error_bound <= self._allowed).all()
        bounder = yield from evidence.bounder(held.theta if stands else newest)
        idle, is_own = evidence.idle(), np.ones(len(held.percent), dtype=bool)
        if (
            bounder is None
            and idle.drivers
            and not stands
            and self._has_own_rows
            and len(is_own) > 1
        ):
            newest, is_own = self._steadiest(newest)
            bounder = yield from evidence.bounder(newest)
        new = yield from _bound(evidence, bounder, newest, idle, len(held.percent))
        new = dataclasses.replace(new, least=np.where(is_own, new.least, 0.0))
        old = yield from _bound(evidence, bounder, held.theta, idle, len(held.percent))
        self._claimed = np.where(old.least > self._claimed, np.inf, self._claimed)
        # Data that can neither confirm a bound nor refute it leaves it as it was.
        kept = np.maximum(held.percent, 2 * old.least)
        is_open = self._proven & (old.percent > self._allowed) & (kept <= self._allowed)
        chosen = dataclasses.replace(
            held if is_open.all() else old, percent=np.where(is_open, kept, old.percent)
        )
        passes = new.percent <= self._allowed
        is_better = new.percent.max() < _BETTER * old.percent.max()
        if passes.all() and (is_better or (chosen.percent > self._allowed).any()):
            chosen = new
        elif (gained := passes & (chosen.percent > self._allowed)).any() and self._has_own_rows:
            rows = np.repeat(gained, len(newest) // len(gained))
            mixed = yield from _bound(
                evidence, bounder, np.where(rows, newest, held.theta), idle, len(gained)
            )
            if (mixed.percent <= self._allowed).sum() > (chosen.percent <= self._allowed).sum():
                chosen = mixed
        yield
        fit = yield from evidence.fit(unseen, news)
        if chosen.theta is not held.theta:  # the disturbance is relative to the model
            yield from evidence.watch(chosen.theta, np.full(len(fit), np.inf))
        self._is_in_doubt = not (passes.all() or (old.percent <= self._allowed).all())
        self._adopt(chosen, is_whole=not idle.drivers)
        self.fit, self._judged = fit, chosen.theta if self._proven.all() else newest
        self._find_poor(evidence, new, old, idle)
        self._claimed[self._poor] = np.inf  # a failed trial ends the parameter file's claim
        self.reason = self._reason(evidence, new, idle)

    def bound_of(self, evidence: Evidence, theta: Array) -> Sliced[ErrorBound]:
        """That of any estimate, by the evidence as it is."""
        bounder = yield from evidence.bounder(theta)
        return (yield from _bound(evidence, bounder, theta, evidence.idle(), len(self._proven)))

    def apply_min_fit(self) -> None:
        """Withdraw trust if min_fit has been raised beyond the bound."""
        if (lost := self._proven & (self.in_use.percent > self._allowed)).any():
            self._proven, self._poor = self._proven & ~lost, self._poor | lost
            self._was_good &= ~lost
            self.reason, self.revision = self._reasons.about_bound(self.in_use), self.revision + 1

    def _adopt(self, chosen: ErrorBound, *, is_whole: bool) -> None:
        if chosen.theta is not self.in_use.theta:
            self._claimed[:] = np.inf
        self.in_use, self._proven = chosen, chosen.percent <= self._allowed
        self._was_good |= self._proven
        if self._proven.all() and is_whole:
            self._estimator.trusted_theta = chosen.theta
        self.revision += 1

    def _steadiest(self, newest: Array) -> tuple[Array, NDArray[np.bool_]]:
        """With the row in use for the output whose own runs away, as an unexcited one's may.

        An estimate that has no free run could not be proven for any other output either.
        Also returns whether each output has kept its own row.
        """
        outputs, model = len(self._proven), self._estimator.problem.model
        kept = ~np.eye(outputs + 1, outputs, k=-1, dtype=bool)  # all, and then all but one
        mixes = np.where(np.repeat(kept, len(newest) // outputs, axis=1), newest, self.in_use.theta)
        best = np.argmin([model.growth_rates(each).max(initial=0.0) for each in mixes])
        return mixes[best], kept[best]

    def _find_poor(self, evidence: Evidence, new: ErrorBound, old: ErrorBound, idle: Idle) -> None:
        """Of the outputs that are not trusted, those that have been tried and have failed."""
        has_learned = evidence.samples >= _HORIZONS_TO_LEARN * evidence.horizon
        stood = self._was_good & (has_learned or self._has_onset)
        stood |= old.theta is self._estimator.trusted_theta
        if (refuted := stood & (old.least > self._allowed) & ~self._proven).any():
            self._has_changed, self._poor = True, refuted
        elif has_learned or not self._has_changed or self._proven.all():
            wrong = np.minimum(new.least, old.least) > self._allowed
            misfits = (np.array(self.fit) < 100 - self._allowed) & (not idle.drivers)
            self._has_changed, self._poor = False, (wrong | misfits) & has_learned

    def _reason(self, evidence: Evidence, newest: ErrorBound, idle: Idle) -> str:
        reasons, poor = self._reasons, self._poor & ~self._proven
        if self.trust is Trust.TRUSTED:
            return reasons.about_trust(self.in_use)
        if self._has_changed:
            return reasons.about_change(self._poor)
        if idle.drivers and not poor.any():
            return self._estimator.problem.model.about_idle(idle.drivers, together=idle.together)
        if still := evidence.still_outputs():
            return reasons.about_stillness(still[0])
        rates = self._estimator.problem.model.growth_rates(newest.theta)
        if poor.any() and rates.max(initial=0.0) * evidence.horizon > 1:
            return reasons.advised("the estimate is not stable")
        if not poor.any():
            return reasons.about_bound(newest)
        return reasons.about_misfit(newest, self.fit, self._was_good)

    @property
    def _has_own_rows(self) -> bool:
        return self._estimator.problem.model.shares_regressor

    @property
    def _allowed(self) -> float:
        return 100 - self._estimator.settings.min_fit


def _bound(
    evidence: Evidence, bounder: Bounder | None, theta: Array, idle: Idle, outputs: int
) -> Sliced[ErrorBound]:
    if bounder is None:
        return ErrorBound.unknown(theta, outputs)
    bound = yield from bounder(theta)
    if idle.drivers:
        return dataclasses.replace(
            bound, percent=evidence.for_idle(theta, bound.percent, idle.drivers)
        )
    return bound
