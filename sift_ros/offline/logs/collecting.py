"""The pipeline's intake by itself, with its readings kept as the cells of a `Log`."""

import array
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from sift_ros.offline.readers.runs import Feeds
from sift_ros.pipeline import Settings
from sift_ros.pipeline.inputs.counts import Counts
from sift_ros.pipeline.inputs.held_signals import HeldSignals, Named
from sift_ros.pipeline.inputs.intake import Intake
from sift_ros.pipeline.inputs.reading import Reading
from sift_ros.pipeline.inputs.timeline import Break

BREAKS = tuple(Break)
_MAX_TICKS = 1_000_000  # between two commands; a longer silence is a gap


class ReadingCollector:
    """Takes the place of a `Pipeline` behind a recording.

    Args:
        inputs_only: Whether to do without the model's outputs.
    """

    def __init__(self, model: Named, settings: Settings, *, inputs_only: bool = False) -> None:
        self.counts, self.cells = Counts(), array.array("d")
        self.signals = tuple(model.inputs) if inputs_only else (*model.outputs, *model.inputs)
        kind = _CommandIntake if inputs_only else Intake
        self.intake = kind(model, settings, self.counts, self._on_jump)
        intake = self.intake
        self._held, longest = intake.signals, math.inf
        if isinstance(intake, _CommandIntake):
            self._held, longest = intake.commands, 1.5 * (settings.model_period or math.inf)
        self.feeds = Feeds(
            self._keeping(intake.take_row),
            self._keeping(intake.take_values),
            self._keeping(intake.take_message),
            longest_step=longest,
        )

    def topics(self) -> list[str]:
        """Those of the signals, the first signal's first."""
        return self._held.topics()

    def unknown_signals(self) -> list[str]:
        """For each signal that has no value, why not."""
        return self._held.unknown()

    def reject(self, cause: str) -> None:
        """Count input that could not be used. It leaves a hole."""
        self.counts.rejected += 1
        self.intake.interrupt(Break.HOLE)

    def begin_run(self) -> None:
        """Go on with another run."""
        self.intake.begin_run()

    def _keeping(self, take: Callable[..., list[Reading]]) -> Callable[..., None]:
        cells, counts = self.cells, self.counts

        def feed(*arguments: Any) -> None:
            for reading in take(*arguments):
                cells.fromlist(cells_of(reading))
                counts.samples += 1

        return feed

    def _on_jump(self) -> None:
        self.counts.time_jumps += 1


def cells_of(reading: Reading) -> list[float]:
    """Time, break and validity, and then the signals."""
    time, values, after, validity, _ = reading
    return [math.nan if time is None else time, BREAKS.index(after), validity, *values]


class _Signals(NamedTuple):
    outputs: tuple[str, ...]
    inputs: tuple[str, ...]


class _CommandIntake(Intake):
    """For inputs alone. A tick at the model's period stands in for the first output.

    So a command holds until the next, however rarely it comes, and goes stale as in the node.
    """

    def __init__(
        self, model: Named, settings: Settings, counts: Counts, on_jump: Callable[[], None]
    ) -> None:
        super().__init__(_Signals(("time",), model.inputs), settings, counts, on_jump)
        self.commands = HeldSignals(_Signals((), model.inputs))
        self._period, self._jump = settings.model_period, settings.time_jump_threshold
        self._first_tick: float | None = None
        self._ticks, self._stamp_lead = 0, 0.0

    def take_row(self, row: Sequence[float], time: float | None) -> list[Reading]:
        for index, value in enumerate(row):
            self.commands.hold(index, value)
        return _without_tick(super().take_row([0.0, *row], time))

    def take_message(self, topic: str, message: object, arrival: float | None) -> list[Reading]:
        if self.commands.read(topic, message) and self.commands.stamp and arrival is not None:
            self._stamp_lead = self.commands.stamp - arrival  # the first input's clock serves all
        self.signals.stamp = self.commands.stamp
        return self.take_values(self.commands.fresh, arrival)

    def take_values(self, values: dict[int, float], time: float | None) -> list[Reading]:
        for index, value in values.items():
            self.commands.hold(index, value)
        if not values and self._first_tick is None:
            return []
        time = None if time is None else time + self._stamp_lead
        shifted = {index + 1: value for index, value in values.items()}
        if time is None or not self._period:
            return _without_tick(super().take_values({0: 0.0, **shifted}, time))
        elapsed = None if self._first_tick is None else time - self._first_tick
        wait = math.inf if elapsed is None else elapsed - self._ticks * self._period
        if elapsed is None or not -self._jump - self._period < wait < _MAX_TICKS * self._period:
            self._first_tick, self._ticks, elapsed = time, 0, 0.0
        # A command acts from the nearest tick on.
        readings = self._tick_until(elapsed / self._period - 0.5)
        super().take_values(shifted, time)
        return _without_tick(readings)

    def begin_run(self) -> None:
        super().begin_run()
        self.commands.clear()
        self._first_tick, self._stamp_lead = None, 0.0

    def _tick_until(self, count: float) -> list[Reading]:
        assert self._first_tick is not None
        assert self._period
        readings = []
        while self._ticks < count:
            readings += super().take_values({0: 0.0}, self._first_tick + self._ticks * self._period)
            self._ticks += 1
        return readings


def _without_tick(readings: list[Reading]) -> list[Reading]:
    return [each._replace(values=each.values[1:]) for each in readings]
