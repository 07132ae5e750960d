"""Judges an estimate by its free run on rows that it has not seen.

When motion begins, the estimate is frozen. A trial then collects rows for several of the model's
time constants, and runs the frozen estimate over them from the inputs alone:

    fit = 100 (1 - |y - y_simulated| / |y - mean y|)

Between trials, the trusted estimate is tried on the latest rows, so that a change shows at once.
"""

import math
from collections import deque

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.estimator import Estimator
from sift_ros.pipeline.monitoring.evidence import Evidence
from sift_ros.pipeline.monitoring.quality import Trust
from sift_ros.pipeline.monitoring.stretch import Block, Stretch, spread

# Rows are looked at in blocks, of this many seconds within these counts.
_BLOCK_SECONDS, _MIN_BLOCK, _MAX_BLOCK, _UNTIMED_BLOCK = 0.75, 16, 1000, 32
# A trial takes this many time constants, within these counts of blocks.
_TIME_CONSTANTS, _MIN_TRIAL, _MAX_TRIAL = 6, 4, 32
_MAX_BLOCK_VALUES = 100_000
_MIN_TRIALS = 2
# Outputs that spread less than this share of their usual are at rest.
_REST = 0.25
# One stretch, or the latest block, may err by this multiple of what min_fit allows on average.
_LOCAL_SLACK = 1.5
# An estimate that is this far off ends trust, even if the last trusted one still fits.
_ESTIMATE_SLACK = 2.0
_MAX_GROWTH = math.log(1.2)
_WORST_ERROR = 11.0  # a fit of -1000%
_WAITING = "waiting for motion on which to try an estimate"


class Judge:
    """Follows an estimator's rows, and keeps its `trusted_theta`."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator
        self.period: float | None = None
        """Seconds between the rows, if that is known."""
        self.clear()

    def clear(self) -> None:
        """Start with no evidence."""
        self.trust, self.reason = Trust.LEARNING, _WAITING
        self.fit: tuple[float, ...] = ()
        self._evidence = Evidence()
        self._usual = self._within = np.zeros(0)  # the square spread, in all and within runs
        self._recent: deque[Block] = deque()
        self._regressors: list[Array] = []
        self._measurements: list[Array] = []
        self._theta, self._follows = self._estimator.theta, False
        self._block, self._trial_blocks = _MIN_BLOCK, _MIN_TRIAL
        self._tried = self._rows_seen = 0
        self._rows: int | None = None  # p, or 0 once it has been seen to vary

    def observe(self, regressor: Array, measurement: Array) -> bool:
        """Take the row that the estimator has just had. Returns whether it was time to judge."""
        if len(measurement) == self._rows:
            self._regressors.append(regressor)
            self._measurements.append(measurement)
        else:
            self._take_other_shape(regressor, measurement)
        if len(self._measurements) < self._block:
            return False
        self._close_block()
        return True

    def interrupt(self) -> None:
        """The next row does not follow on from the last."""
        model = self._estimator.problem.model
        if model.dynamic:
            # A fitted initial state would explain most of a shorter run.
            if len(self._measurements) >= 4 * (model.shadow + 1):
                self._close_block()
            self._regressors, self._measurements, self._follows = [], [], False

    def apply_min_fit(self) -> None:
        """Withdraw trust if min_fit has been raised above the fit."""
        if self.trust is Trust.TRUSTED and min(self.fit) < self._estimator.settings.min_fit:
            self.trust, self.reason = Trust.POOR, self._about_fit()

    def _take_other_shape(self, regressor: Array, measurement: Array) -> None:
        if self._rows is None:
            self._rows = len(measurement)
            self._block = min(self._block, max(2, _MAX_BLOCK_VALUES // regressor.size))
            self._regressors, self._measurements = [regressor], [measurement]
            return
        if self._rows:  # rows are no longer the same outputs each time, so they are judged as one
            self.clear()
            self._rows = 0
        self._regressors += list(regressor[:, None])
        self._measurements += list(measurement[:, None])

    def _close_block(self) -> None:
        regressors, measurements = np.array(self._regressors), np.array(self._measurements)
        self._recent.append(Block(regressors, measurements, self._theta, self._follows))
        self._regressors, self._measurements = [], []
        self._theta, self._follows = self._estimator.theta, True
        self._rows_seen += len(measurements)
        wanted = _BLOCK_SECONDS / self.period if self.period else _UNTIMED_BLOCK
        most = min(_MAX_BLOCK, max(2, _MAX_BLOCK_VALUES // regressors[0].size))
        self._block = min(max(round(wanted), _MIN_BLOCK), most)

        if self.trust is Trust.TRUSTED and self._has_changed():
            return
        self._tried += 1
        # A trial begins with the block before the first motion, in which that may have started.
        if self._tried == 2 and not self._moves():
            self._tried = 1
        elif self._tried >= 2 and self._length(self._tried) >= self._trial_blocks * self._block:
            self._end_trial()
        while len(self._recent) > max(self._tried, self._trial_blocks):
            self._recent.popleft()

    def _last(self, count: int) -> list[Block]:
        return list(self._recent)[-count:]

    def _length(self, count: int) -> int:
        return sum(len(block.measurements) for block in self._last(count))

    def _drivers(self, blocks: list[Block]) -> Array:
        regressors = np.concatenate([block.regressors for block in blocks])
        return self._estimator.problem.model.drivers(self._estimator.scaling.regressors(regressors))

    def _moves(self) -> bool:
        """Whether a driver has varied in the last two blocks. If so, sets the trial's length."""
        blocks = self._last(2)
        drivers = self._drivers(blocks)
        reach = np.ptp(drivers, axis=0).max(initial=0.0)
        if reach < 2 * math.sqrt(self._estimator.settings.epsilon):
            if self.trust is Trust.LEARNING and not self._evidence.stretches and drivers.size:
                self.reason = self._estimator.problem.model.about_idle([0])
            return False
        rates = self._estimator.problem.model.growth_rates(blocks[0].theta)
        # A mode that has hardly decayed in all the rows so far is an integrator, for all we know.
        decays = -rates[rates * self._rows_seen < -2]
        wanted = _TIME_CONSTANTS / decays.min(initial=math.inf) / self._block
        self._trial_blocks = min(max(math.ceil(wanted), _MIN_TRIAL), _MAX_TRIAL)
        return True

    def _has_changed(self) -> bool:
        """Withdraw trust if the trusted estimate misses the latest rows."""
        model, theta = self._estimator.problem.model, self._estimator.trusted_theta
        assert theta is not None
        blocks = self._last(self._trial_blocks if model.dynamic else 1)
        errors = np.abs(Stretch(blocks).errors(model, theta)[-len(blocks[-1].measurements) :])
        errors.sort(axis=0)
        # Two rows in three, so that a spike ends nothing. For noise, that is one deviation.
        with np.errstate(over="ignore"):
            typical = _relative(errors[2 * len(errors) // 3] ** 2, self._usual)
        if typical.max() <= _LOCAL_SLACK * self._allowed:
            return False
        self.fit = _fit(typical)
        self.trust = Trust.POOR
        self.reason = (
            f"the trusted model no longer fits {self._worst_output()}: the plant has changed, and "
            "the estimate has yet to follow"
        )
        self._evidence, self._tried = Evidence(), 0
        return True

    def _end_trial(self) -> None:
        blocks, self._tried = self._last(self._tried), 0
        estimator, model, evidence = self._estimator, self._estimator.problem.model, self._evidence
        stretch, frozen = Stretch(blocks), blocks[0].theta
        if self._usual.size and (stretch.spread < _REST**2 * self._within).all():
            return
        evidence.add(stretch, self._drivers(blocks))
        stretches = evidence.stretches
        run = stretch.length / len(stretch.runs)
        growth = model.growth_rates(frozen).max(initial=-math.inf) * run
        self._within = spread(stretches, settles=False)
        usual = spread(stretches, settles=True) if growth < -2 else self._within
        self._usual = np.maximum(usual, np.square(model.full_scale))

        errors = self._errors(frozen, stretches)
        self.fit, was_trusted = _fit(errors[-1]), self.trust is Trust.TRUSTED
        if idle := evidence.idle(estimator.settings.epsilon):
            self.trust, self.reason = Trust.LEARNING, model.about_idle(idle)
        elif len(stretches) < _MIN_TRIALS:
            self.reason = _WAITING if self.trust is Trust.LEARNING else self.reason
        elif not (flaw := self._flaw(frozen, errors, run)):
            self._promote(frozen, errors, run)
        elif not (was_trusted and self._still_trusted(stretch, errors[-1])):
            self.trust, self.reason = Trust.POOR, flaw

    def _errors(self, theta: Array, stretches: list[Stretch]) -> Array:
        """The RMS errors, shape (stretches, p), over the usual spread or a stretch's larger one."""
        model = self._estimator.problem.model
        squares = np.array([each.square_error(model, theta) for each in stretches])
        return _relative(squares, np.maximum([each.spread for each in stretches], self._usual))

    def _flaw(self, theta: Array, errors: Array, run: float) -> str:
        """Why an estimate with these errors must not be trusted; empty if it may be."""
        model, allowed = self._estimator.problem.model, self._allowed
        if errors[-1].max() > allowed:
            return self._about_fit()
        # The fitted initial state can cancel a growing mode, so the fit would not show one.
        if model.growth_rates(theta).max(initial=-math.inf) * run > _MAX_GROWTH:
            return f"the estimate is not stable: {self._advice()}"
        if errors.mean(axis=0).max() > allowed or errors.max() > _LOCAL_SLACK * allowed:
            return f"the estimate fits the latest motion, but not that before: {self._advice()}"
        return ""

    def _promote(self, frozen: Array, errors: Array, run: float) -> None:
        """The estimator has proved itself. Its newest estimate is taken if that does no worse."""
        newest = self._estimator.theta
        new_errors = self._errors(newest, self._evidence.stretches)
        is_better = not self._flaw(newest, new_errors, run) and new_errors.sum() <= errors.sum()
        self._estimator.trusted_theta = newest if is_better else frozen
        self.trust, self.reason = Trust.TRUSTED, self._about_fit()

    def _still_trusted(self, stretch: Stretch, errors: Array) -> bool:
        """Whether the last trusted estimate carries on, while a newer one has narrowly failed."""
        theta = self._estimator.trusted_theta
        assert theta is not None
        (own,) = self._errors(theta, [stretch])
        if errors.max() > _ESTIMATE_SLACK * self._allowed or own.max() > self._allowed:
            return False
        self.fit = _fit(own)
        self.reason = self._about_fit()
        return True

    @property
    def _allowed(self) -> float:
        """The error that min_fit allows, as a share of the spread."""
        return 1 - self._estimator.settings.min_fit / 100

    def _worst_output(self) -> str:
        names, worst = self._estimator.problem.model.row_names, int(np.argmin(self.fit))
        return names[worst] if names else f"row {worst}" if len(self.fit) > 1 else "the measurement"

    def _about_fit(self) -> str:
        fit, min_fit = min(self.fit), self._estimator.settings.min_fit
        text = f"the model fits {self._worst_output()} to {math.floor(fit)}% on new samples"
        return text if fit >= min_fit else f"{text}, under min_fit {min_fit:g}: {self._advice()}"

    def _advice(self) -> str:
        problem = self._estimator.problem
        return problem.model.advice(filtered=problem.alpha is not None)


def _relative(square_errors: Array, square_spreads: Array) -> Array:
    with np.errstate(all="ignore"):
        ratios = np.where(square_errors == 0, 0.0, square_errors / square_spreads)
    return np.fmin(np.sqrt(ratios), _WORST_ERROR)


def _fit(errors: Array) -> tuple[float, ...]:
    return tuple((100 * (1 - errors)).tolist())
