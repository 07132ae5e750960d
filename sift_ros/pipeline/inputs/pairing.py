"""Joins the outputs of one instant when they arrive in separate messages."""

import math
from collections import deque
from collections.abc import Collection
from typing import NamedTuple

from sift_ros.pipeline.inputs.reading import Reading, Validity

MAX_WAIT = 8
"""The number of later samples for which a sample waits for another output."""
_HISTORY, _MIN_HISTORY = 20, 4
# An output that misses more than this share of the samples is slower, not merely unlucky.
_SLOWER_SHARE = 0.25


class Times(NamedTuple):
    """Of one message, in seconds."""

    stamp: float | None
    arrival: float | None

    def after(self, other: "Times", period: float) -> float:
        """How much later this instant is: by the stamps if both come from one clock."""
        by_arrival = None
        if self.arrival is not None and other.arrival is not None:
            by_arrival = self.arrival - other.arrival
        if self.stamp is None or other.stamp is None:
            return by_arrival or 0.0
        by_stamp = self.stamp - other.stamp
        if by_arrival is None or abs(by_stamp) <= period / 2:
            return by_stamp
        return by_stamp if abs(by_stamp - by_arrival) < MAX_WAIT * period else by_arrival


class _Partner:
    """One output other than the first."""

    def __init__(self) -> None:
        self.unused: deque[tuple[Times, float]] = deque(maxlen=8 * MAX_WAIT)
        self.held = math.nan
        self.misses: deque[bool] = deque(maxlen=_HISTORY)

    @property
    def is_slower(self) -> bool:
        misses = self.misses
        return len(misses) >= _MIN_HISTORY and sum(misses) > _SLOWER_SHARE * len(misses)

    def take(self, times: Times, period: float, waited: int) -> bool | None:
        """Hold the value nearest to an instant. Returns whether it is that instant's own.

        Returns None if it is too early to tell.
        """
        offsets = [each.after(times, period) for each, _ in self.unused]
        # A faster output has a message that is nearer than half a sample.
        spacing = min(period, offsets[-1] - offsets[-2]) if len(offsets) > 1 else period
        complete = bool(offsets) and (offsets[-1] >= -spacing / 2 if period else not offsets[-1])
        if not complete and waited < (1 if self.is_slower else MAX_WAIT):
            return None
        nearest = min(range(len(offsets)), key=lambda i: abs(offsets[i]), default=None)
        found = nearest is not None and abs(offsets[nearest]) <= period / 2
        used = nearest + 1 if nearest is not None and found else sum(each < 0 for each in offsets)
        for _ in range(used):
            self.held = self.unused.popleft()[1]
        if math.isfinite(self.held):
            self.misses.append(not found)
        return found


class Pairing:
    """Keeps each reading until its other outputs have come, or can no longer be expected."""

    def __init__(self, num_outputs: int) -> None:
        self._partners = {index: _Partner() for index in range(1, num_outputs)}
        self._waiting: deque[tuple[Reading, Times, set[int]]] = deque()

    def slower(self) -> list[int]:
        """The outputs that often have no message for a sample, so that an old value is used."""
        return [index for index, partner in self._partners.items() if partner.is_slower]

    def add_output(self, index: int, value: float, times: Times) -> None:
        """Take an output that came without the first."""
        self._partners[index].unused.append((times, value))

    def add_reading(self, reading: Reading, times: Times, present: Collection[int]) -> None:
        """Take a reading in which only the outputs in `present` are final."""
        for index, partner in self._partners.items():
            if index in present:
                partner.held = reading.values[index]
                partner.misses.append(False)
        self._waiting.append((reading, times, set(self._partners).difference(present)))

    def complete(self, period: float) -> list[Reading]:
        """The readings that need wait no longer, in order. `period` is 0 while it is unknown."""
        done = []
        while self._waiting:
            reading, times, missing = self._waiting[0]
            for index in sorted(missing):
                partner = self._partners[index]
                found = partner.take(times, period, len(self._waiting) - 1)
                if found is None:
                    continue
                missing.remove(index)
                reading.values[index] = partner.held
                if not found and not partner.is_slower:
                    reading = reading._replace(validity=Validity.FALSE)
            if missing:
                self._waiting[0] = reading, times, missing
                break
            self._waiting.popleft()
            done.append(reading)
        return done

    def clear(self) -> None:
        """Forget all values, and the readings that wait."""
        self._waiting.clear()
        for partner in self._partners.values():
            partner.unused.clear()
            partner.held = math.nan
