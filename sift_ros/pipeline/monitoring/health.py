"""What an operator should know about a running pipeline, and what to do about it."""

import dataclasses
import enum
import math
from collections.abc import Iterator
from typing import NamedTuple

from sift_ros.pipeline.estimation.estimator import Estimator
from sift_ros.pipeline.pipeline import Counts, Pipeline

# An event stays in the report this long, so that a person has time to read it.
_HOLD_SECONDS = 5.0
# P may grow this much beyond its prior before that is called windup.
_WINDUP_FACTOR = 100.0


class Level(enum.IntEnum):
    """As in diagnostic_msgs/msg/DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2


class Finding(NamedTuple):
    """One thing to report."""

    level: Level
    text: str


class Health:
    """Reads a pipeline's counters at intervals. `now` is any steady time in seconds."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._counts = Counts()
        self._last_rise: dict[str, float] = {}

    def findings(self, now: float, largest_eigenvalue: float) -> list[Finding]:
        """What is worth saying now, given the largest eigenvalue of the scaled P."""
        counts, before = self._pipeline.counts, dataclasses.asdict(self._counts)
        for name, count in dataclasses.asdict(counts).items():
            if count > before[name]:
                self._last_rise[name] = now
        all_under_epsilon = (
            counts.no_information - before["no_information"]
            == counts.samples - before["samples"]
            > 0
        )
        self._counts = dataclasses.replace(counts)
        recent = {name for name, time in self._last_rise.items() if now - time < _HOLD_SECONDS}
        return [
            *self._about_input(recent),
            *advice_on_estimate(self._pipeline.estimator, all_under_epsilon, largest_eigenvalue),
        ]

    def _about_input(self, recent: set[str]) -> Iterator[Finding]:
        pipeline, counts = self._pipeline, self._counts
        if "rejected" in recent:
            level = Level.WARN if "samples" in recent else Level.ERROR
            yield Finding(level, f"{counts.rejected} samples refused: {pipeline.last_rejection}")
        for cause in pipeline.unknown_signals():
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
        if "outliers" in recent:
            yield Finding(
                Level.WARN,
                f"{counts.outliers} samples held back as outliers: check the sensor, or raise "
                "outlier_threshold",
            )


def advice_on_estimate(
    estimator: Estimator, all_under_epsilon: bool, largest: float
) -> Iterator[Finding]:
    """What the state says about the settings. `largest` is an eigenvalue of the scaled P."""
    threshold = math.sqrt(estimator.settings.epsilon)
    if all_under_epsilon:
        yield Finding(
            Level.WARN,
            f"all samples are under epsilon (singular values < {threshold:.3g}): if the "
            "robot is moving, lower epsilon or set regressor_scale",
        )
    if largest > _WINDUP_FACTOR * estimator.prior_eigenvalue:
        yield Finding(
            Level.WARN,
            f"covariance is {largest / estimator.prior_eigenvalue:.3g} times its prior: "
            "epsilon is probably below the regressor's noise; raise it, or run `sift tune`",
        )
    if names := estimator.problem.limits.reached_by(estimator.theta):
        yield Finding(Level.WARN, f"at a limit: {', '.join(names)}")
    if not estimator.settings.adapt:
        yield Finding(Level.OK, "frozen: set adapt to true to go on learning")
