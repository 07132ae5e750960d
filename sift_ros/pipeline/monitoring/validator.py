"""Keeps the evidence, and asks for a new verdict whenever that has grown by a share.

It knows the estimator only through `News`, so it can run in another process, or later.
"""

from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.config.settings import Settings
from sift_ros.pipeline.error_bound.bound import ErrorBound
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.monitoring.evidence import SHORTEST_BLOCK
from sift_ros.pipeline.monitoring.history import SampleBlock, runs_of
from sift_ros.pipeline.monitoring.plant_evidence import PlantEvidence
from sift_ros.pipeline.monitoring.row_evidence import RowEvidence
from sift_ros.pipeline.monitoring.verdict import (
    Flags,
    Verdict,
    after_change,
    at_rest,
    judged,
    under_min_fit,
)

# The share of the evidence that must be new for another bound. That of a model with more than so
# many parameters costs more, and so waits longer unless the model is in doubt.
_NEWS, _NEWS_IN_DOUBT, _CHEAP_PARAMETERS = 0.34, 0.2, 16
# A move takes this many horizons. For the sake of the CPU, full evidence is judged no more often
# than the seconds say.
_MOVE, _LEAST_SECONDS = 2, 3.0


class News(NamedTuple):
    """A few samples, and the estimator as they have left it."""

    block: SampleBlock
    theta: Array
    settings: Settings
    scales: Array
    period: float | None
    """Between the block's samples."""
    change: tuple[int, Flags] | None
    """The number of the sample at which one began, and the outputs, if it has just been found."""


class Validator:
    """From one reset to the next."""

    def __init__(self, problem: Problem, first: Verdict) -> None:
        self.verdict, self._problem = first, problem
        is_plant, outputs = problem.structure and problem.model.inputs, len(first.proven)
        self._evidence = PlantEvidence(problem) if is_plant else RowEvidence(problem, outputs)
        self._parts: list[SampleBlock] = []  # of the next block of the evidence
        self._judged_at, self._judged = 0, first.bound.theta

    @np.errstate(all="ignore")  # a wild estimate may overflow, so the results are checked
    def take(self, news: News) -> None:
        """Add to the evidence, and judge if that is due."""
        evidence, problem, min_fit = self._evidence, self._problem, news.settings.min_fit
        evidence.settings, evidence.scales = news.settings, news.scales
        self.verdict = under_min_fit(self.verdict, problem, min_fit)
        if self._parts and self._parts[-1].end != news.block.first:
            self._add_block()
        self._parts.append(news.block)
        if news.block.end - self._parts[0].first >= evidence.block_length or news.change:
            self._add_block()
        if news.change and self.verdict.was_good.any():  # no model fits both sides of it
            onset, changed = news.change
            evidence.forget_before(onset)
            self._judged_at = evidence.seen - evidence.samples
            self.verdict = after_change(self.verdict, changed, problem, min_fit)
        elif not evidence.samples and not self._parts:
            self.verdict = at_rest(self.verdict, evidence, problem)
        if not self._parts and self._is_due(news.period):
            fit = evidence.fit(
                self._judged if self._judged_at else news.theta, evidence.seen - self._judged_at
            )
            verdict = self.verdict = judged(self.verdict, evidence, problem, news.theta, fit)
            self._judged_at = evidence.seen
            self._judged = verdict.bound.theta if verdict.proven.all() else news.theta

    @np.errstate(all="ignore")
    def disturbance(self) -> tuple[Array, Array]:
        """What the model in use leaves of the latest samples, and the 95% error of that."""
        return self._evidence.disturbance(self.verdict.bound)

    @np.errstate(all="ignore")
    def bound_of(self, theta: Array) -> ErrorBound:
        """That of any estimate, by the evidence as it is."""
        return self._evidence.bounds_near(theta)(theta)

    def _add_block(self) -> None:
        self._evidence.add(*runs_of(self._parts))
        self._parts = []

    def _is_due(self, period: float | None) -> bool:
        """Whether enough has come for another bound, or a motion has ended without one."""
        evidence, verdict = self._evidence, self.verdict
        news, samples = evidence.seen - self._judged_at, evidence.samples
        dearer = max(self._problem.n / _CHEAP_PARAMETERS, 1)
        least = _LEAST_SECONDS / period if period else 0
        if verdict.proven.all():
            wanted = max(_NEWS * dearer * samples, least)
        elif verdict.poor.any():
            wanted = _NEWS_IN_DOUBT * samples
        else:  # any move may be the one that was lacking
            wanted = min(_NEWS_IN_DOUBT * samples, max(_MOVE * dearer * evidence.horizon, least))
        is_enough = evidence.is_resting or news >= wanted
        return news > 0 and is_enough and samples >= 3 * SHORTEST_BLOCK
