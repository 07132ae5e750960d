"""The search for how an estimator adapts, behind `sift tune`.

It changes one setting at a time, on fixed grids, so it is deterministic. Each candidate is a run
of the real pipeline, and is scored by the free runs of its estimates.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sift_ros.offline.logs.samples import Record
from sift_ros.offline.tuning.choices import Choices, epsilons_over, falling_epsilons
from sift_ros.offline.tuning.evaluation import EXPONENTIAL, SIFT, Outcome, Trial
from sift_ros.offline.tuning.excitation import RecordExcitation
from sift_ros.offline.tuning.scales import with_data_scales, with_signal_scales
from sift_ros.pipeline import Settings
from sift_ros.pipeline.models import model_for

LAMBDAS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.9995)
_COARSE_LAMBDAS = (0.5, 0.9, 0.98, 0.998)
# Scores that differ by less than this are a tie, which the safer or simpler setting wins: the
# user's own scales, a shorter window, a larger epsilon.
_TIE = 1.05
# A dynamic model's score is mostly the sensor's noise. There a tie is an error of its own that is
# under this share of the outputs' spread.
_SLACK, _NARROW_TIE = 0.003, 1.005
# Memories, as shares of the record. One beyond the usual adapts too slowly to win a tie.
_SHORT_MEMORY, _USUAL_MEMORY, _LONG_MEMORIES = 0.1, 0.2, (0.6, 2.0)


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
        self.sweeps: dict[float | None, list[tuple[float, float]]] = {}
        """The last one at each bandwidth."""
        self._choices = Choices(record)

    def best_sift(self, given: Settings) -> Settings:
        """For any model, from its own prior: the scales, epsilon, lambda, window and bandwidth."""
        dynamic = model_for(given).dynamic
        rivals = [] if given.model_bandwidth and dynamic else [self._plain(given)]
        if dynamic and self._choices.period(given):
            rivals.insert(0, self._filtered(given))
        return self._pick(rivals)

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

    def _filtered(self, given: Settings) -> Settings:
        """For a dynamic model: a bandwidth unless it has one, then epsilon, then lambda."""
        start = dataclasses.replace(given, window=None, epsilon=Settings.epsilon)
        start = with_signal_scales(start, self._record)
        bandwidths = [] if given.model_bandwidth else self._choices.bandwidths(start)
        starts = _vary(start, "model_bandwidth", bandwidths) or [start]
        best = self._pick([self._with_memory(x, _USUAL_MEMORY) for x in starts], slack=_SLACK)
        return self._sweep_memory(self._sweep_epsilon(best))

    def _plain(self, given: Settings) -> Settings:
        """Choose the scales, then epsilon, lambda and the window, then lambda and epsilon again."""
        windows = self._choices.windows(given)
        best = self._coarse(given, windows)
        if rescaled := with_data_scales(given, self._record, self._outcome(best).one_step):
            best = self._pick([best, self._coarse(rescaled, windows)], _TIE)
        best = self._sweep_epsilon(best)
        best = self._pick(_vary(best, "forgetting_factor", self._choices.lambdas(best, LAMBDAS)))
        best = self._pick(_vary(best, "window", windows), _TIE)
        best = self._pick(_vary(best, "forgetting_factor", self._choices.lambdas(best, LAMBDAS)))
        return self._sweep_epsilon(best)

    def _coarse(self, base: Settings, windows: Sequence[int]) -> Settings:
        excitation = RecordExcitation(self._record, dataclasses.replace(base, window=1))
        epsilon = falling_epsilons(excitation.singular_values()[1])[4]
        return self._pick(
            [
                dataclasses.replace(base, epsilon=epsilon, window=window, forgetting_factor=lam)
                for window in windows[::2]
                for lam in self._choices.lambdas(base, _COARSE_LAMBDAS)
            ]
        )

    def _sweep_epsilon(self, base: Settings) -> Settings:
        """A large epsilon keeps noise out, but the largest that scores well borders on signal.

        Where the noise is known, it is a few times that. Elsewhere, of that largest and the next
        few, this takes the threshold with the fewest singular values near it: where signal and
        noise are apart, it lands in the gap.
        """
        noise, sigma = self._outcome(base).regressor_noise, np.zeros(0)
        if noise is None:
            sigma = RecordExcitation(self._record, base).singular_values()[1]
            epsilons = falling_epsilons(sigma)
        else:
            epsilons = epsilons_over(noise)
        candidates = _vary(base, "epsilon", epsilons)
        scores = self._scores(candidates)
        self.epsilon_scores = list(zip(epsilons, scores, strict=True))
        self.sweeps[base.model_bandwidth] = self.epsilon_scores
        if noise is not None:
            return self._pick(candidates, _NARROW_TIE, _SLACK)
        good = [i for i, score in enumerate(scores) if score <= _TIE * min(scores)]

        def crowding(i: int) -> int:
            return int(((sigma**2 > epsilons[i] / 4) & (sigma**2 < epsilons[i] * 4)).sum())

        return candidates[min((i for i in good if i <= good[0] + 3), key=crowding)]

    def _sweep_memory(self, base: Settings) -> Settings:
        """The shortest memory that is as good as the best, and a long one only if it is needed."""
        shares = _SHORT_MEMORY, _USUAL_MEMORY, *_LONG_MEMORIES
        short, usual, *long = (self._with_memory(base, share) for share in shares)
        self._scores([short, long[0]])  # at once, to share the cores
        best = self._pick([short, usual], 1.0, _SLACK)
        if self._pick([best, long[0]], 1.02, 3 * _SLACK) is best:
            return best
        return self._pick(long, 1.02, 3 * _SLACK)

    def _with_memory(self, base: Settings, share: float) -> Settings:
        return dataclasses.replace(base, forgetting_factor=self._choices.lambda_for(base, share))

    def _outcomes(self, trials: Sequence[Trial]) -> list[Outcome]:
        new = [trial for trial in dict.fromkeys(trials) if trial not in self.outcomes]
        for trial, outcome in zip(new, self._run(new), strict=True):
            self.outcomes[trial] = outcome._replace(innovations=np.zeros(0))
        return [self.outcomes[trial] for trial in trials]

    def _outcome(self, settings: Settings) -> Outcome:
        return self._outcomes([Trial(SIFT, settings)])[0]

    def _scores(self, candidates: Sequence[Settings], method: str = SIFT) -> list[float]:
        return list(map(self.score, self._outcomes([Trial(method, each) for each in candidates])))

    def _pick(
        self,
        candidates: Sequence[Settings],
        tie: float = 1.0,
        slack: float = 0.0,
        method: str = SIFT,
    ) -> Settings:
        """The first candidate that ties with the best."""
        scores = self._scores(candidates, method)
        limit = math.hypot(tie * min(scores), slack)
        return next(each for each, score in zip(candidates, scores, strict=True) if score <= limit)


def _vary(base: Settings, name: str, values: Sequence[Any]) -> list[Settings]:
    return [dataclasses.replace(base, **{name: value}) for value in values]
