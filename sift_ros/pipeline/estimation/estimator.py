"""From rows to estimates: the outlier gate, the row filter, the choice of lambda, and learning."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core import CovarianceBounds, SampleError, SettingError, SiftError, SiftRls, SiftState
from sift_ros.core.checks import Array, check_sample
from sift_ros.core.prior import check_covariance, check_estimate
from sift_ros.pipeline.config.settings import DEFINITIONS, Settings, is_default, with_defaults
from sift_ros.pipeline.estimation.gate import PASS, WARM_UP, OutlierGate, Ruling
from sift_ros.pipeline.estimation.learner import MIN_LAMBDA, Learner, Method
from sift_ros.pipeline.estimation.noise_meter import NoiseMeter
from sift_ros.pipeline.estimation.problem import MAX_ROWS, MAX_WINDOW_ELEMENTS, Problem
from sift_ros.pipeline.estimation.quick.estimate import Change, QuickEstimate
from sift_ros.pipeline.estimation.quick.self_tuning import envelope_of, tuned_learner
from sift_ros.pipeline.estimation.results import NO_INFORMATION, UPDATED, Estimate, Snapshot, Status
from sift_ros.pipeline.estimation.robust_weight import RobustWeights
from sift_ros.pipeline.estimation.rules import Lambdas, Rule
from sift_ros.pipeline.estimation.scaling import Scaling
from sift_ros.pipeline.models import Row
from sift_ros.pipeline.models.filters.row_filter import RowFilter

__all__ = ["Estimate", "Estimator", "Method", "Snapshot", "Status"]

# With a bandwidth, the default epsilon follows the noise: its root is this many deviations of it.
NOISE_MARGIN = 3.0
_MIN_FOLLOWING_EPSILON = 1e-6
# Unless it is asked for, there is no quick estimate of a wider regressor: it would hold up samples.
_MOST_QUICK_COLUMNS = 100


class Estimator:
    """Turns samples of y = phi theta into estimates, as the settings say.

    Args:
        quick: Whether to keep the quick estimate even if theta does not depend on it.

    >>> estimator = Estimator(Settings(num_parameters=2, initial_covariance=1e9))
    >>> estimator.update([[1.0, 0.0], [1.0, 1.0]], [2.0, 5.0]).theta.round(3).tolist()
    [2.0, 3.0]
    """

    step: int
    """Valid samples since the last reset."""
    updates: int
    """Those of them that have moved the estimate."""
    prior_eigenvalue: float
    """The largest eigenvalue of the scaled P at the last reset."""
    filtered: Row | None = None
    """The row that the filter gave for the latest sample, if it gave one."""
    is_adrift = False
    """Whether the latest row rests on predictions that stood in for several outliers. One may
    stand in well, but a chain of them runs away if the estimate is unstable."""
    changes = 0
    """The sudden changes of the plant that the quick estimate has found."""
    change_age = 0
    """The samples for which the latest of those had lasted when it was found."""
    change: Change | None = None
    """The latest of them."""
    _held = False
    _learner: Learner
    _rule: Rule
    _quick: QuickEstimate | None
    _watcher: QuickEstimate | None
    _anchored: bool
    _marked: tuple[Learner, Array, int]
    """At the last checkpoint: the learner, the quick estimate and the updates."""

    def __init__(
        self, settings: Settings, method: Method | None = None, *, quick: bool = False
    ) -> None:
        self.problem, self._method = Problem.from_settings(settings), method
        self.settings = self.problem.settings
        self.step = self.updates = self.reset_count = 0
        quick = quick and self.problem.model.columns <= _MOST_QUICK_COLUMNS
        self._tunes_itself = self.settings.self_tuning and not method
        self._has_quick = quick or self._tunes_itself or bool(self.settings.model_high_pass)
        self.trusted_theta: Array | None = None
        """The last estimate that was found right. It is kept here to be saved with the rest."""
        self._follows_noise = bool(
            self.settings.model_bandwidth and is_default(settings, "epsilon")
        )
        self._prior: tuple[Array | None, Array | None] | None = (None, None)  # None once restored
        self._make_filter()
        self._rebuild()

    def update(self, regressor: ArrayLike, measurement: ArrayLike) -> Estimate:
        """Use one sample: phi and y, or with an ARX model z and y.

        Raises:
            SampleError: The sample cannot be used. Theta and P are as they were.
        """
        if self.needs_period:
            raise SettingError("model.bandwidth needs model.period, or a Pipeline to measure it")
        return self.take(*self._check(regressor, measurement))

    def take(self, phi: Array, y: Array) -> Estimate:
        """`update` for a Row of the model's own stream, which needs no checks."""
        if not self._anchored:
            self._rebuild(Row(phi, y))
        learner, settings = self._learner, self.settings
        innovation = y - learner.predict(phi)

        threshold, is_held, suspect, rank = settings.outlier_threshold, False, False, 0
        if threshold:
            sizes = learner.scaling.size_rows(phi, y)
            verdict = self._gate.judge(sizes, y, innovation, threshold, settings.epsilon)
            is_held = verdict is not PASS
            suspect = is_held and verdict is Ruling.OUTLIER
        self.is_adrift = is_held and (self.is_adrift or (suspect and self._held))
        self._held = is_held
        filtered: Row | None = tuple.__new__(Row, (phi, y - innovation if suspect else y))
        # The filter would keep a spike that came before the gate could judge.
        if self._filter and (self.is_adrift or (threshold and self.step <= WARM_UP)):
            self._clear_filter()
            filtered = None
        elif self._filter:
            filtered = self._filter_row(phi, y - innovation if suspect else y)
        rows = tuple.__new__(Row, (phi, y)), None if is_held else filtered, suspect
        if not settings.adapt:
            status = Status.FROZEN
            self._watch(*rows)
        else:
            rank = self._learn(*rows)
            status = Status.OUTLIER if is_held else UPDATED if rank else NO_INFORMATION
        return self._answer(status, rank, innovation, phi, y, suspect)

    def skip(self, phi: Array, y: Array) -> Estimate:
        """Answer a row that may be false, and learn nothing from it."""
        self.interrupt()
        status = Status.NO_INFORMATION if self.settings.adapt else Status.FROZEN
        return self._answer(status, 0, y - self._learner.predict(phi), phi, y, False)

    def interrupt(self) -> None:
        """The next row does not follow on from the last."""
        self._clear_filter()
        for each in filter(None, (self._quick, self._watcher)):
            each.interrupt()

    def reset(self, theta: ArrayLike | None = None, covariance: ArrayLike | None = None) -> None:
        """Start again from the prior, or from what is given in its place."""
        problem, estimate, matrix = self.problem, None, None
        if theta is not None:
            estimate = check_estimate("theta", theta, (problem.n,))
            problem.limits.check("theta", estimate)
        if covariance is not None:
            matrix = check_covariance("covariance", covariance, problem.n)
        self._start(estimate, matrix, None)
        self.interrupt()
        self.step, self.updates, self.trusted_theta = 0, 0, None
        self.reset_count += 1

    def set_live(self, name: str, value: object) -> None:
        """Change one of the settings that may change between samples."""
        definition = DEFINITIONS.get(name)
        if definition is None or not definition.live or name != definition.field:
            raise SettingError(f"{name} is not a live setting")
        settings = dataclasses.replace(self.settings, **{name: definition.parse(value)})
        settings = with_defaults(settings, self.problem.model.defaults())
        # What a stage knew before it was switched off is stale.
        if not self.settings.outlier_threshold:
            self._gate = self._new_gate()
        if not self.settings.min_forgetting_factor:
            self._rule.restart_forgetting()
        if self._quick and settings.adapt != self.settings.adapt:
            self._quick.interrupt()
            self._watcher = None
        self.settings = settings
        if name == "epsilon":
            self._follows_noise = bool(settings.model_bandwidth and is_default(settings, name))
        self._tune()

    @property
    def needs_period(self) -> bool:
        """Whether it has a bandwidth, and must be told the period before it can take a row."""
        return bool(self.settings.model_bandwidth) and self.problem.period is None

    def set_period(self, period: float) -> None:
        """Take the period that has been measured. Raises SettingError if it does not fit."""
        problem = Problem.from_settings(self.settings, period)
        if problem.alpha:
            problem.model.basis(problem.alpha, None)  # it may refuse, before anything has changed
        self.problem = problem
        self._make_filter()
        self._rebuild()

    @property
    def theta(self) -> Array:
        """A copy of the estimate."""
        return self._learner.theta.copy()

    @property
    def latest_theta(self) -> Array:
        """The quick estimate, or else theta. It is the same array until it moves: only read it."""
        return self._quick.theta if self._quick and not self._tunes_itself else self._learner.theta

    @property
    def core(self) -> SiftRls:
        """The estimator that works in scaled units."""
        return self._learner.core

    @property
    def scaling(self) -> Scaling:
        """The conversion to those units."""
        return self._learner.scaling

    @property
    def window(self) -> Array:
        """The scaled regressor of the latest update."""
        return self._learner.window.regressor

    @property
    def stride(self) -> int:
        """The number of samples for each update."""
        return self._filter.stride if self._filter else 1

    @property
    def regressor_noise(self) -> float | None:
        """The sensor noise left in the scaled, filtered regressor, if the model can tell."""
        return self._noise.deviation if self._noise else None

    @property
    def forgetting_factor(self) -> float:
        """The lambda in use, for one sample."""
        if self.core.forgetting_factor == self._lambdas.usual:
            return self.settings.forgetting_factor
        return float(self.core.forgetting_factor ** (1 / self.stride))

    @property
    def covariance_bounds(self) -> CovarianceBounds:
        """Of the scaled P's eigenvalues, for any lambda that the settings allow."""
        lower, upper = self.core.covariance_bounds
        lowest = self._lambdas.lowest or self._lambdas.usual
        return CovarianceBounds(lower, max(upper, (1 - lowest) / self.core.epsilon))

    def snapshot(self) -> Snapshot:
        """A copy of the state."""
        return Snapshot(
            self.scaling,
            self.theta,
            self.core.snapshot()._replace(bounds=self.covariance_bounds),
            self.step,
            self.reset_count,
            self._gate.snapshot(),
            self.problem.period,
            self.problem.alpha,
            self.trusted_theta,
        )

    def restore(self, saved: Snapshot) -> None:
        """Go on from a snapshot of the same parameters, even if scales or limits have changed."""
        if self.needs_period and saved.period:
            self.set_period(saved.period)
        keeps_basis = saved.alpha == self.problem.alpha and (saved.core.updates or not saved.alpha)
        basis = saved.scaling.basis if keeps_basis and self.problem.blocks else self._basis(None)
        learner = Learner.from_snapshot(self.problem, saved, basis, self._for_one_update())
        gate = self._new_gate()
        if learner.scaling.is_same(saved.scaling):
            gate.restore(saved.gate, learner.core.num_parameters)
        self._install(learner, gate, anchored=bool(keeps_basis), envelope=envelope_of(saved))
        self._prior, self.trusted_theta = None, saved.trusted_theta
        self.step, self.reset_count, self.updates = (
            saved.step,
            saved.reset_count,
            saved.core.updates,
        )

    def checkpoint(self) -> tuple[Array, SiftState] | None:
        """What `rewind` needs to take back all that is learned from now on."""
        if self._method or not self._anchored:
            return None
        self._marked = self._learner, self.latest_theta, self.updates
        return self._learner.theta, self.core.snapshot()

    def rewind(self, theta: Array, state: SiftState) -> None:
        """Return to a checkpoint that was made since the last reset."""
        self._learner, latest, updates = self._marked
        self._learner.rewind(theta, state)
        self._rule.rewind()
        self.updates = updates if self._tunes_itself else state.updates
        if self._quick:
            self._quick.rewind(latest)

    def _check(self, regressor: ArrayLike, measurement: ArrayLike) -> tuple[Array, Array]:
        model, blocks = self.problem.model, self.problem.blocks
        if blocks:
            phi, y = check_sample(regressor, measurement, model.columns, (blocks,))
            if len(phi) > 1:
                raise SampleError(f"z has shape {phi.shape}; a model takes one z at a time")
            return phi.copy(), y[0].copy()
        phi, y = check_sample(regressor, measurement, self.problem.n)
        if len(y) > MAX_ROWS:
            raise SampleError(f"the sample has {len(y)} rows; at most {MAX_ROWS} are allowed")
        self._check_window_size(phi.size, SampleError)
        return phi.copy(), y.copy()  # later stages keep them

    def _check_window_size(self, elements: int, error: type[SiftError]) -> None:
        if elements * self.problem.window > MAX_WINDOW_ELEMENTS:
            raise error(
                f"a window of {self.problem.window} regressors with {elements} values each "
                f"exceeds {MAX_WINDOW_ELEMENTS} values; shorten the window"
            )

    def _clear_filter(self) -> None:
        self.filtered = None
        if self._filter:
            self._filter.clear()
        self._rule.interrupt()

    def _filter_row(self, phi: Array, y: Array) -> Row | None:
        assert self._filter
        assert self._noise
        if self._noise.observe(phi, y, self._learner):
            self._tune_epsilon()
        self._rule.observe(phi, y)
        self.filtered = self._filter.push(phi, y)
        return self.filtered

    def _learn(self, row: Row, filtered: Row | None, suspect: bool) -> int:
        """Returns the number of directions that have been excited."""
        quick, rank = self._quick, 0
        if filtered and not self._tunes_itself:
            rank = self._rule.learn(*filtered, self._lambdas)
        if quick:
            learned = quick.take(row, filtered, self._learner.theta, is_outlier=suspect)
            if learned and self._tunes_itself:
                self._learner, rank = tuned_learner(self.problem, quick, self._learner), learned
            if quick.change:
                rank = max(rank, self._follow(quick.change))
        self.updates += rank > 0
        if quick and rank and quick.is_outgrown(self.updates):
            self._quick = QuickEstimate(self.problem, self._learner.theta)
        return rank

    def _watch(self, row: Row, filtered: Row | None, suspect: bool) -> None:
        """While all is frozen, a quick estimate that nobody sees still looks for changes."""
        if self._quick:
            theta = self._learner.theta
            self._watcher = self._watcher or QuickEstimate(self.problem, theta, is_learned=True)
            self._watcher.take(row, filtered, theta, is_outlier=suspect)
            if self._watcher.change:
                self._note(self._watcher.change)

    def _note(self, change: Change) -> None:
        self.changes, self.change_age, self.change = self.changes + 1, change.age, change

    def _follow(self, change: Change) -> int:
        self._note(change)
        if self._method:  # a rival is judged on its own
            return 0
        changed = np.repeat(change.outputs, self.problem.n // len(change.outputs))
        theta = np.where(changed, self.latest_theta, self._learner.theta)
        return int(self._rule.follow(theta))

    def _answer(
        self, status: Status, rank: int, innovation: Array, phi: Array, y: Array, suspect: bool
    ) -> Estimate:
        self.step += 1
        theta, variance = self._learner.theta.copy(), self._learner.variance.copy()
        counts = self.step, self.reset_count, status, rank
        return tuple.__new__(Estimate, (*counts, theta, variance, innovation, phi, y, suspect))

    def _make_filter(self) -> None:
        alpha, model = self.problem.alpha, self.problem.model
        rejects = self.problem.high_pass, self.problem.notches
        self._filter = RowFilter(alpha, model.filter_order, *rejects) if alpha else None
        self._noise = NoiseMeter(model, alpha) if alpha else None

    def _basis(self, first: Row | None) -> Array | None:
        return self.problem.model.basis(self.problem.alpha, first) if self.problem.alpha else None

    def _rebuild(self, first: Row | None = None) -> None:
        """Express the start in the basis that the period and the first row call for."""
        if self._prior is not None:
            self._start(*self._prior, first)
            return
        saved, settings = self.snapshot(), self._for_one_update()
        learner = Learner.from_snapshot(self.problem, saved, self._basis(first), settings)
        self._install(learner, self._new_gate(), anchored=first is not None)

    def _start(self, theta: Array | None, covariance: Array | None, first: Row | None) -> None:
        problem = self.problem
        learner = Learner.from_prior(
            problem,
            problem.theta if theta is None else theta,
            covariance,
            self._basis(first),
            self._for_one_update(),
            self._method,
        )
        rows = len(problem.model.row_names) // learner.scaling.copies
        self._check_window_size(rows * learner.core.num_parameters, SettingError)
        self._install(learner, self._new_gate(), anchored=first is not None)
        self._prior = theta, covariance
        self.prior_eigenvalue = float(np.linalg.eigvalsh(learner.core.covariance)[-1])

    def _install(
        self, learner: Learner, gate: OutlierGate, *, anchored: bool, envelope: Array | None = None
    ) -> None:
        problem = self.problem
        self._learner, self._gate, self._anchored = learner, gate, anchored or not self._filter
        self._rule = (RobustWeights if problem.high_pass else Rule)(problem, learner)
        self._quick = QuickEstimate(problem, learner.theta, envelope) if self._has_quick else None
        self._marked, self._watcher = (learner, learner.theta, 0), None
        self._tune()

    def _new_gate(self) -> OutlierGate:
        return OutlierGate(self.problem.model.outlier_reach, self.problem.model.lagged_outputs)

    def _for_one_update(self) -> Settings:
        lam = max(self.settings.forgetting_factor**self.stride, MIN_LAMBDA * (self.stride > 1))
        return dataclasses.replace(self.settings, forgetting_factor=lam)

    def _tune(self) -> None:
        usual, lowest = (
            self._for_one_update().forgetting_factor,
            self.settings.min_forgetting_factor,
        )
        self._lambdas = Lambdas(usual, lowest and min(usual, max(lowest**self.stride, MIN_LAMBDA)))
        if not self._tunes_itself:
            self.core.forgetting_factor = usual
        self._tune_epsilon()

    def _tune_epsilon(self) -> None:
        epsilon, noise = self.settings.epsilon, self.regressor_noise
        if self._follows_noise and noise is not None:
            epsilon = min(max((NOISE_MARGIN * noise) ** 2, _MIN_FOLLOWING_EPSILON), 1e100)
        if not self._tunes_itself:
            self.core.epsilon = epsilon
