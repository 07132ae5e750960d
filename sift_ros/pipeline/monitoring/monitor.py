"""The last stage of a sample: showing it to what watches the estimator."""

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.estimator import Estimate, Estimator
from sift_ros.pipeline.inputs.reading import Validity
from sift_ros.pipeline.monitoring.leak import LOOK_EVERY, Leak
from sift_ros.pipeline.monitoring.quality import Quality, Trust
from sift_ros.pipeline.monitoring.trust import Judge

_MAX_OVERDUE = 10_000


class Monitor:
    """Feeds the judge of trust and the watch on epsilon. It starts anew when the estimator does."""

    def __init__(self, estimator: Estimator, *, enabled: bool = True) -> None:
        self._estimator, self.enabled = estimator, enabled
        self.judge, self.leak = Judge(estimator), Leak(estimator)
        self._overdue: list[tuple[Array, Array]] = []
        self._reset_count = estimator.reset_count
        # A static model is judged on filtered rows: raw ones may hold differences of noise.
        self._on_filtered = bool(estimator.settings.model_bandwidth)
        self._on_filtered &= not estimator.problem.model.dynamic

    @property
    def trust(self) -> Trust:
        """Cheap enough to ask after each sample."""
        self._follow_resets()
        return self.judge.trust

    @property
    def noise_over_epsilon(self) -> float | None:
        """The singular value of noise that has been seen to pass epsilon, if any has."""
        return self.leak.strength

    def quality(self, period: float | None) -> Quality:
        """The whole verdict."""
        self._follow_resets()
        estimator, judge, theta = self._estimator, self.judge, self._estimator.trusted_theta
        judge.apply_min_fit()
        return Quality(
            estimator.step,
            estimator.reset_count,
            judge.trust,
            judge.reason,
            judge.fit,
            estimator.updates,
            None if theta is None else theta.copy(),
            estimator.forgetting_factor,
            period,
        )

    def observe(self, estimate: Estimate, validity: Validity) -> bool:
        """Take the latest estimate. Returns whether the judge would like to hear the period."""
        if not self.enabled:
            return False
        estimator, judge = self._estimator, self.judge
        if estimate.reset_count != self._reset_count:
            self._follow_resets()
        if estimate.rank and not estimator.updates % LOOK_EVERY:
            self.leak.look(estimate.innovation)
        if validity is Validity.FALSE or estimator.is_adrift:
            self.interrupt()
            return False
        row: tuple[Array, Array] | None = estimate.regressor, estimate.measurement
        if self._on_filtered:
            row = estimator.filtered
        elif estimate.suspect:
            row = estimate.regressor, estimate.measurement - estimate.innovation
        if row is None:
            return False
        if validity is Validity.OVERDUE and len(self._overdue) < _MAX_OVERDUE:
            self._overdue.append(row)
            return False
        if self._overdue:
            for each in self._overdue:
                judge.observe(*each)
            self._overdue = []
        return judge.observe(*row) or judge.period is None

    def set_period(self, period: float | None) -> None:
        """The seconds between samples, if that is known."""
        stride = self._estimator.stride if self._on_filtered else 1
        self.judge.period = period and period * stride

    def interrupt(self) -> None:
        """The next row does not follow on from the last."""
        self._overdue = []
        self.judge.interrupt()

    def _follow_resets(self) -> None:
        if self._estimator.reset_count != self._reset_count:
            self._reset_count, self._overdue = self._estimator.reset_count, []
            self.judge.clear()
            self.leak.clear()
