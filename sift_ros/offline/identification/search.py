"""The search of `sift tune`: one setting at a time, on a fixed grid, so it is deterministic."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.offline.identification.evaluation import EXPONENTIAL, SIFT, Outcome, Trial
from sift_ros.offline.identification.excitation import Excitation
from sift_ros.offline.identification.samples import Record
from sift_ros.pipeline import Estimator, Settings
from sift_ros.pipeline.estimation.problem import MAX_WINDOW_ELEMENTS, Problem

LAMBDAS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.9995)
_COARSE_LAMBDAS = (0.5, 0.9, 0.98, 0.998)
# Scores that differ by less than this are a tie, which the safer or simpler setting wins: the
# user's own scales, a shorter window, a larger epsilon.
_TIE = 1.05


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
        """Choose the scales, then epsilon, lambda and the window, then lambda and epsilon again."""
        windows = self._windows(given)
        best = self._coarse(given, windows)
        rescaled = self._with_data_scales(given, best)
        if rescaled is not None:
            rival = self._coarse(rescaled, windows)
            best = self._pick([best, rival], _TIE)
        best = self._sweep_epsilon(best)
        for name, values in ("forgetting_factor", LAMBDAS), ("window", windows):
            best = self._pick(_vary(best, name, values), _TIE if name == "window" else 1.0)
        return self._sweep_epsilon(self._pick(_vary(best, "forgetting_factor", LAMBDAS)))

    def best_exponential(self, settings: Settings) -> Settings:
        """The best lambda for exponential forgetting, by the same score."""
        return self._pick(_vary(settings, "forgetting_factor", LAMBDAS), method=EXPONENTIAL)

    def score(self, outcome: Outcome) -> float:
        """The geometric mean of the one-step error and the frozen error.

        One-step error alone rewards windup, and frozen error alone rewards never adapting. The
        mean over instants is geometric too: an estimate frozen before some direction was first
        excited is far off under any setting, and would drown out the rest.
        """
        floor = 1e-9 * self._record.rms(self._record.values) + 1e-150  # rounding is not a signal
        logs = [
            np.log(np.maximum(each, floor)).mean() for each in (outcome.one_step, outcome.frozen)
        ]
        return math.exp(sum(logs) / 2)

    def _scores(self, candidates: Sequence[Settings], method: str = SIFT) -> list[float]:
        trials = [Trial(method, settings) for settings in candidates]
        new = [trial for trial in dict.fromkeys(trials) if trial not in self.outcomes]
        for trial, outcome in zip(new, self._run(new), strict=True):
            self.outcomes[trial] = outcome._replace(innovations=np.zeros(0))
        return [self.score(self.outcomes[trial]) for trial in trials]

    def _pick(
        self, candidates: Sequence[Settings], tie: float = 1.0, method: str = SIFT
    ) -> Settings:
        """The first candidate that ties with the best."""
        scores = self._scores(candidates, method)
        return next(c for c, s in zip(candidates, scores, strict=True) if s <= tie * min(scores))

    def _coarse(self, base: Settings, windows: Sequence[int]) -> Settings:
        excitation = Excitation(self._record, dataclasses.replace(base, window=1))
        epsilon = _epsilons(excitation.singular_values()[1])[4]
        return self._pick(
            [
                dataclasses.replace(base, epsilon=epsilon, window=window, forgetting_factor=lam)
                for window in windows[::2]
                for lam in _COARSE_LAMBDAS
            ]
        )

    def _sweep_epsilon(self, base: Settings) -> Settings:
        """A large epsilon keeps noise out, but the largest that scores well borders on signal.

        So of that one and the next few, this takes the threshold with the fewest singular values
        near it: where signal and noise are apart, it lands in the gap.
        """
        sigma = Excitation(self._record, base).singular_values()[1]
        epsilons = _epsilons(sigma)
        candidates = _vary(base, "epsilon", epsilons)
        scores = self._scores(candidates)
        self.epsilon_scores = list(zip(epsilons, scores, strict=True))
        good = [i for i, score in enumerate(scores) if score <= _TIE * min(scores)]

        def crowding(i: int) -> int:
            return int(((sigma**2 > epsilons[i] / 4) & (sigma**2 < epsilons[i] * 4)).sum())

        return candidates[min((i for i in good if i <= good[0] + 3), key=crowding)]

    def _windows(self, settings: Settings) -> list[int]:
        """From one sample to four times as many as it takes to span every direction."""
        problem = Problem.from_settings(settings)
        rows = int(np.diff(self._record.starts).max())
        span = max(2, -(-self._record.rows.shape[1] // rows))
        outputs = self._record.values.shape[1]
        longest = min(
            1000, len(self._record) // 4, MAX_WINDOW_ELEMENTS // (rows * outputs * problem.n)
        )
        return sorted({max(1, min(w, longest)) for w in (1, span // 2, span, 2 * span, 4 * span)})

    def _with_data_scales(self, given: Settings, best: Settings) -> Settings | None:
        """Each column's RMS and each row's noise to the nearest power of ten, if that differs."""
        record, noise = self._record, self.outcomes[Trial(SIFT, best)].one_step
        rows = np.ones(1)
        # The outputs of a model have parameters of their own, so weighting them gains nothing.
        if (
            not given.model_outputs
            and record.channels > 1
            and 0 < noise.min() <= noise.max() < np.inf
        ):
            rows = _power_of_ten(noise / noise.min())
        weighted = record.rows.reshape(-1, len(rows), record.rows.shape[1]) / rows[:, None]
        columns = _power_of_ten(np.sqrt(np.mean(weighted**2, axis=(0, 1))))
        untouched = (given.regressor_scale, given.measurement_scale) == (1, 1)
        if untouched and np.ptp(columns) == np.ptp(rows) == 0:
            return None
        rescaled = dataclasses.replace(
            given,
            regressor_scale=tuple(columns.tolist()),
            measurement_scale=tuple(rows.tolist()) if np.ptp(rows) else 1.0,
        )
        try:
            Estimator(dataclasses.replace(rescaled, window=1))
        except SettingError:
            return None  # the prior is out of range in these units
        return rescaled


def _epsilons(singular_values: Array) -> list[float]:
    """Downwards from a tenth of the squared size of a typical regressor in motion."""
    largest = singular_values[:, 0]
    moving = largest[largest > 0] if largest.any() else np.ones(1)
    top = round(2 * math.log10(np.quantile(moving, 0.75))) - 1
    steps = (0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 9)
    return [float(f"{10 ** min(max(top - step, -100), 100):.0e}") for step in steps]


def _vary(base: Settings, name: str, values: Sequence[Any]) -> list[Settings]:
    return [dataclasses.replace(base, **{name: value}) for value in values]


def _power_of_ten(sizes: Array) -> Array:
    exponents = np.log10(np.where(sizes > 0, sizes, 1.0)).round().clip(-30, 30)
    return np.array([float(f"1e{int(exponent)}") for exponent in exponents])
