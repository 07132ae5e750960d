"""Feeds a recording to a pipeline, as the node would have been fed."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sift_ros.core import SampleError, SettingError
from sift_ros.offline import terminal
from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.formats import is_bag, open_tables
from sift_ros.offline.readers.tables.stream import SignalStream
from sift_ros.offline.readers.tables.table import Table
from sift_ros.pipeline import Estimate, Pipeline
from sift_ros.pipeline.inputs.signals import PathError

if TYPE_CHECKING:
    from sift_ros.offline.readers.bags.bag import Bag

Timed = tuple[float | None, Estimate]
"""An estimate and the time of its sample in seconds, if there is one."""

_MAX_REPORTED = 10


@dataclasses.dataclass(frozen=True)
class Recording:
    """Bags or tables, and how to read them."""

    path: Path
    topic: str | None = None
    """Of Sample messages, if the bag has several."""
    time_column: str | None = None
    """A column's name, or "none". By default, one that is named like a time."""
    decimal: str | None = None
    warn: Callable[[str], None] = terminal.warn
    more_paths: tuple[Path, ...] = ()
    """Files to join to the first, on time."""
    time_unit: str | None = None
    """Of the time column: s, ms, us or ns. By default it is found."""
    msg_paths: tuple[Path, ...] = ()
    """Folders that hold PACKAGE/msg/NAME.msg, for a bag that has no definitions."""
    note: Callable[[str], None] = lambda _: None
    """Is told how a table is read: its clock, and its shape."""
    on_progress: Callable[[float], None] = lambda _: None
    """Is told now and then what share has been read."""

    @property
    def paths(self) -> tuple[Path, ...]:
        """Every file or folder."""
        return (self.path, *self.more_paths)

    def holds_bags(self) -> bool:
        """Whether it is of bags rather than of tables. Raises InputError if a file is missing."""
        for path in self.paths:
            if not path.exists():
                raise InputError(f"{path} does not exist")
        if len({path.resolve() for path in self.paths}) < len(self.paths):
            raise InputError("a file is given twice")
        kinds = {is_bag(path): path for path in self.paths}
        if len(kinds) > 1:
            raise InputError(
                f"{kinds[True]} is a bag and {kinds[False]} is not; bags are joined only with "
                "bags, so export its signals as CSV"
            )
        return True in kinds

    def open_bag(self, stack: contextlib.ExitStack) -> "Bag":
        """All its bags as one."""
        from sift_ros.offline.readers.bags.bag import Bag  # a table needs none of those libraries

        if self.time_column or self.time_unit:
            self.warn("--time and --time-unit are for tables; a bag's messages have their stamps")
        return Bag(self.path, stack, self.warn, self.more_paths, self.msg_paths)

    def open_tables(self, stack: contextlib.ExitStack, wanted: Sequence[str] = ()) -> list[Table]:
        """The tables of all its files."""
        return [
            table
            for path in self.paths
            for table in open_tables(path, stack, wanted, self.decimal, self.warn)
        ]

    def estimates(self, pipeline: Pipeline) -> Iterator[Timed]:
        """Run it all through the pipeline. Raises InputError if that gives no sample."""
        refusals = _Refusals(pipeline, self.warn)
        with contextlib.ExitStack() as stack:
            read = self._from_bag if self.holds_bags() else self._from_tables
            yield from read(pipeline, stack, refusals)
        counts = pipeline.counts
        if not counts.samples:
            causes = [refusals.first] if refusals.first else pipeline.unknown_signals()
            if counts.gaps:
                causes.append(
                    f"{counts.gaps} gaps cleared the lags; check model.period, model.max_gap and "
                    "a table's --time-unit, or give --time none"
                )
            cause = causes[0] if causes else "it is shorter than the model's lags"
            raise InputError(f"{self.path} gives no sample: {cause}")
        refusals.report()
        if counts.rejected > _MAX_REPORTED:
            self.warn(f"{counts.rejected - _MAX_REPORTED} more were refused")
        if counts.time_jumps:
            self.warn(f"time jumped back {counts.time_jumps} times")

    def _from_bag(
        self, pipeline: Pipeline, stack: contextlib.ExitStack, refusals: "_Refusals"
    ) -> Iterator[Timed]:
        from sift_ros.offline.readers.bags.decoding import decode

        bag = self.open_bag(stack)
        # Two spellings of one topic, such as odom and /odom, each get its messages.
        names: dict[str, list[str]] = {}
        for name in pipeline.topics():
            names.setdefault(bag.resolve(name), []).append(name)
        topics = set(names) or {bag.sample_topic(self.topic)}
        total = sum(count for channel, count in bag.counts.items() if channel.topic in topics)
        bar = stack.enter_context(terminal.progress(total, "msg"))
        for count, (channel, nanoseconds, data) in enumerate(bag.messages(topics)):
            bar.update()
            if not count % 256:
                self.on_progress(count / max(total, 1))
            arrival = nanoseconds / 10**9
            try:
                message = decode(channel, data)
                for name in names.get(channel.topic, [""]):
                    if name:
                        pipeline.feed_message(name, message, arrival)
                    else:
                        pipeline.feed_sample(message, arrival)
                    for time, estimate, _ in pipeline.answers:
                        yield time, estimate
            except SampleError as error:
                refusals.add(f"at {arrival:.3f} s", error)

    def _from_tables(
        self, pipeline: Pipeline, stack: contextlib.ExitStack, refusals: "_Refusals"
    ) -> Iterator[Timed]:
        names = pipeline.signals
        if not names:
            raise InputError(
                "a CSV file needs model.inputs and model.outputs to name its columns; for a plain "
                "regression, add output_lags: 0 and input_lags: 1"
            )
        stream = SignalStream(
            self.open_tables(stack, names), names, self.time_column, self.time_unit
        )
        stream.explain(self.note, self.warn)
        bar = stack.enter_context(terminal.progress(100, "%"))
        origin, is_dense = stream.origin, stream.is_dense
        for time, signals, values, fault, table, row in stream.moments():
            if not row % 256:
                bar.update(max(0, int(100 * table.progress()) - bar.n))
                self.on_progress(table.progress())
            try:
                if is_dense:
                    pipeline.feed_row(values, time)
                else:
                    pipeline.feed_values(dict(zip(signals, values, strict=True)), time)
            except SampleError as error:  # a cell with a fault is NaN, which is always refused
                file = f"{table.path.name}, " if self.more_paths else ""
                refusals.add(
                    f"{file}{table.row_word} {row}", SampleError(fault) if fault else error
                )
                continue
            for time, estimate, _ in pipeline.answers:
                yield None if time is None else origin + time, estimate
        for source in stream.sources:
            if source.clock and source.untimed:
                name = source.table.names[source.clock.column]
                self.warn(
                    f"{name} is not a number in {source.untimed} rows, so gaps there go unseen"
                )


class _Refusals:
    """Reports the first few, once there is a sample: with none, one error says it all."""

    def __init__(self, pipeline: Pipeline, warn: Callable[[str], None]) -> None:
        self._pipeline, self._warn = pipeline, warn
        self._count = pipeline.counts.rejected
        self._waiting: list[str] = []
        self.first = ""

    def add(self, place: str, error: SampleError) -> None:
        if isinstance(error, PathError | SettingError):
            raise error  # no later input will do better
        counts = self._pipeline.counts
        if counts.rejected == self._count:  # it never reached the pipeline
            self._pipeline.reject(str(error))
        self._count, self.first = counts.rejected, self.first or f"{error} ({place})"
        if counts.rejected <= _MAX_REPORTED:
            self._waiting.append(f"{place}: refused: {error}")
        if counts.samples:
            self.report()

    def report(self) -> None:
        while self._waiting:
            self._warn(self._waiting.pop(0))
