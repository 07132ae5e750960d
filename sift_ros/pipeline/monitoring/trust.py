"""Judges an estimate by its free run on rows that it has not seen.

When motion begins, the estimate is frozen. A trial then collects rows for several of the model's
time constants, and runs the frozen estimate over them from the inputs alone:

    fit = 100 (1 - |y - y_simulated| / |y - mean y|)

Between trials, the trusted estimate is tried on the latest rows, so that a change shows at once.
While none is trusted, a trial ends early if the latest rows alone give a clear answer.
"""

import math

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.estimator import Estimator
from sift_ros.pipeline.monitoring.evidence import Evidence
from sift_ros.pipeline.monitoring.quality import Trust
from sift_ros.pipeline.monitoring.reasons import WAITING, Reasons
from sift_ros.pipeline.monitoring.recent import RecentRows
from sift_ros.pipeline.monitoring.stretch import Block, Stretch, spread

# A trial takes this many time constants, within these counts of blocks unless it is prolonged.
_TIME_CONSTANTS, _MIN_TRIAL, _MAX_TRIAL = 6, 4, 32
# It takes two stretches to win trust, or one with this share of the error that min_fit allows.
_MIN_TRIALS, _CLEAR = 2, 0.5
# Older stretches that err this many times more than the latest are from a plant that has changed.
_OUTDATED = 3.0
# Outputs that spread less than this share of their usual are at rest.
_REST = 0.25
# One stretch, or the latest block, may err by this multiple of what min_fit allows on average.
_LOCAL_SLACK = 1.5
# Errors show no change of the plant until they have grown by this factor.
_GROWN = 2.0
# An estimate that is this far off ends trust, even if the last trusted one still fits.
_ESTIMATE_SLACK = 2.0
# A newer estimate may err this much more by chance. It is tried for this many blocks of new trust.
_NO_WORSE, _YOUNG_BLOCKS = 1.1, 8
_MAX_GROWTH = math.log(1.2)
_WORST_ERROR = 11.0  # a fit of -1000%


class Judge:
    """Follows an estimator's rows, and keeps its `trusted_theta`."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator, self._reasons = estimator, Reasons(estimator)
        self.period: float | None = None
        """Seconds between the rows, if that is known."""
        self.clear()

    def clear(self) -> None:
        """Start with no evidence."""
        self.trust, self.reason = Trust.LEARNING, WAITING
        self.fit: tuple[float, ...] = ()
        self._evidence, self._trusted_error = Evidence(), 0.0
        self._usual = self._within = np.zeros(0)  # the square spread, in all and within runs
        self._noise = np.zeros(0)  # the trusted estimate's mean square error when it was tried
        self._recent = RecentRows(self._estimator)
        self._trial_blocks, self._tried, self._young = _MIN_TRIAL, 0, 0
        self._origin: list[Block] = []  # where a wait began, so that slow motion shows too

    def observe(self, regressor: Array, measurement: Array) -> bool:
        """Take the row that the estimator has just had. Returns whether it was time to judge."""
        recent = self._recent
        if len(measurement) != recent.outputs and recent.outputs and not recent.singly:
            self.clear()  # rows are no longer the same outputs each time
            recent = self._recent = RecentRows(self._estimator, singly=True)
        if not recent.add(regressor, measurement):
            return False
        self._close_block()
        return True

    def interrupt(self) -> None:
        """The next row does not follow on from the last."""
        model = self._estimator.problem.model
        if model.dynamic:
            # A fitted initial state would explain most of a shorter run.
            if self._recent.waiting >= 4 * (model.outlier_reach + 1):
                self._close_block()
            self._recent.interrupt()

    def apply_min_fit(self) -> None:
        """Withdraw trust if min_fit has been raised above the fit."""
        if self.trust is Trust.TRUSTED and min(self.fit) < self._estimator.settings.min_fit:
            self.trust, self.reason = Trust.POOR, self._reasons.about_fit(self.fit)

    def _close_block(self) -> None:
        recent = self._recent
        recent.close_block(self.period)
        if self.trust is Trust.TRUSTED and self._has_changed():
            return
        if self.trust is Trust.TRUSTED and self._young:
            self._refresh()
        self._tried += 1
        # A trial begins with the block before the first motion, in which that may have started.
        if self._tried == 2 and not self._moves():
            self._tried = 1
        elif self._tried >= 2 and recent.span(self._tried, self._trial_blocks):
            self._end_trial()
        elif self.trust is not Trust.TRUSTED:
            count = self._blocks_to_try(self._estimator.theta)
            if recent.span(count, count) and self._fits_clearly(recent.last(count)):
                self._tried = self._trial_blocks = count
                self._end_trial()
        recent.keep(max(self._tried, self._trial_blocks))

    def _drivers(self, blocks: list[Block]) -> Array:
        regressors = np.concatenate([block.regressors for block in blocks])
        return self._estimator.problem.model.drivers(self._estimator.scaling.regressors(regressors))

    def _moves(self) -> bool:
        """Whether a driver has varied since the last trial. If so, sets the next one's length."""
        blocks = self._recent.last(2)
        drivers = self._drivers(self._origin + blocks)
        reach = np.ptp(drivers, axis=0).max(initial=0.0)
        if reach < 2 * math.sqrt(self._estimator.settings.epsilon):
            self._origin = self._origin or blocks[:1]
            if self.trust is Trust.LEARNING and not self._evidence.stretches and drivers.size:
                self.reason = self._estimator.problem.model.about_idle([0])
            return False
        self._trial_blocks = self._blocks_to_try(blocks[0].theta)
        return True

    def _blocks_to_try(self, theta: Array, most: int = _MAX_TRIAL) -> int:
        rates = self._estimator.problem.model.growth_rates(theta)
        # A mode that has hardly decayed in all the rows so far is an integrator, for all we know.
        decays = -rates[rates * self._recent.rows_seen < -2]
        wanted = _TIME_CONSTANTS / decays.min(initial=math.inf) / self._recent.block_rows
        return min(max(math.ceil(wanted), _MIN_TRIAL), most)

    def _fits_clearly(self, blocks: list[Block]) -> bool:
        """Whether these blocks make a whole trial, in which every driver moves."""
        estimator, stretch = self._estimator, Stretch(blocks)
        theta, alone = blocks[0].theta, Evidence()
        errors = _relative(stretch.square_error(estimator.problem.model, theta), stretch.spread)
        if errors.max() > _CLEAR * self._allowed or self._blocks_to_try(theta) > len(blocks):
            return False
        alone.add(stretch, self._drivers(blocks[1:]), estimator.settings.epsilon)
        return not alone.idle(estimator.settings.epsilon)

    def _has_changed(self) -> bool:
        """Withdraw trust if the trusted estimate misses the latest rows."""
        model, theta = self._estimator.problem.model, self._estimator.trusted_theta
        assert theta is not None
        blocks = self._recent.last(min(self._trial_blocks, _MAX_TRIAL) if model.dynamic else 1)
        errors = np.abs(Stretch(blocks).errors(model, theta)[-len(blocks[-1].measurements) :])
        errors.sort(axis=0)
        # Two rows in three, so that a spike ends nothing. For noise, that is one deviation.
        with np.errstate(over="ignore"):
            squares = errors[2 * len(errors) // 3] ** 2
        typical = _relative(squares, self._usual)
        if not (
            (typical > _LOCAL_SLACK * self._allowed) & (squares > _GROWN**2 * self._noise)
        ).any():
            return False
        self.fit = _fit(typical)
        self.trust, self.reason = Trust.POOR, self._reasons.about_change(self.fit)
        self._evidence, self._tried = Evidence(), 0
        return True

    def _end_trial(self) -> None:
        blocks = self._recent.last(self._tried)
        estimator, model, evidence = self._estimator, self._estimator.problem.model, self._evidence
        stretch, frozen = Stretch(blocks), blocks[0].theta
        squares = stretch.square_error(model, frozen)
        is_faint = _relative(squares, stretch.spread).max() > self._allowed
        if is_faint and self._prolong():
            return
        origin, self._origin, self._tried = self._origin, [], 0
        if is_faint and self._usual.size and (stretch.spread < _REST**2 * self._within).all():
            return
        evidence.add(stretch, self._drivers(origin + blocks), estimator.settings.epsilon)
        stretches = evidence.stretches
        growth = self._growth(frozen, stretch)
        self._within = spread(stretches, settles=False)
        usual = spread(stretches, settles=True) if growth < -2 else self._within
        self._usual = np.maximum(usual, np.square(model.full_scale))

        latest = _relative(squares, np.maximum(stretch.spread, self._usual))
        self.fit = _fit(latest)
        if idle := evidence.idle(estimator.settings.epsilon):
            self.trust, self.reason = Trust.LEARNING, model.about_idle(idle)
        elif not self._usual.all():
            self.trust = Trust.LEARNING
            self.reason = self._reasons.about_stillness(self._usual.tolist())
        else:
            self._decide(frozen, latest, is_stable=growth <= _MAX_GROWTH)

    def _prolong(self) -> bool:
        """Let a trial go on if the model is so slow that noise may still hide its response."""
        wanted = self._blocks_to_try(self._estimator.theta, self._recent.most_blocks)
        if not _MAX_TRIAL <= self._trial_blocks < wanted:
            return False
        self._trial_blocks = min(2 * self._trial_blocks, wanted)
        return True

    def _decide(self, frozen: Array, latest: Array, *, is_stable: bool) -> None:
        """Give the verdict, from the frozen estimate's errors on the latest stretch."""
        estimator, stretches = self._estimator, self._evidence.stretches
        stretch, was_trusted = stretches[-1], self.trust is Trust.TRUSTED
        # The frozen estimate tests the estimator. The newest has seen more, and so is preferred.
        theta, errors = frozen, latest[None]
        if latest.max() <= self._allowed:
            if self._is_no_worse(estimator.theta, latest[None], [stretch]):
                theta = estimator.theta
            earlier = self._errors(theta, stretches[:-1]) if len(stretches) > 1 else errors[:0]
            errors = self._drop_outdated(np.vstack([earlier, latest]))
        if len(stretches) < _MIN_TRIALS and not self._is_enough(errors):
            self.reason = WAITING if self.trust is Trust.LEARNING else self.reason
        elif not (flaw := self._flaw(errors, is_stable=is_stable)):
            runs = [regressors for each in stretches for regressors, _ in each.runs]
            if not was_trusted and (lack := estimator.problem.model.too_plain(runs)):
                self.trust, self.reason = Trust.LEARNING, lack
                return
            self._young = self._young if was_trusted else _YOUNG_BLOCKS
            estimator.trusted_theta, self._trusted_error = theta, errors.max(axis=1).min()
            self._noise = errors.min(axis=0) ** 2 * self._usual
            self.trust, self.reason = Trust.TRUSTED, self._reasons.about_fit(self.fit)
        elif was_trusted:
            self._fall_back(stretch, latest, flaw)
        else:
            self.trust, self.reason = Trust.POOR, flaw

    def _refresh(self) -> None:
        """Soon after trust is won the estimate still improves fast, so its successors are tried."""
        self._young -= 1
        estimator = self._estimator
        assert estimator.trusted_theta is not None
        stretches = [*self._evidence.stretches, Stretch(self._recent.last(self._trial_blocks))]
        errors = self._errors(estimator.trusted_theta, stretches)
        if self._is_no_worse(estimator.theta, errors, stretches):
            estimator.trusted_theta = estimator.theta

    def _is_no_worse(self, theta: Array, errors: Array, stretches: list[Stretch]) -> bool:
        """Whether an estimate is stable, and does about as well as one that has these errors."""
        allowed = np.minimum(_NO_WORSE * errors, self._allowed)
        if (self._errors(theta, stretches) > allowed).any():
            return False
        return self._growth(theta, stretches[-1]) <= _MAX_GROWTH

    def _growth(self, theta: Array, stretch: Stretch) -> float:
        """The logarithm of the factor by which the slowest mode grows in one of the runs."""
        rate = self._estimator.problem.model.growth_rates(theta).max(initial=-math.inf)
        return float(rate) * stretch.length / len(stretch.runs)

    def _errors(self, theta: Array, stretches: list[Stretch]) -> Array:
        """The RMS errors, shape (stretches, p), over the usual spread or a stretch's larger one."""
        model = self._estimator.problem.model
        squares = np.array([each.square_error(model, theta) for each in stretches])
        return _relative(squares, np.maximum([each.spread for each in stretches], self._usual))

    def _is_enough(self, errors: Array) -> bool:
        """Whether stretches with these errors could earn trust on their own."""
        share = 1.0 if len(errors) >= _MIN_TRIALS else _CLEAR
        return bool(errors.max() <= share * self._allowed)

    def _drop_outdated(self, errors: Array) -> Array:
        """Drop the evidence from before a change. Returns the errors on what remains."""
        worst = errors.max(axis=1)
        for first in range(1, len(errors)):
            if not self._is_enough(errors[first:]):
                continue
            if worst[:first].max() > max(_OUTDATED * worst[first:].max(), self._allowed):
                return errors[self._evidence.drop_covered(first)]
            break
        return errors

    def _flaw(self, errors: Array, *, is_stable: bool) -> str:
        """Why an estimate with these errors must not be trusted; empty if it may be."""
        allowed = self._allowed
        if errors[-1].max() > allowed:
            return self._reasons.about_fit(self.fit)
        if not is_stable:  # the fitted initial state can cancel a growing mode, and hide it
            return self._reasons.advised("the estimate is not stable")
        if errors.mean(axis=0).max() > allowed or errors.max() > _LOCAL_SLACK * allowed:
            return self._reasons.advised("the estimate fits the latest motion, but not that before")
        return ""

    def _fall_back(self, stretch: Stretch, errors: Array, flaw: str) -> None:
        """A newer estimate has failed. If narrowly, the trusted one carries on while it fits."""
        theta = self._estimator.trusted_theta
        assert theta is not None
        (own,) = self._errors(theta, [stretch])
        if own.max() <= self._allowed and errors.max() <= _ESTIMATE_SLACK * self._allowed:
            self.fit = _fit(own)
            self.reason = self._reasons.about_fit(self.fit)
            return
        has_changed = own.max() > max(self._allowed, _OUTDATED * self._trusted_error)
        self.trust = Trust.POOR
        self.reason = self._reasons.about_change(_fit(own)) if has_changed else flaw

    @property
    def _allowed(self) -> float:
        """The error that min_fit allows, as a share of the spread."""
        return 1 - self._estimator.settings.min_fit / 100


def _relative(square_errors: Array, square_spreads: Array) -> Array:
    with np.errstate(all="ignore"):
        ratios = np.where(square_errors == 0, 0.0, square_errors / square_spreads)
    return np.fmin(np.sqrt(ratios), _WORST_ERROR)


def _fit(errors: Array) -> tuple[float, ...]:
    return tuple((100 * (1 - errors)).tolist())
