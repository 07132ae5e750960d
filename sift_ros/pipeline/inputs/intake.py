"""From messages or rows to readings: one for each true sample, with what is known against it."""

import math
from collections.abc import Callable, Sequence

from sift_ros.core import SampleError
from sift_ros.core.checks import MAX_MAGNITUDE
from sift_ros.pipeline.config.settings import Settings
from sift_ros.pipeline.inputs.answers import AnsweringCommands
from sift_ros.pipeline.inputs.counts import Counts
from sift_ros.pipeline.inputs.duplicates import Duplicates
from sift_ros.pipeline.inputs.freshness import Freshness
from sift_ros.pipeline.inputs.held_signals import HeldSignals, Named
from sift_ros.pipeline.inputs.pairing import Pairing, Times
from sift_ros.pipeline.inputs.reading import VALID, Reading, Validity
from sift_ros.pipeline.inputs.timeline import NO_BREAK, Break, Timeline

# When a stale input is taken as 0, the plant may have done so this many samples later.
_UNSURE_OF_ZERO = 2
# What a reading that is dropped leaves to the next. A jump has been dealt with by then.
_HANDED_ON = {Break.NONE: Break.HOLE, Break.JUMP_BACK: Break.RESTART}


class Intake:
    """Each `take_` method returns the readings that it completes, or raises SampleError.

    Args:
        on_jump: Called when time has jumped back, before the reading that shows it.
    """

    def __init__(
        self, model: Named, settings: Settings, counts: Counts, on_jump: Callable[[], None]
    ) -> None:
        self.signals = HeldSignals(model)
        self.timeline = Timeline(
            settings.time_jump_threshold,
            settings.model_max_gap,
            in_order=True,
            nominal_period=settings.model_period,
        )
        self.stale: set[str] = set()
        """The signals that were stale in the latest sample."""
        self._counts, self._on_jump = counts, on_jump
        self._duplicates, self._pairing = Duplicates(), Pairing(len(model.outputs))
        self._max_age, self._zero = settings.model_max_age, settings.model_when_stale == "zero"
        self._ages: dict[int, Freshness] = {}  # of the signals that have come on their own
        self._zeroed: dict[int, int] = {}
        self._pairs = False
        follow = settings.model_commands_follow
        follow = settings.control_lower_limits is not None if follow is None else follow
        self._answers = AnsweringCommands() if follow else None
        self._break = Break.NONE

    def take_message(self, topic: str, message: object, arrival: float | None) -> list[Reading]:
        """A message on one of the signals' topics."""
        self.signals.read(topic, message)
        fresh = self.signals.fresh
        readings = self._take(fresh, Times(self.signals.stamp, arrival), message)
        if not self._answers:
            return readings
        if fresh and min(fresh) >= self.signals.num_outputs:  # no output came with these inputs
            self._answers.indices.update(fresh)
        return self._answers.pair(readings)

    def take_values(self, values: dict[int, float], time: float | None) -> list[Reading]:
        """Some of the signals, by index, as a message would bring them."""
        failure = None
        for index, value in values.items():
            try:
                self.signals.hold(index, value)
            except SampleError as error:  # the other values are still the latest
                failure = failure or error
        if failure:
            raise failure
        return self._take(dict(values), Times(time, None), None)

    def take_row(self, row: Sequence[float], time: float | None) -> list[Reading]:
        """All of the signals."""
        values = list(map(float, row))
        if len(values) != len(self.signals.paths):
            raise SampleError(f"{len(values)} values for {len(self.signals.paths)} signals")
        if not self.signals.fresh or not math.hypot(*values) <= MAX_MAGNITUDE:
            self.signals.fresh = dict(enumerate(values))
            for index, value in enumerate(values):
                self.signals.hold(index, value)  # names a value that is bad
        if self._duplicates.is_copy(time, values):
            self._counts.duplicates += 1
            return []
        after = self._advance(time, None)
        return [tuple.__new__(Reading, (self.timeline.time, values, after, VALID, None))]

    def interrupt(self, cause: Break) -> None:
        """Note a break before the next reading."""
        if self._break in (Break.NONE, Break.HOLE) or cause is Break.RESTART:
            self._break = cause

    def restart(self) -> None:
        """Go on after a time in which no messages were taken."""
        self.interrupt(Break.RESTART)
        self._duplicates.clear()
        self._forget_values()

    def begin_run(self) -> None:
        """Go on with another recording, whose clock is its own."""
        self.restart()
        self.timeline.begin_run()

    def slower_outputs(self) -> list[str]:
        """The outputs that often have no message of their own for a sample."""
        return [self.signals.paths[index] for index in self._pairing.slower()]

    def _take(self, fresh: dict[int, float], times: Times, message: object) -> list[Reading]:
        if 0 not in fresh:
            return self._take_held(fresh, times)
        if self._duplicates.is_copy(times.stamp, fresh):
            self._counts.duplicates += 1
            return []
        after = self._advance(*times)
        if after is Break.JUMP_BACK:  # the other values belong to the time that was left
            self._forget_values()
            for index, value in fresh.items():
                self.signals.hold(index, value)
        values = self.signals.known()
        validity = self._judge_ages(values, fresh) if self._ages else Validity.TRUE
        reading = Reading(self.timeline.time, values, after, validity, message)
        if len(fresh) < len(values) and not self._pairs:
            self._pairs = any(index not in fresh for index in range(self.signals.num_outputs))
        if not self._pairs:
            return self._whole([reading])
        self._pairing.add_reading(reading, times, fresh)
        return self._whole(self._pairing.complete(self.timeline.period or 0.0))

    def _take_held(self, fresh: dict[int, float], times: Times) -> list[Reading]:
        """Signals that came without the first output."""
        has_output = False
        for index, value in fresh.items():
            if index not in self._ages and self._max_age != "none":
                seconds = None if isinstance(self._max_age, str) else self._max_age
                self._ages[index] = Freshness(seconds)
            if index in self._ages:
                self._ages[index].note(value)
            if index < self.signals.num_outputs:
                self._pairing.add_output(index, value, times)
                has_output = True
        if not has_output:
            return []
        return self._whole(self._pairing.complete(self.timeline.period or 0.0))

    def _advance(self, stamp: float | None, arrival: float | None) -> Break:
        found = self.timeline.advance(stamp, arrival)
        if found is self._break is NO_BREAK:
            return found
        if found is Break.JUMP_BACK:
            self._on_jump()
        elif found is Break.STEP_BACK:
            self._counts.steps_back += 1
        if self._break is not Break.NONE:
            if found is Break.NONE or (found is Break.GAP and self._break is not Break.HOLE):
                found = self._break
            self._break = Break.NONE
        return found

    def _judge_ages(self, values: list[float], fresh: dict[int, float]) -> Validity:
        """The worst validity among the held values. A stale input may be set to zero."""
        worst, now, period = Validity.TRUE, self.timeline.elapsed, self.timeline.period or 0.0
        self.stale.clear()
        for index, age in self._ages.items():
            if index in fresh:
                age.note(fresh[index])
            validity = age.validity(now, period)
            if validity is Validity.TRUE:
                self._zeroed.pop(index, None)
                continue
            is_input = index >= self.signals.num_outputs
            if is_input and not values[index] and (self._zero or self._max_age == "auto"):
                continue  # a command of 0 is right, whether or not the plant has timed out
            if validity is Validity.FALSE and is_input and self._zero:
                values[index] = 0.0
                self._zeroed[index] = self._zeroed.get(index, 0) + 1
                if self._zeroed[index] > _UNSURE_OF_ZERO:
                    continue
            elif validity is Validity.FALSE:
                self.stale.add(self.signals.paths[index])
            worst = max(worst, validity)
        return worst

    def _whole(self, readings: list[Reading]) -> list[Reading]:
        """Those in which every signal is known."""
        whole = [each for each in readings if not math.isnan(sum(each.values))]
        if len(whole) < len(readings):
            for each in readings:
                self.interrupt(_HANDED_ON.get(each.after, each.after))
        return whole

    def _forget_values(self) -> None:
        self.signals.clear()
        self._pairing.clear()
        if self._answers:
            self._answers.clear()
        for age in self._ages.values():
            age.clear()
