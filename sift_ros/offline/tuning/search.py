"""How `sift tune` refines the derived settings.

It changes one setting at a time, on fixed ladders, so it is deterministic. Each candidate is a run
of the real pipeline, and is scored by the free runs of its estimates.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sift_ros.offline.identify.online.derivation import lambda_for, rounded
from sift_ros.offline.logs.samples import Record
from sift_ros.offline.tuning.evaluation import EXPONENTIAL, SIFT, Outcome, Trial
from sift_ros.offline.tuning.start import derived_settings
from sift_ros.pipeline import Settings
from sift_ros.pipeline.estimation.problem import MAX_WINDOW_ELEMENTS, Problem
from sift_ros.pipeline.models import model_for
from sift_ros.pipeline.models.filters.row_filter import stride_of

LAMBDAS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.9995)
"""For one update."""
_EPSILON_FACTORS = (100, 30, 10, 3, 1, 0.3, 0.1, 0.03, 0.01)
# Scores that differ by less than this factor are a tie, which the safer or simpler setting wins.
_TIE = 1.05
# The memory of a model with lags holds at least this many updates for each column. A shorter one
# can follow a signal closely and know nothing of its dynamics.
_MIN_UPDATES = 3


class Search:
    """Finds the settings with the lowest score on a record.

    Args:
        run: Evaluates trials on that record.
    """

    def __init__(self, record: Record, run: Callable[[Sequence[Trial]], list[Outcome]]) -> None:
        self._record, self._run = record, run
        self.outcomes: dict[Trial, Outcome] = {}
        self.epsilon_scores: list[tuple[float, float]] = []
        """The last sweep over epsilon."""

    def best_sift(self, given: Settings) -> Settings:
        """For any model, from its own prior: the scales, epsilon, lambda, window and bandwidth."""
        best = self._sweep_epsilon(self._sweep_lambda(derived_settings(self._record, given)))
        best = self._pick(_vary(best, "window", self._windows(best)), _TIE)
        return self._sweep_epsilon(self._sweep_lambda(best))

    def best_exponential(self, settings: Settings) -> Settings:
        """The best lambda for exponential forgetting, by the same score."""
        return self._pick(_vary(settings, "forgetting_factor", LAMBDAS), method=EXPONENTIAL)

    def score(self, outcome: Outcome) -> float:
        """Lower is better."""
        return outcome.free_runs.score

    def ranking(self) -> list[Settings]:
        """All that SIFt has been tried with, best first."""
        tried = [trial for trial in self.outcomes if trial.method == SIFT]
        return [x.settings for x in sorted(tried, key=lambda x: self.score(self.outcomes[x]))]

    def _sweep_epsilon(self, base: Settings) -> Settings:
        """A large epsilon keeps noise out, but the largest that scores well borders on signal.

        So this takes one that is up to a tenth of that, and still scores well.
        """
        epsilons = [rounded(factor * base.epsilon) for factor in _EPSILON_FACTORS]
        scores = self._scores(_vary(base, "epsilon", epsilons))
        self.epsilon_scores = list(zip(epsilons, scores, strict=True))
        good = [each for each, score in self.epsilon_scores if score <= _TIE * min(scores)]
        return dataclasses.replace(base, epsilon=good[min(len(good) // 2, 2)])

    def _sweep_lambda(self, base: Settings) -> Settings:
        record = self._record
        alpha = Problem.from_settings(base, record.log.period() if record.log else None).alpha
        columns = record.rows.shape[1] / record.regressors.shape[1]
        shortest = _MIN_UPDATES * max(columns, 2) * model_for(base).dynamic
        updates = [max(1 / (1 - each), shortest) for each in LAMBDAS]
        lambdas = [lambda_for(each * stride_of(alpha or 1.0)) for each in updates]
        return self._pick(_vary(base, "forgetting_factor", lambdas))

    def _windows(self, settings: Settings) -> list[int]:
        """From one sample to four times as many as it takes to span every direction."""
        record, n = self._record, Problem.from_settings(settings).n
        rows, outputs = int(np.diff(record.starts).max()), record.values.shape[1]
        span = max(2, -(-record.rows.shape[1] // rows))
        longest = min(1000, len(record) // 4, MAX_WINDOW_ELEMENTS // (rows * outputs * n))
        return sorted({max(1, min(w, longest)) for w in (1, span // 2, span, 2 * span, 4 * span)})

    def _scores(self, candidates: Sequence[Settings], method: str = SIFT) -> list[float]:
        trials = [Trial(method, each) for each in candidates]
        new = [trial for trial in dict.fromkeys(trials) if trial not in self.outcomes]
        for trial, outcome in zip(new, self._run(new), strict=True):
            self.outcomes[trial] = outcome._replace(innovations=np.zeros(0))
        return [self.score(self.outcomes[trial]) for trial in trials]

    def _pick(
        self, candidates: Sequence[Settings], tie: float = 1.0, method: str = SIFT
    ) -> Settings:
        """The first candidate that ties with the best."""
        scores = self._scores(candidates, method)
        return next(
            x for x, score in zip(candidates, scores, strict=True) if score <= tie * min(scores)
        )


def _vary(base: Settings, name: str, values: Sequence[Any]) -> list[Settings]:
    return [dataclasses.replace(base, **{name: value}) for value in values]
