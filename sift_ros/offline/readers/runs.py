"""Runs: what was recorded in one go, and which of several files belong to each."""

import abc
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from sift_ros.pipeline.inputs.intake import Intake

Entry = TypeVar("Entry", bound=tuple[Any, ...])
_Part = TypeVar("_Part")

SAME_PACE, SIMULATED_PACE = 1.1, 100
"""Within the first factor two clocks keep pace. Beyond the second, no simulation explains them."""
# A recorder that splits its log pauses for no longer than this, or than a few of its steps.
_SPLIT_SECONDS, _SPLIT_STEPS = 1.0, 3


class Feeds(NamedTuple):
    """Where rows and messages go. Each is called as the `Pipeline` method of its kind."""

    row: Callable[[Sequence[float], float | None], object]
    values: Callable[[dict[int, float], float | None], object]
    message: Callable[[str, Any, float], object]
    sample: Callable[[Any, float], object] = lambda *_: None
    longest_step: float = math.inf
    """The rows of a table that are further apart, in seconds, go in as `values`."""

    def into(self, intake: Intake) -> "Feeds":
        """The same into an intake and no further, so that it knows what is held."""
        takes = intake.take_row, intake.take_values, intake.take_message
        return Feeds(*takes, longest_step=self.longest_step)


class RecordedRun(abc.ABC, Generic[Entry]):
    """Rows or messages on one clock. Each such entry begins with its time, or with None."""

    name: str
    beginning: float | None
    """On that clock, if there is one."""
    ending: float | None = None
    """The same, if it is known without a pass."""
    origin: int = 0
    """Whole seconds that were taken off each time, to keep its digits."""

    @abc.abstractmethod
    def entries(self) -> Iterator[Entry]:
        """In order of time. They can be passed any number of times."""

    @abc.abstractmethod
    def feeder(self, feeds: Feeds) -> Callable[[Entry], object]:
        """Hands on an entry. It raises SampleError for one that is refused."""

    @abc.abstractmethod
    def leads(self, entry: Entry) -> bool:
        """Whether it may hold the first signal, and so make a sample."""

    @abc.abstractmethod
    def place(self, entry: Entry) -> str:
        """Where it is, for a warning."""

    @abc.abstractmethod
    def progress(self) -> float:
        """The share of the run that the latest pass has read."""

    @abc.abstractmethod
    def finish(self, note: Callable[[str], None], warn: Callable[[str], None]) -> None:
        """Say what the pass has shown about the clock."""

    def count_leading(self, most: int) -> int | None:
        """The number of entries that lead, or any above `most`. None if it takes a full pass."""
        return None


class TimeSpan(NamedTuple):
    """The times of a file."""

    first: float
    last: float
    rows: int

    def runs_on_into(self, later: "TimeSpan") -> bool:
        """Whether the two are one log that was split."""
        step = (self.last - self.first) / max(self.rows - 1, 1)
        return later.first - self.last <= max(_SPLIT_SECONDS, _SPLIT_STEPS * step)


def into_runs(
    signals: dict[_Part, frozenset[int]], spans: Callable[[_Part], TimeSpan | None]
) -> list[list[_Part]] | None:
    """Files with the same signals are separate runs, and those with other signals are joined.

    The nth file of one kind is joined with the nth of each other kind. Files that follow one
    another are put in order, and are one run if there is no pause between them.

    Args:
        signals: Those that each file holds, by their index.
        spans: None for a file without a clock. It is asked only where signals repeat.

    Returns:
        None if files overlap in time, and it is not clear which of them make a run.
    """
    kinds: dict[frozenset[int], list[_Part]] = {}
    for part, held in sorted(signals.items(), key=lambda each: min(each[1])):
        kinds.setdefault(held, []).append(part)
    indices = frozenset().union(*kinds)
    sharing = [[part for part, held in signals.items() if index in held] for index in indices]
    repeated = [parts for parts in sharing if len(parts) > 1]
    if not repeated:
        return [list(signals)]
    found = {part: spans(part) for part in set().union(*repeated)}
    timed = {part: span for part, span in found.items() if span}

    def follow_one_another(parts: list[_Part]) -> bool:
        ordered = sorted(timed[part] for part in parts if part in timed)
        pairs = itertools.pairwise(ordered)
        return len(ordered) == len(parts) and all(a.last < b.first for a, b in pairs)

    in_turn = all(map(follow_one_another, repeated))
    if sum(map(len, kinds)) > len(indices) or len(set(map(len, kinds.values()))) > 1:
        return [list(signals)] if in_turn else None
    if not in_turn:
        return [list(parts) for parts in zip(*kinds.values(), strict=True)]
    ordered = (sorted(parts, key=timed.__getitem__) for parts in kinds.values())
    runs: list[list[_Part]] = []
    before: TimeSpan | None = None
    for parts in zip(*ordered, strict=True):
        if not (before and before.runs_on_into(timed[parts[0]])):
            runs.append([])
        runs[-1] += parts
        before = timed[parts[0]]
    return runs
