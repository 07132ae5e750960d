"""Feeds a recording to a pipeline, as the node would have been fed."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator
from pathlib import Path

from sift_ros.core import SampleError
from sift_ros.offline import terminal
from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.bags.bag import Bag, is_bag
from sift_ros.offline.readers.bags.decoding import SAMPLE_TYPE, decode
from sift_ros.offline.readers.tables.csv_table import CsvTable
from sift_ros.pipeline import Estimate, Pipeline
from sift_ros.pipeline.inputs.signals import PathError, stamp_of

Timed = tuple[float | None, Estimate]
"""An estimate and the time of its sample in seconds, if there is one."""

_MAX_REPORTED = 10


@dataclasses.dataclass(frozen=True)
class Recording:
    """A bag or a CSV file, and how to read it."""

    path: Path
    topic: str | None = None
    """Of Sample messages, if the bag has several."""
    time_column: str | None = None
    """A column's name, or "none". By default, one that is named like a time."""
    decimal: str | None = None
    warn: Callable[[str], None] = terminal.warn

    def estimates(self, pipeline: Pipeline) -> Iterator[Timed]:
        """Run it all through the pipeline. Raises InputError if that gives no sample."""
        if not self.path.exists():
            raise InputError(f"{self.path} does not exist")
        with contextlib.ExitStack() as stack:
            read = self._from_bag if is_bag(self.path) else self._from_table
            yield from read(pipeline, stack)
        counts = pipeline.counts
        if not counts.samples:
            causes = [pipeline.last_rejection] if counts.rejected else pipeline.unknown_signals()
            if counts.gaps:
                causes.append(
                    f"{counts.gaps} gaps cleared the lags; check model.max_gap, and that a CSV "
                    "file's times are in seconds, or give --time-column none"
                )
            cause = causes[0] if causes else "it is shorter than the model's lags"
            raise InputError(f"{self.path} gives no sample: {cause}")
        if counts.rejected > _MAX_REPORTED:
            self.warn(f"{counts.rejected - _MAX_REPORTED} more were refused")
        if counts.time_jumps:
            self.warn(f"time jumped back {counts.time_jumps} times")

    def _from_bag(self, pipeline: Pipeline, stack: contextlib.ExitStack) -> Iterator[Timed]:
        bag = Bag(self.path, stack, self.warn)
        # Two spellings of one topic, such as odom and /odom, each get its messages.
        names: dict[str, list[str]] = {}
        for name in pipeline.topics():
            names.setdefault(self._resolve(name, bag), []).append(name)
        topics = set(names) or {self._sample_topic(bag)}
        total = sum(count for channel, count in bag.counts.items() if channel.topic in topics)
        bar = stack.enter_context(terminal.progress(total, "msg"))
        for channel, nanoseconds, data in bag.messages(topics):
            bar.update()
            arrival, refused = nanoseconds * 1e-9, pipeline.counts.rejected
            try:
                message = decode(channel, data)
                if not names:
                    yield stamp_of(message) or arrival, pipeline.feed_sample(message, arrival)
                for name in names.get(channel.topic, ()):
                    if estimate := pipeline.feed_message(name, message, arrival):
                        yield stamp_of(message) or arrival, estimate
            except PathError:
                raise
            except SampleError as error:
                self._refuse(pipeline, refused, f"at {arrival:.3f} s", error)

    def _from_table(self, pipeline: Pipeline, stack: contextlib.ExitStack) -> Iterator[Timed]:
        structure = pipeline.estimator.problem.structure
        if structure is None:
            raise InputError(
                "a CSV file needs model.inputs and model.outputs to name its columns; for a plain "
                "regression, add output_lags: 0 and input_lags: 1"
            )
        names = (*structure.outputs, *structure.inputs)
        table = CsvTable(self.path, stack, names, self.decimal)
        columns, clock = [table.column(name) for name in names], table.time_column()
        if self.time_column:
            clock = None if self.time_column == "none" else table.column(self.time_column)
        bar = stack.enter_context(terminal.progress(self.path.stat().st_size, "B"))
        unit, untimed = 1.0 if clock is None else table.time_unit(clock), 0
        for line, cells in table.rows():
            if not line % 256:
                bar.update(table.position() - bar.n)
            refused = pipeline.counts.rejected
            try:
                values = [table.number(cells, i) for i in columns]
                time = _time(table, cells, clock, unit)
                untimed += time is None
                if estimate := pipeline.feed_row(values, time):
                    yield time, estimate
            except SampleError as error:
                self._refuse(pipeline, refused, f"line {line}", error)
        if clock is not None and untimed:
            self.warn(
                f"{table.names[clock]} is not a number in {untimed} rows, so gaps there go unseen"
            )

    def _refuse(self, pipeline: Pipeline, before: int, place: str, error: SampleError) -> None:
        if pipeline.counts.rejected == before:  # it never reached the pipeline
            pipeline.reject(str(error))
        if pipeline.counts.rejected <= _MAX_REPORTED:
            self.warn(f"{place}: refused: {error}")

    def _resolve(self, name: str, bag: Bag) -> str:
        """A relative name stands for the one topic that ends in it."""
        topics = sorted({channel.topic for channel in bag.counts})
        matches = [topic for topic in topics if topic.lstrip("/") == name.lstrip("/")]
        if not matches and not name.startswith("/"):
            matches = [topic for topic in topics if topic.endswith(f"/{name.removeprefix('~/')}")]
        if len(matches) != 1:
            count = "several topics for" if matches else "no topic"
            raise InputError(
                f"{self.path} has {count} {name}; it has {', '.join(matches or topics) or 'none'}"
            )
        return matches[0]

    def _sample_topic(self, bag: Bag) -> str:
        topics = sorted({channel.topic for channel in bag.counts if channel.type == SAMPLE_TYPE})
        if not topics:
            raise InputError(
                f"{self.path} has no {SAMPLE_TYPE} topic; set model.inputs and model.outputs "
                "to signals that `sift inspect` lists"
            )
        if self.topic in topics or (self.topic is None and len(topics) == 1):
            return self.topic or topics[0]
        raise InputError(f"choose the Sample topic with --topic: {', '.join(topics)}")


def _time(table: CsvTable, cells: list[str], column: int | None, unit: float) -> float | None:
    """A time that cannot be read, such as a date, costs only the search for gaps."""
    try:
        time = math.nan if column is None else table.number(cells, column) * unit
    except SampleError:
        return None
    return time if math.isfinite(time) else None
