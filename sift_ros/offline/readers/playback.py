"""Plays a recording's runs, as the node would have been fed, and reports what is refused."""

import copy
import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

from sift_ros.core import SampleError, SettingError
from sift_ros.offline import terminal
from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.runs import Feeds, RecordedRun
from sift_ros.offline.readers.time_range import Stopwatch, TimeRange
from sift_ros.pipeline.inputs.counts import Counts
from sift_ros.pipeline.inputs.intake import Intake
from sift_ros.pipeline.inputs.signals import PathError
from sift_ros.pipeline.inputs.timeline import Break

_MAX_REPORTED = 10
_PROGRESS_EVERY = 256


class Receiver(Protocol):
    """What a recording is played to: a `Pipeline`, or its intake alone."""

    signals: tuple[str, ...]
    counts: Counts
    intake: Intake

    def topics(self) -> list[str]:
        """Those of the signals, the first signal's first."""

    def unknown_signals(self) -> list[str]:
        """For each signal that has no value, why not."""

    def reject(self, cause: str) -> None:
        """Count input that could not be used."""

    def begin_run(self) -> None:
        """Go on with another run."""


@dataclasses.dataclass
class Playback:
    """One pass over some runs. It yields after each row or message that was taken."""

    runs: Sequence[RecordedRun[Any]]
    time_range: TimeRange
    receiver: Receiver
    feeds: Feeds
    period: float | None
    """The seconds between rows, for a run without a clock."""
    note: Callable[[str], None]
    warn: Callable[[str], None]
    on_progress: Callable[["Playback"], None]

    def __post_init__(self) -> None:
        self.origin = self.runs[0].origin
        """Whole seconds that were taken off each time."""
        self.share = 0.0
        """Of the recording, what has been read."""
        self.first_sample_at = 0.0
        """In seconds from its run's beginning."""
        self._leading = 0
        self._refusals: list[str] = []
        self._first_refusal = ""
        if self.time_range and not self.period:
            for run in self.runs:
                if run.beginning is None:
                    raise InputError(
                        f"{run.name} has no clock for --start and --end; name one with --time, or "
                        "give model.period"
                    )

    def __iter__(self) -> Iterator[None]:
        """Raises InputError if it all gives no sample."""
        receiver, counts, empty = self.receiver, self.receiver.counts, []
        with terminal.progress(100, "%") as bar:
            for index, run in enumerate(self.runs):
                if index:
                    receiver.begin_run()
                watch, feed, leads = self._stopwatch(run), run.feeder(self.feeds), run.leads
                entries = self._inside(run, watch) if self.time_range else run.entries()
                entry: Any = (None,)
                for count, entry in enumerate(entries):
                    if not count % _PROGRESS_EVERY:
                        self.share = (index + run.progress()) / len(self.runs)
                        bar.update(max(0, int(100 * self.share) - bar.n))
                        self.on_progress(self)
                    self._leading += leads(entry)
                    if not counts.samples:
                        self.first_sample_at = self._seconds(run, watch, entry[0])
                    rejected = counts.rejected
                    try:
                        feed(entry)
                    except SampleError as error:
                        if counts.rejected == rejected:  # it never reached the receiver
                            receiver.reject(str(error))
                        self._refuse(run.place(entry), error, counts)
                    else:
                        yield
                self._finish(run, watch, entry[0])
                if self.time_range and not watch.has_started:
                    empty.append(watch.why_empty(run.name))
        self.share = 1.0
        self.on_progress(self)
        if len(empty) == len(self.runs):
            raise InputError(empty[0])
        self._conclude()
        for text in empty:
            self.warn(text)

    def is_longer(self, factor: float) -> bool:
        """Whether the whole has over `factor` times the samples so far. It may take a pass."""
        most, total = round(factor * self._leading), 0
        for run in self.runs:
            known = None if self.time_range else run.count_leading(most)
            if known is None:
                entries = run.entries()
                if self.time_range:
                    marked = self._stopwatch(run).marked(entries)
                    entries = (entry for inside, entry in marked if inside)
                known = sum(itertools.islice(filter(None, map(run.leads, entries)), most + 1))
            if (total := total + known) > most:
                return True
        return False

    def _stopwatch(self, run: RecordedRun[Any]) -> Stopwatch:
        if run.beginning is None:
            return Stopwatch(self.time_range, 0.0, self.period or 0.0)
        return Stopwatch(self.time_range, run.beginning)

    def _seconds(self, run: RecordedRun[Any], watch: Stopwatch, time: float | None) -> float:
        if self.time_range:
            return watch.seconds
        return 0.0 if time is None or run.beginning is None else time - run.beginning

    def _inside(self, run: RecordedRun[Any], watch: Stopwatch) -> Iterator[Any]:
        """What comes earlier passes the intake alone: a command is then held, and has its age."""
        intake, counts = self.receiver.intake, copy.copy(self.receiver.counts)
        holds = self.feeds.into(intake)
        hold, entries = run.feeder(holds), watch.marked(run.entries())
        first = []
        for inside, entry in entries:
            if inside:
                first.append(entry)
                break
            try:
                hold(entry)
            except SampleError as error:
                _raise_if_lasting(error)
        self._pass_time(holds, watch.time_at(self.time_range.start))
        vars(self.receiver.counts).update(vars(counts))
        if counts.samples:
            intake.interrupt(Break.RESTART)
        return itertools.chain(first, (entry for _, entry in entries))

    def _finish(self, run: RecordedRun[Any], watch: Stopwatch, last: float | None) -> None:
        """The latest command holds to the end of the run, or of the range."""
        last = last if run.ending is None else run.ending
        if last is not None and self.period:
            end = watch.time_at(self.time_range.end)
            self._pass_time(self.feeds, (end if watch.has_ended else min(last, end)) + self.period)
        run.finish(self.note, self.warn)

    def _pass_time(self, feeds: Feeds, time: float) -> None:
        """With no values. Inputs that are read alone have no output to do that for them."""
        if self.receiver.signals:
            feeds.values({}, time)

    def _refuse(self, place: str, error: SampleError, counts: Counts) -> None:
        """The first few are reported, once there is a sample: with none, one error says it all."""
        _raise_if_lasting(error)
        self._first_refusal = self._first_refusal or f"{error} ({place})"
        if counts.rejected <= _MAX_REPORTED:
            self._refusals.append(f"{place}: refused: {error}")
        while counts.samples and self._refusals:
            self.warn(self._refusals.pop(0))

    def _conclude(self) -> None:
        receiver, counts = self.receiver, self.receiver.counts
        if not counts.samples:
            causes = [self._first_refusal] if self._first_refusal else receiver.unknown_signals()
            if counts.gaps:
                causes.append(
                    f"{counts.gaps} gaps cleared the lags; check model.period, model.max_gap and "
                    "a table's --time-unit, or give --time none"
                )
            cause = causes[0] if causes else "it is shorter than the model's lags"
            part = f" {self.time_range}" if self.time_range else ""
            raise InputError(f"{self.runs[0].name} gives no sample{part}: {cause}")
        for text in self._refusals:
            self.warn(text)
        if counts.rejected > _MAX_REPORTED:
            self.warn(f"{counts.rejected - _MAX_REPORTED} more were refused")
        if counts.time_jumps:
            self.warn(f"time jumped back {counts.time_jumps} times")


def _raise_if_lasting(error: SampleError) -> None:
    if isinstance(error, PathError | SettingError):
        raise error  # no later input will do better
