"""Where and when the validator does its work. A bound takes milliseconds, which no sample has."""

import abc
from collections import deque

from sift_ros.core.checks import Array
from sift_ros.pipeline.error_bound.bound import ErrorBound
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.monitoring.quantities import NamedQuantity, quantities_of
from sift_ros.pipeline.monitoring.validator import News, Validator
from sift_ros.pipeline.monitoring.verdict import Verdict

BACKLOG = 2000
"""So many News may wait. Older ones are dropped, which leaves a gap in the evidence."""


class Judge(abc.ABC):
    """Holds a validator somewhere."""

    failure = ""
    """Why it can give no verdict, if that is so."""

    @abc.abstractmethod
    def start(self, problem: Problem, first: Verdict) -> None:
        """Begin anew, with no evidence."""

    @abc.abstractmethod
    def submit(self, news: News) -> None:
        """Hand over samples."""

    @abc.abstractmethod
    def verdict(self) -> Verdict:
        """The latest. It is the same object for as long as it stands."""

    @abc.abstractmethod
    def disturbance(self) -> tuple[Array, Array]:
        """What the model in use leaves of the latest samples, and the 95% error of that."""

    def quantities(
        self, problem: Problem, bound: ErrorBound, period: float | None
    ) -> list[NamedQuantity]:
        """Those of a verdict's bound."""
        return quantities_of(problem, bound, period)

    def close(self) -> None:  # noqa: B027
        """Release what it holds."""


class OnDemand(Judge):
    """Works through what has come when a verdict is asked for, and not before."""

    validator: Validator

    def start(self, problem: Problem, first: Verdict) -> None:
        self.validator = Validator(problem, first)
        self._backlog: deque[News] = deque(maxlen=BACKLOG)

    def submit(self, news: News) -> None:
        self._backlog.append(news)

    def verdict(self) -> Verdict:
        while self._backlog:
            self.validator.take(self._backlog.popleft())
        return self.validator.verdict

    def disturbance(self) -> tuple[Array, Array]:
        return self.validator.disturbance()


class AtOnce(OnDemand):
    """Is asked after each block: for a replay or a search, in which no machine waits."""
