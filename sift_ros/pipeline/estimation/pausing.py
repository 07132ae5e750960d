"""Keeps false values out of the estimate, even those that are found out late."""

from sift_ros.core import SiftState
from sift_ros.core.checks import Array
from sift_ros.pipeline.estimation.estimator import Estimator
from sift_ros.pipeline.inputs.reading import FALSE, VALID, Validity


class Pausing:
    """A command is known to have stopped only some time after it did.

    Learning goes on meanwhile, since most messages that are overdue do come. If this one does not,
    what has been learned since it was due is taken back.
    """

    def __init__(self, estimator: Estimator) -> None:
        self._estimator, self.reach = estimator, estimator.problem.model.reach
        self._checkpoint: tuple[Array, SiftState] | None = None
        self._tainted = 0

    def validity(self, of_values: Validity) -> Validity:
        """That of the next row, whose newest values have this validity."""
        if of_values is FALSE:
            if self._checkpoint:
                self._estimator.rewind(*self._checkpoint)
            self._checkpoint, self._tainted = None, self.reach
            return of_values
        if of_values is VALID:
            self._checkpoint = None
        elif self._checkpoint is None:
            self._checkpoint = self._estimator.checkpoint()
        if self._tainted:
            self._tainted -= 1
            return FALSE
        return of_values

    def clear(self) -> None:
        """The estimator has been reset, so there is nothing to go back to."""
        self._checkpoint = None
