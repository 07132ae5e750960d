"""What an operator should know about a running pipeline, and what to do about it."""

import dataclasses
import enum
import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from sift_ros.pipeline.estimation.estimator import Estimator
from sift_ros.pipeline.inputs.counts import Counts
from sift_ros.pipeline.inputs.intake import Intake
from sift_ros.pipeline.monitoring.monitor import Monitor
from sift_ros.pipeline.monitoring.quality import Quality, Trust

# An event stays in the report this long, so that a person has time to read it.
_HOLD_SECONDS = 5.0
# Only a direction that is barely above epsilon for long takes P to this share of its bound.
_NEAR_BOUND = 0.3
_SLOW_SOURCE = 1.5


class Level(enum.IntEnum):
    """As in diagnostic_msgs/msg/DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2


class Topic(enum.Enum):
    """What a finding is about, for programs. Its text is for people, and may change."""

    INPUT = enum.auto()
    """The messages, their signals and their timing."""
    EXCITATION = enum.auto()
    """No sample passes epsilon."""
    EPSILON = enum.auto()
    """Noise passes epsilon."""
    LIMITS = enum.auto()
    MODEL = enum.auto()
    """The model's settings, or the verdict on it."""
    NODE = enum.auto()
    """The state of a node."""


class _LevelAndText(NamedTuple):
    level: Level
    text: str


class Finding(_LevelAndText):
    """One thing to report. It unpacks as its level and its text."""

    topic = Topic.INPUT

    def __new__(cls, level: Level, text: str, topic: Topic = Topic.INPUT) -> "Finding":
        finding = super().__new__(cls, level, text)
        finding.topic = topic
        return finding


class PipelineView(Protocol):
    """What is read of a Pipeline."""

    estimator: Estimator
    intake: Intake
    monitor: Monitor
    counts: Counts
    last_rejection: str

    @property
    def quality(self) -> Quality:
        """The verdict on the model."""

    def row_warnings(self) -> list[str]:
        """What the model has found wrong with its samples."""


class Health:
    """Reads a pipeline's counters at intervals. `now` is any steady time in seconds."""

    def __init__(self, pipeline: PipelineView) -> None:
        self._pipeline = pipeline
        self._counts = Counts()
        self._last_rise: dict[str, float] = {}

    def findings(self, now: float, largest_eigenvalue: float) -> list[Finding]:
        """What is worth saying now, given the largest eigenvalue of the scaled P."""
        counts, before = self._pipeline.counts, dataclasses.asdict(self._counts)
        for name, count in dataclasses.asdict(counts).items():
            if count > before[name]:
                self._last_rise[name] = now
        tried = counts.samples - before["samples"] - (counts.filtered - before["filtered"])
        all_under_epsilon = counts.no_information - before["no_information"] == tried > 0
        self._counts = dataclasses.replace(counts)
        recent = {name for name, time in self._last_rise.items() if now - time < _HOLD_SECONDS}
        pipeline, quality = self._pipeline, self._pipeline.quality
        noise, failure = pipeline.monitor.noise_over_epsilon, pipeline.monitor.judge.failure
        return [
            *self._about_input(recent),
            *advice_on_signals(pipeline),
            *advice_on_estimate(pipeline.estimator, all_under_epsilon, largest_eigenvalue, noise),
            *[Finding(Level.ERROR, f"no error bound: {failure}", Topic.MODEL)] * bool(failure),
            *[Finding(Level.WARN, f"poor: {quality.reason}", Topic.MODEL)]
            * (quality.trust is Trust.POOR),
        ]

    def _about_input(self, recent: set[str]) -> Iterator[Finding]:
        pipeline, counts = self._pipeline, self._counts
        if "rejected" in recent:
            level = Level.WARN if "samples" in recent else Level.ERROR
            yield Finding(level, f"{counts.rejected} samples refused: {pipeline.last_rejection}")
        for cause in pipeline.intake.signals.unknown():
            if cause != pipeline.last_rejection or "rejected" not in recent:
                yield Finding(Level.WARN, f"waiting for {cause}")
        if "lost" in recent:
            yield Finding(
                Level.WARN,
                f"{counts.lost} samples lost: publish reliably or more slowly, or raise "
                "queue_depth",
            )
        if "time_jumps" in recent:
            resets = pipeline.estimator.settings.reset_on_time_jump
            action = "the estimate was reset" if resets else "call ~/reset if this is a new run"
            yield Finding(Level.WARN, f"time jumped back: {action}")
        if "gaps" in recent:
            yield Finding(
                Level.WARN,
                f"{counts.gaps} gaps in the input cleared the lags: check the publisher, or "
                "raise model.max_gap",
            )
        if "steps_back" in recent:
            yield Finding(
                Level.WARN, f"time stepped back {counts.steps_back} times: check the stamps"
            )
        if "outliers" in recent:
            yield Finding(
                Level.WARN,
                f"{counts.outliers} samples held back as outliers: check the sensor, or raise "
                "outlier_threshold",
            )


def advice_on_signals(pipeline: PipelineView) -> Iterator[Finding]:
    """What the signals' rates and names say about the settings."""
    intake, problem = pipeline.intake, pipeline.estimator.problem
    for text in *intake.signals.warnings(), *pipeline.row_warnings():
        yield Finding(Level.WARN, text)
    for name in sorted(intake.stale):
        yield Finding(
            Level.WARN,
            f"learning pauses while {name} is stale: publish it steadily, or set model.max_age "
            "and model.when_stale",
        )
    for name in intake.slower_outputs():
        if name not in intake.stale:
            yield Finding(
                Level.WARN,
                f"{name} is slower than the first output, so old values of it are used: put the "
                "slowest output first",
            )
    usual, change = intake.timeline.period, intake.timeline.changed_period()
    if problem.period and usual and usual > _SLOW_SOURCE * problem.period:
        yield Finding(
            Level.WARN,
            f"the rate is {1 / usual:.3g} Hz, under the model's {1 / problem.period:.3g} Hz, so "
            "samples are interpolated: check the publisher, or raise model.period",
        )
    elif change and problem.model.dynamic and not problem.period:
        yield Finding(
            Level.WARN,
            f"the rate has changed from {1 / change[0]:.3g} to {1 / change[1]:.3g} Hz, and with it "
            "what theta means: set model.period",
        )


def advice_on_estimate(
    estimator: Estimator, all_under_epsilon: bool, largest: float, noise: float | None = None
) -> Iterator[Finding]:
    """What the state says about the settings.

    Args:
        largest: The largest eigenvalue of the scaled P.
        noise: The singular value of noise that has been seen to pass epsilon.
    """
    core = estimator.core
    threshold = math.sqrt(core.epsilon)
    # Behind a high-pass, the rows vanish at any steady speed. self_tuning has no epsilon to set.
    if all_under_epsilon and not (estimator.problem.high_pass or estimator.settings.self_tuning):
        yield Finding(
            Level.WARN,
            f"all samples are under epsilon (singular values < {threshold:.3g}): if the "
            "robot is moving, lower epsilon or set regressor_scale",
            Topic.EXCITATION,
        )
    cure = f"raise it, or run `sift {'identify' if estimator.problem.model.outputs else 'tune'}`"
    # P may also be that large only because it started so, in a direction never excited.
    grown = largest > 2 * estimator.prior_eigenvalue and core.forgetting_factor < 1
    if noise:
        yield Finding(
            Level.WARN,
            f"epsilon is below the regressor's noise (singular values up to {noise:.2g} pass "
            f"{threshold:.2g}), so the estimate drifts where nothing excites it: {cure}",
            Topic.EPSILON,
        )
    elif grown and largest > _NEAR_BOUND * estimator.covariance_bounds.upper:
        yield Finding(
            Level.WARN,
            f"covariance has grown to {largest:.3g}, near its bound: epsilon is probably below the "
            f"regressor's noise; {cure}",
            Topic.EPSILON,
        )
    if names := estimator.problem.limits.reached_by(estimator.theta):
        yield Finding(Level.WARN, f"at a limit: {', '.join(names)}", Topic.LIMITS)
    for text in estimator.problem.model.caveats():
        yield Finding(Level.OK, text, Topic.MODEL)
    if not estimator.settings.adapt:
        yield Finding(Level.OK, "frozen: set adapt to true to go on learning", Topic.NODE)
