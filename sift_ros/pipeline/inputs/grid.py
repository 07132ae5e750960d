"""Brings readings onto a model's period.

Every signal passes through the same linear operation, so a linear relation between them still
holds afterwards. Faster signals are first put on a finer grid, and then averaged down.
"""

import math
from collections.abc import Collection

from sift_ros.pipeline.inputs.decimator import Decimator
from sift_ros.pipeline.inputs.reading import Reading, Validity
from sift_ros.pipeline.inputs.timeline import NO_BREAK, Break

_MAX_RATIO = 10_000
# Holes up to this many periods, or this fraction of a cycle at the bandwidth, are bridged.
_BRIDGED_PERIODS, _BRIDGED_CYCLES = 6.5, 0.1
# Across one this short, the row filter makes a guess at the instant of a step harmless.
_HARMLESS_PERIODS, _HARMLESS_CYCLES = 2.5, 0.02
# The mean cosine of the stamps' phase from which they are those of a jittery, steady clock.
_MIN_COHERENCE = 0.25
_COHERENCE_MEMORY, _RATE_MEMORY = 64, 32
# Each stamp pulls the grid's phase by this share; the first few by more.
_MIN_PULL, _FIRST_PULL = 0.01, 0.15
_NEW_RUNS = Break.JUMP_BACK, Break.RESTART


class Grid:
    """Readings in, at any times; readings out, one period apart.

    Args:
        commands: The indices of the signals that act on the plant over the period that follows.
        max_gap: The longest hole to bridge, in seconds.
        bandwidth: That of the row filter, if there is one.
    """

    def __init__(
        self,
        period: float,
        commands: Collection[int] = (),
        max_gap: float | None = None,
        bandwidth: float | None = None,
    ) -> None:
        self.period, self._commands, self._filtered = period, commands, bandwidth is not None
        cycle = 1 / bandwidth if bandwidth else 0.0
        self._longest = max_gap or max(_BRIDGED_PERIODS * period, _BRIDGED_CYCLES * cycle)
        self._harmless = max(1.5 * period, _HARMLESS_CYCLES * cycle)
        self._harmless_if_rare = _HARMLESS_PERIODS * period if bandwidth else 0.0
        self._ratio = 0  # fine steps in a period; unknown until there are two readings
        self._intervals, self._mean_interval = 0, 0.0
        self._last: Reading | None = None
        self._last_time = 0.0
        self._decimator: Decimator | None = None

    def push(self, reading: Reading) -> list[Reading]:
        """The grid's readings that this one completes. Only a break that remains is marked."""
        time, last = reading.time, self._last
        if time is None:  # without a clock, each reading is one period
            self._last = None
            return [reading]
        if last is None or reading.after in _NEW_RUNS:
            return self._begin(reading, time, reading.after)
        interval = time - self._last_time
        if interval > self._longest:
            self._ratio = self._ratio or 1  # or a source that is always this slow would go unseen
            return self._begin(reading, time, Break.GAP)
        if interval < -2 * self.period and reading.after is Break.STEP_BACK:
            return self._begin(reading, time, Break.STEP_BACK)
        if interval <= 0:
            if self._ratio != 1 or interval < -self.period / 2:
                return []  # its place has been bridged
        elif self._choose_ratio(interval):
            restart = last.after if self._intervals == 1 else Break.RESTART
            return self._begin(last, self._last_time, restart) + self._advance(reading, time)
        return self._advance(reading, time)

    def _choose_ratio(self, interval: float) -> bool:
        """Keep the fine grid about as fast as the readings. Returns whether it has changed."""
        count = self._intervals = self._intervals + 1
        memory = count if count < 2 * _RATE_MEMORY else 2 * _RATE_MEMORY
        self._mean_interval += (interval - self._mean_interval) / memory
        if count % _RATE_MEMORY and count not in (1, 8):
            return False
        slack = 0.75 if count == 1 else 0.25  # one interval may be short by jitter alone
        wanted = min(max(1, math.ceil(self.period / self._mean_interval - slack)), _MAX_RATIO)
        if wanted == self._ratio or 0.7 < self._ratio / wanted < 1.4:
            return False
        self._ratio = wanted
        return True

    def _begin(self, reading: Reading, time: float, after: Break) -> list[Reading]:
        reading = reading._replace(after=after)
        self._last, self._last_time = reading, time
        if not self._ratio:
            return []
        self._step, self._origin = self.period / self._ratio, time
        self._index, self._position = 0, 0.0  # of the last fine sample, and of the last reading
        self._coherence, self._count = 1.0, 1
        self._slopes: list[list[float]] = []
        self._bridged_before = False
        self._decimator = None
        if self._ratio > 1:
            self._decimator = Decimator(self._ratio, self._commands, len(reading.values))
        return self._lower([reading])

    def _advance(self, reading: Reading, time: float) -> list[Reading]:
        position = self._place(time)
        if position <= self._position:
            return []
        last, start, first = self._last, self._position, self._index + 1
        assert last is not None
        self._last, self._last_time = reading, time
        self._position, self._index = position, math.floor(position)
        if reading.after is not NO_BREAK:
            reading = reading._replace(after=Break.NONE)
        if start + 1 == position == first:
            self._bridged_before, self._slopes = False, []
            return self._lower([reading]) if self._decimator else [reading]
        span = position - start
        slopes = [(new - old) / span for old, new in zip(last.values, reading.values, strict=True)]
        validity = max(last.validity, reading.validity, self._doubt(span, slopes))
        fine = []
        for index in range(first, self._index + 1):
            back = position - index
            values = [new - back * slope for new, slope in zip(reading.values, slopes, strict=True)]
            at = time - back * self._step
            fine.append(Reading(at, values, Break.NONE, validity, reading.message))
        return self._lower(fine)

    def _place(self, time: float) -> float:
        """Where a time lies on the fine grid. A steady clock's jitter is taken out."""
        position = (time - self._origin) / self._step
        angle = math.tau * position
        count = self._count = self._count + 1
        memory, pull = _COHERENCE_MEMORY, _MIN_PULL
        if count < memory:
            memory, pull = count, max(pull, _FIRST_PULL / count)
        self._coherence += (math.cos(angle) - self._coherence) / memory
        self._origin += self._step * math.sin(angle) * pull
        if self._coherence < _MIN_COHERENCE:
            return position
        # A reading that is early, or comes in a burst behind a late one, takes the next place.
        index = self._index + 1
        if position >= index + 0.5:
            index = round(position)
        return index if index - position < 1.5 else self._position

    def _doubt(self, span: float, slopes: list[float]) -> Validity:
        """Whether a bridge over `span` fine steps is too much of a guess to learn from."""
        earlier, self._slopes = self._slopes, [*self._slopes[-1:], slopes]
        usual, self._bridged_before = self._bridged_before, True
        # At a lasting lower rate every step would be guessed, and perhaps all to the same side.
        steps = earlier and any(slopes[i] and not earlier[-1][i] for i in self._commands)
        if span * self._step <= max(self._harmless, 0.0 if steps else self._harmless_if_rare):
            return Validity.TRUE
        # Unfiltered, a straight line is too coarse to use where true samples are to be had.
        if not self._filtered and not usual:
            return Validity.FALSE
        # A command that has not gone on as it was going has stepped, and nobody knows when.
        for index in self._commands:
            slope = slopes[index]
            smooth = len(earlier) == 2 and all(
                abs(slope - each[index]) < abs(slope) / 2 for each in earlier
            )
            if slope and not smooth:
                return Validity.FALSE
        return Validity.TRUE

    def _lower(self, fine: list[Reading]) -> list[Reading]:
        if self._decimator is None:
            return fine
        return [coarse for each in fine if (coarse := self._decimator.push(each))]
