"""Measures the sensor noise that is left in a filtered regressor, for epsilon to stay above."""

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.learner import Learner
from sift_ros.pipeline.models import Model

_ROWS = 64
# After each measurement this many rows are skipped, and the last few measurements count.
_SKIPPED, _MEMORY = 192, 8


class NoiseMeter:
    """Asks the model about a run of consecutive rows now and then."""

    def __init__(self, model: Model, alpha: float) -> None:
        self._model, self._alpha = model, alpha
        self._rows: list[tuple[Array, Array]] = []
        self._skip = self._count = 0
        self.deviation: float | None = None
        """That of the noisiest column, in scaled units, once it is known."""

    def observe(self, regressor: Array, y: Array, learner: Learner) -> bool:
        """Take an unfiltered row. Returns whether `deviation` has changed."""
        if self._skip:
            self._skip -= 1
            return False
        self._rows.append((regressor, y))
        if len(self._rows) < _ROWS:
            return False
        regressors, measurements = map(np.array, zip(*self._rows, strict=True))
        self._rows = []
        self._count += 1
        self._skip = _SKIPPED if self._count >= _MEMORY else 0
        noise = self._model.regressor_noise(learner.theta, regressors, measurements, self._alpha)
        if noise is None:
            return False
        found = float(learner.scaling.regressors(noise).max())
        before = found if self.deviation is None else self.deviation
        # A value that is too high comes from a poor model, so a lower one is believed sooner.
        self.deviation = before + (found - before) / (2 if found < before / 2 else _MEMORY / 2)
        return True
