"""The sentences that go with a verdict. Each names the signal or the setting to look at."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sift_ros.pipeline.error_bound.bound import ErrorBound
from sift_ros.pipeline.estimation.problem import Problem

WAITING = "waiting for enough motion to bound the error"


class Reasons:
    """Each is about the worst output."""

    def __init__(self, problem: Problem, min_fit: float, *, was_trusted: bool) -> None:
        self._problem, self._min_fit, self._was_trusted = problem, min_fit, was_trusted

    def about_trust(self, bound: ErrorBound) -> str:
        """Every output passes."""
        worst = int(bound.percent.argmax())
        return f"the model fits {self._name(worst)} to within {_up(bound.percent[worst])}%"

    def about_bound(self, bound: ErrorBound) -> str:
        """It is too wide, though the model may be right."""
        worst, min_fit = int(bound.percent.argmax()), self._min_fit
        name, percent = self._name(worst), bound.percent[worst]
        if math.isinf(percent):
            return (
                f"the motion so far is too short or too plain to bound the error of {name}: give "
                "it steps of several sizes"
            )
        return (
            f"the model of {name} may be {_up(percent)}% off, and min_fit {min_fit:g} allows "
            f"{100 - min_fit:g}%: more motion, or larger, will tell"
        )

    def about_misfit(
        self, bound: ErrorBound, fit: Sequence[float], was_good: NDArray[np.bool_]
    ) -> str:
        """The estimate has been tried, and has failed. Only a proven error is blamed on it.

        Nor is the structure blamed for an output whose model `was_good` before.
        """
        worst, min_fit = int(bound.least.argmax()), self._min_fit
        if bound.least[worst] > (100 - min_fit) / 2:
            if was_good[worst]:
                return self.about_change(np.arange(len(was_good)) == worst)
            least = math.floor(bound.least[worst])
            return self.advised(f"the model of {self._name(worst)} is at least {least}% off")
        worst = int(bound.percent.argmax())
        return (
            f"the model fits {self._name(worst)} to only {math.floor(fit[worst])}%: more motion, "
            "or larger, must show whether the model or a disturbance is to blame"
        )

    def advised(self, flaw: str) -> str:
        """With what the model knows to help."""
        problem = self._problem
        return f"{flaw}: {problem.model.advice(filtered=problem.alpha is not None)}"

    def about_change(self, changed: NDArray[np.bool_]) -> str:
        """A model that was good misses these outputs."""
        news = (
            f"no longer fits {self._name(int(changed.argmax()))}: the plant or its motion has "
            "changed, and a new estimate has yet to be proven"
        )
        if not self._was_trusted and self._problem.settings.model_error_bound is not None:
            # The parameter file's may never have fitted this machine.
            return f"the model in use {news}; if that lasts, run `sift identify` again"
        return f"the trusted model {news}"

    def about_rest(self, feedback_only: Sequence[int]) -> str:
        """There has been no motion that could prove anything."""
        model = self._problem.model
        if feedback_only:
            name = model.inputs[feedback_only[0]]
            return f"{name} has only answered the outputs, as in a loop at rest: move the set point"
        return "nothing has moved yet, or only by less than sqrt(epsilon)"

    def about_stillness(self, output: int) -> str:
        """An output has no spread."""
        return f"{self._name(output)} has not moved yet: check its sensor"

    def _name(self, row: int) -> str:
        names = self._problem.model.row_names
        return names[row] if names else f"row {row}" if row else "the measurement"


def _up(percent: float) -> str:
    return f"{math.ceil(10 * percent) / 10:g}"
