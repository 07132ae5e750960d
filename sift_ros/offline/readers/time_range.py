"""`--start` and `--end`: the part of a run to use, in seconds from its beginning."""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from sift_ros.offline.errors import InputError

_Timed = TypeVar("_Timed", bound=tuple[Any, ...])

MAX_LATENESS = 1.0
"""Seconds by which a row may be out of order. Further back, the clock has started anew."""


@dataclasses.dataclass(frozen=True)
class TimeRange:
    """Both ends belong to it. It is false if it leaves nothing out."""

    start: float = 0.0
    end: float = math.inf

    def __post_init__(self) -> None:
        if not 0 <= self.start < math.inf:
            raise InputError(
                f"--start is {self.start:g}; give seconds from the log's beginning, 0 or more"
            )
        if not self.end > self.start:
            raise InputError(
                f"--end {self.end:g} is not after --start {self.start:g}; both are seconds from "
                "the log's beginning"
            )

    def __bool__(self) -> bool:
        return self.start > 0 or self.end < math.inf

    def __str__(self) -> str:
        start = f"--start {self.start:g}" if self.start else "its beginning"
        return f"from {start} " + (f"to --end {self.end:g}" if self.end < math.inf else "on")


class Stopwatch:
    """The seconds from a run's beginning, for one pass. It runs on where the clock starts anew.

    Args:
        beginning: On the run's clock.
        period: For a run without a clock, the seconds from each row to the next.
    """

    def __init__(self, time_range: TimeRange, beginning: float, period: float = 0.0) -> None:
        self._range, self._beginning, self._period = time_range, beginning, period
        self._rounding = 1e-9 + 2 * math.ulp(beginning)
        self.seconds = -period
        self.has_started = self.has_ended = False

    def is_inside(self, time: float | None) -> bool:
        """Whether the next row or message lies in the range, which is entered and left once."""
        if time is None:
            self.seconds += self._period
        elif time - self._beginning < self.seconds - MAX_LATENESS:
            self._beginning = time - self.seconds
        else:
            self.seconds = max(self.seconds, time - self._beginning)
        self.has_ended = self.seconds > self._range.end + self._rounding
        inside = self.seconds >= self._range.start - self._rounding and not self.has_ended
        self.has_started |= inside
        return inside

    def marked(self, entries: Iterable[_Timed]) -> Iterator[tuple[bool, _Timed]]:
        """Each up to the range's end, and whether it is inside. An entry begins with its time."""
        for entry in entries:
            inside = self.is_inside(entry[0])
            if self.has_ended:
                return
            yield inside, entry

    def time_at(self, seconds: float) -> float:
        """On the run's clock, as that stands now."""
        return self._beginning + seconds

    def why_empty(self, name: str) -> str:
        """After a pass that never started."""
        length = "" if self.has_ended else f"; it ends {self.seconds:.6g} s after its beginning"
        return f"{name} has nothing {self._range}{length}"
