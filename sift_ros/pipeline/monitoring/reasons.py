"""The sentences that go with a verdict. Each names the signal or the setting to look at."""

import math
from collections.abc import Sequence

import numpy as np

from sift_ros.pipeline.estimation.estimator import Estimator

WAITING = "waiting for motion on which to try an estimate"


class Reasons:
    """`fit` is always in percent, for each output."""

    def __init__(self, estimator: Estimator) -> None:
        self._estimator = estimator

    def about_fit(self, fit: Sequence[float]) -> str:
        """How good it is, and what to try if that is not enough."""
        worst, min_fit = min(fit), self._estimator.settings.min_fit
        text = f"the model fits {self._lowest(fit)} to {math.floor(worst)}% on new samples"
        return text if worst >= min_fit else self.advised(f"{text}, under min_fit {min_fit:g}")

    def about_change(self, fit: Sequence[float]) -> str:
        """The trusted model has only this fit left."""
        return (
            f"the trusted model no longer fits {self._lowest(fit)}: the plant has changed or is "
            "disturbed, and the estimate has yet to follow"
        )

    def about_stillness(self, spreads: Sequence[float]) -> str:
        """One of the outputs has no spread."""
        return f"{self._lowest(spreads)} has not moved yet: check its sensor"

    def advised(self, flaw: str) -> str:
        """With what the model knows to help."""
        problem = self._estimator.problem
        return f"{flaw}: {problem.model.advice(filtered=problem.alpha is not None)}"

    def _lowest(self, values: Sequence[float]) -> str:
        """The name of the output with the lowest value."""
        names, row = self._estimator.problem.model.row_names, int(np.argmin(values))
        return names[row] if names else f"row {row}" if len(values) > 1 else "the measurement"
