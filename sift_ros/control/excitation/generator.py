"""The experiment as a whole: whose turn it is, how far it has come, and when it ends."""

import enum
import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.control.excitation.bounds import OutputBounds
from sift_ros.control.excitation.set_points import moved_signals
from sift_ros.control.excitation.steps import FIRST_HOLD, HeldLevel, InputSteps
from sift_ros.control.excitation.stillness import Stillness
from sift_ros.core import SampleError
from sift_ros.core.checks import MAX_MAGNITUDE, Array, as_floats
from sift_ros.pipeline.config.settings import Settings
from sift_ros.pipeline.inputs.angles import Angles
from sift_ros.pipeline.inputs.reading import Reading

TIME_CONSTANTS, LEAST_SECONDS = 18.0, 12.0
"""Each input moves for at least so long, and a single input for twice that. With noise or a drift
it goes on until the error bound is within min_fit."""
LEAST_STEPS = 22
"""And it makes so many steps, the rising ones included. That decides under a low rate limit."""
STEPS_PER_TURN = 4
"""Inputs take short turns, so that any part of the log can check a model of the rest."""
PATIENCE = 0.5
"""The share of its time after which an input that has moved nothing is given up."""
ROOM_USED = 0.25
"""A step is checked again whenever an output has used this share of its room to a bound."""
GROWTH = 1.2
"""The dynamics are searched for again when an input's record has grown by this factor."""
SECONDS_PER_TRIAL = 0.003
"""The search for the dynamics makes one trial in this time, and so never holds up a command."""


class Ending(enum.Enum):
    """Why an experiment has ended."""

    SUFFICES = enum.auto()
    TIME_UP = enum.auto()
    NO_RESPONSE = enum.auto()
    """An input has moved no output."""
    BOUND_CROSSED = enum.auto()
    NOT_FINITE = enum.auto()
    STOPPED_ANSWERING = enum.auto()
    """An output that had answered stands still, whatever the commands."""

    @property
    def is_fault(self) -> bool:
        """Whether the commands were cut off at once."""
        return self in (Ending.BOUND_CROSSED, Ending.NOT_FINITE, Ending.STOPPED_ANSWERING)


class Excitation:
    """Moves each input on its own, in steps that it matches to the plant. Raises SettingError.

    With `excite.set_points` it moves those, and its commands are for them. The same times and
    outputs always give the same commands.

    >>> from sift_ros.pipeline.config.settings import parse_settings
    >>> signals = {"model.inputs": ["power"], "model.outputs": ["speed"]}
    >>> limits = {"control.lower_limits": -1.0, "control.upper_limits": 1.0}
    >>> excitation, time, speed = Excitation(parse_settings(signals | limits)), 0.0, 0.0
    >>> while not excitation.ending:
    ...     (power,) = excitation.step(time, [speed])
    ...     time, speed = time + 0.02, speed + 0.05 * (3 * power - speed)
    >>> excitation.ending.name, round(excitation.time_scale, 1)
    ('SUFFICES', 0.4)
    """

    def __init__(self, settings: Settings) -> None:
        self._names, self.limits = moved_signals(settings)
        self.ending: Ending | None = None
        """None while it runs."""
        self.progress = 0.0
        """From 0 to 1. It never falls."""
        self._outputs = settings.model_outputs or ()
        self._duration, self._bounds = settings.excite_duration, OutputBounds(settings)
        self._allowed = 100 - settings.min_fit
        self._share = self._duration / len(self._names)
        self._angles = Angles.of((), settings.model_wrap, len(self._outputs))
        self._inputs = [InputSteps(j, self.limits, self._bounds) for j in range(len(self._names))]
        self._commands, self._unwrapped = self.limits.safe.copy(), np.zeros(len(self._outputs))
        self._time, self._elapsed, self._samples = math.nan, 0.0, 0
        self._active, self._steps = 0, self._schedule()
        self._level, self._step_end, self._fault = 0.0, 0.0, ""
        self._learning: Iterator[None] = iter(())
        self._credit = 0.0  # the share of a trial that earlier samples have left over
        self._learn_at, self._learned = math.inf, [0.0] * len(self._inputs)
        self._rooms = self._bounds.rooms()

    @property
    def time_scale(self) -> float | None:
        """The plant's slowest time constant as far as it shows, in seconds."""
        return max(filter(None, (each.time_constant for each in self._inputs)), default=None)

    @property
    def status(self) -> str:
        """One line: what it is doing, or why it has ended and what to do about it."""
        if self._fault:
            return self._fault
        scale = "no response yet"
        if self.time_scale:
            scale = f"time scale {float(f'{self.time_scale:.2g}'):g} s"
        if not self.ending:
            return f"moving {self._names[self._active]}, {scale}"
        inputs = list(zip(self._names, self._inputs, strict=True))
        if self.ending is Ending.NO_RESPONSE:
            idle = ", ".join(name for name, each in inputs if not each.time_constant)
            return (
                f"no output responded to {idle}; check that the machine is enabled and takes the "
                "commands, or raise excite.duration if it is slow"
            )
        if self.ending is Ending.TIME_UP:
            needed = 1.2 * max(sum(map(self._needed, self._inputs)), self._duration)
            return (
                f"time is up, {scale}; if the model is poor, raise excite.duration to "
                f"{10 * math.ceil(needed / 10)}"
            )
        narrow = [f"{name} to {x.coverage:.0%}" for name, x in inputs if x.coverage < 0.5]
        held = f"; the bounds held {', '.join(narrow)} of its range" if narrow else ""
        return f"the log suffices after {self._elapsed:.0f} s, {scale}{held}"

    def step(self, time: float, outputs: ArrayLike) -> Array:
        """The commands to send now, shape (m,). Once it has ended, they are the safe ones.

        Args:
            time: In seconds. A time that does not rise changes nothing, and counting goes on
                from there.
            outputs: The newest measurements, shape (p,).

        Raises:
            SampleError: There are too many or too few outputs.
        """
        measured = np.array(as_floats("outputs", outputs, SampleError), ndmin=1)
        if measured.shape != (len(self._outputs),):
            raise SampleError(f"outputs has shape {measured.shape}, not ({len(self._outputs)},)")
        if not self.ending:
            self._check(time, measured)
        if not self.ending:
            self._advance(time, measured)
        return (self.limits.safe if self.ending else self._commands).copy()

    def _check(self, time: float, measured: Array) -> None:
        for name, value in zip((*self._outputs, "time"), (*measured.tolist(), time), strict=True):
            if not abs(value) <= MAX_MAGNITUDE:
                self.ending = Ending.NOT_FINITE
                self._fault = f"{name} is {value:g}; check its source"
                return
        self._bounds.take(measured)
        if crossing := self._bounds.crossing():
            advice = "lower the limits or widen the bounds" if self._samples else "start inside"
            self.ending, self._fault = Ending.BOUND_CROSSED, f"{crossing}; {advice}"

    def _advance(self, time: float, measured: Array) -> None:
        first, elapsed, self._time = math.isnan(self._time), time - self._time, time
        if not (first or elapsed > 0):
            return
        self._unwrapped = np.array(self._angles.unwrap(Reading(time, measured.tolist())).values)
        if first:
            self._stillness = [Stillness(self._unwrapped) for _ in self._inputs]
            self._begin(next(self._steps))
            return
        if self._has_fallen_silent(elapsed):
            return
        self._elapsed, self._samples = self._elapsed + elapsed, self._samples + 1
        self._inputs[self._active].record.add(elapsed, self._present_level, self._unwrapped)
        ramp = self._inputs[self._active].ramp_time(self._present_level, 0.0)
        if self._elapsed + ramp + 2 * self._sample >= self._duration:
            self._level, self._steps, self._step_end = 0.0, iter(()), min(self._step_end, 0.0)
        if self._elapsed + self._sample / 2 < self._step_end and self._is_clear():
            self._learn(elapsed)
        elif step := next(self._steps, None):
            self._begin(step)
        elif not self._present_level:
            self.ending, self.progress = self._verdict(), 1.0
        wanted = self.limits.safe.copy()
        wanted[self._active] += self._level
        # After a gap in the calls, a command moves no further than it would have in one sample.
        self._commands = self.limits.apply(wanted, self._commands, min(elapsed, 2 * self._sample))
        # What is left of the way is spread evenly over the time that seems to be left.
        left = min(sum(map(self._seconds_left, self._inputs)), self._duration - self._elapsed)
        share = self.progress + (1 - self.progress) * elapsed / (elapsed + max(left, elapsed))
        self.progress = max(self.progress, min(share, 0.99))

    def _seconds_left(self, steps: InputSteps) -> float:
        for_steps = (LEAST_STEPS - steps.count) * steps.record.time / max(steps.count, 1)
        return max(self._needed(steps) - steps.record.time, for_steps, 0.0)

    def _has_fallen_silent(self, elapsed: float) -> bool:
        seen = elapsed, self._present_level, self._unwrapped, self._bounds.noise
        models = self._inputs[self._active].responding
        output = self._stillness[self._active].silent_output(*seen, models)
        if output is not None:
            self.ending = Ending.STOPPED_ANSWERING
            self._fault = (
                f"{self._outputs[output]} does not answer its commands any more, as with an "
                "emergency stop, a blocked drive or a stuck sensor"
            )
        return output is not None

    def _schedule(self) -> Iterator[HeldLevel]:
        """All steps. Each is chosen when the one before it has ended."""
        while waiting := [each for each in self._inputs if not self._is_done(each)]:
            steps = min(waiting, key=lambda each: each.record.time / self._needed(each))
            while self._present_level:
                yield HeldLevel(0.0, 0.0)
            self._active = self._inputs.index(steps)
            steps.record.begin_turn(self._unwrapped)
            if not steps.count:
                yield HeldLevel(0.0, max(FIRST_HOLD, 2 * self._sample))
            last = steps.count + STEPS_PER_TURN
            while not self._is_done(steps) and (
                steps.count < last
                or len(waiting) == 1
                or (steps.is_rising and steps.record.time < self._share)
            ):
                yield steps.next(self._present_level, self._sample, self._longest_hold(steps))
            yield steps.rest(self._sample)

    def _longest_hold(self, steps: InputSteps) -> float:
        """Where time is short, many short steps show more than a few long ones."""
        allowed = min(self._needed(steps), self._share)
        left = max(allowed - steps.record.time, allowed / 20)
        return min(allowed / 6, left / max((LEAST_STEPS - steps.count) / 2, 1))

    def _begin(self, step: HeldLevel) -> None:
        steps = self._inputs[self._active]
        length = steps.ramp_time(self._present_level, step.level) + step.hold
        steps.record.begin_step(length)
        self._level, self._step_end = step.level, self._elapsed + length
        self._learn_at, self._rooms = self._elapsed + length / 2, self._bounds.rooms()

    def _learn(self, elapsed: float) -> None:
        """Go on with the search, and begin another in mid-step if the record has grown enough."""
        trials, self._credit = divmod(self._credit + elapsed / SECONDS_PER_TRIAL, 1)
        busy = sum(1 for _ in itertools.islice(self._learning, int(trials))) == trials
        steps = self._inputs[self._active]
        grown = steps.record.time > GROWTH * self._learned[self._active]
        if not busy and self._elapsed >= self._learn_at and grown and steps.count:
            may_be_last = GROWTH * steps.record.time >= self._least_seconds
            self._learning = steps.learn(self._allowed if may_be_last else None)
            self._learn_at = math.inf
            self._learned[self._active] = steps.record.time

    def _is_clear(self) -> bool:
        """Whether the step may go on, as far as the bounds are concerned."""
        rooms, steps = self._bounds.rooms(), self._inputs[self._active]
        shrunk = rooms < (1 - ROOM_USED) * self._rooms
        if not (shrunk.any() and steps.count):
            return True
        nearing = (shrunk & (rooms < self._rooms - 2 * self._bounds.noise)).any(axis=0)
        self._rooms = np.minimum(rooms, self._rooms)
        if steps.is_rising:  # the dynamics are still in doubt, so a search is due
            self._learn_at = self._learned[self._active] = 0.0
        ramp = steps.ramp_time(self._present_level, self._level)
        remainder = HeldLevel(self._level, max(self._step_end - self._elapsed - ramp, 0.0))
        return steps.may_go_on(
            remainder, self._present_level, set(np.flatnonzero(nearing).tolist())
        )

    def _needed(self, steps: InputSteps) -> float:
        """The seconds for which an input has to move."""
        if not steps.time_constant:
            return PATIENCE * self._share
        return max(self._least_seconds, steps.need)

    @property
    def _least_seconds(self) -> float:
        alone = 2 if len(self._inputs) == 1 else 1
        return alone * max(TIME_CONSTANTS * (self.time_scale or 0.0), LEAST_SECONDS)

    def _is_done(self, steps: InputSteps) -> bool:
        return steps.count >= LEAST_STEPS and steps.record.time >= self._needed(steps)

    def _verdict(self) -> Ending:
        if any(not each.time_constant and not each.is_rising for each in self._inputs):
            return Ending.NO_RESPONSE
        return Ending.SUFFICES if all(map(self._is_done, self._inputs)) else Ending.TIME_UP

    @property
    def _present_level(self) -> float:
        return float(self._commands[self._active] - self.limits.safe[self._active])

    @property
    def _sample(self) -> float:
        """The mean seconds between calls."""
        return self._elapsed / max(self._samples, 1)
