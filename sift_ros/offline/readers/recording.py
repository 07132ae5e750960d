"""The files that a command is given, and how to read them."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sift_ros.offline import terminal
from sift_ros.offline.errors import InputError, MissingSignalError
from sift_ros.offline.readers.formats import is_bag, open_tables
from sift_ros.offline.readers.playback import Playback, Receiver
from sift_ros.offline.readers.runs import Feeds, RecordedRun
from sift_ros.offline.readers.tables.table import Table
from sift_ros.offline.readers.tables.table_run import table_runs
from sift_ros.offline.readers.time_range import TimeRange
from sift_ros.pipeline import Estimate, Pipeline

if TYPE_CHECKING:
    from sift_ros.offline.readers.bags.bag import Bag

Timed = tuple[float | None, Estimate]
"""An estimate and the time of its sample in seconds, if there is one."""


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
    """Further runs, or files with other signals to join on time."""
    time_unit: str | None = None
    """Of the time column: s, ms, us or ns. By default it is found."""
    msg_paths: tuple[Path, ...] = ()
    """Folders that hold PACKAGE/msg/NAME.msg, for a bag that has no definitions."""
    note: Callable[[str], None] = lambda _: None
    """Is told how a table is read: its clock, and its shape."""
    on_progress: Callable[[Playback], None] = lambda _: None
    """Is called now and then while it is read, and at the end."""
    time_range: TimeRange = dataclasses.field(default_factory=TimeRange)
    """The part of each run to use."""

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
            for table in open_tables(path, stack, wanted, self.decimal, self.note, self.warn)
        ]

    def estimates(self, pipeline: Pipeline) -> Iterator[Timed]:
        """Run it all through the pipeline. Raises InputError if that gives no sample."""
        feeds = Feeds(
            pipeline.feed_row, pipeline.feed_values, pipeline.feed_message, pipeline.feed_sample
        )
        with self.playback(pipeline, feeds, pipeline.estimator.problem.period) as playback:
            origin = playback.origin
            for _ in playback:
                for time, estimate, _ in pipeline.answers:
                    yield None if time is None else origin + time, estimate

    @contextlib.contextmanager
    def playback(
        self, receiver: Receiver, feeds: Feeds, period: float | None
    ) -> Iterator[Playback]:
        """Opens the files for the receiver's signals."""
        with contextlib.ExitStack() as stack:
            runs = self._runs(receiver, stack)
            if len(runs) > 1:
                self.note(f"{len(runs)} separate runs: {', '.join(run.name for run in runs)}")
            reports = self.note, self.warn, self.on_progress
            yield Playback(runs, self.time_range, receiver, feeds, period, *reports)

    def _runs(self, receiver: Receiver, stack: contextlib.ExitStack) -> Sequence[RecordedRun[Any]]:
        if self.holds_bags():
            from sift_ros.offline.readers.bags.bag_run import bag_runs

            bag, held = self.open_bag(stack), receiver.intake.signals
            try:
                return bag_runs(bag, receiver.topics(), self.topic, held, self.warn)
            except MissingSignalError as error:  # so far it names the topic
                on_topic = (each for each in receiver.signals if each.split(".")[0] == error.signal)
                raise MissingSignalError(str(error), next(on_topic)) from None
        if not (names := receiver.signals):
            raise InputError(
                "a CSV file needs model.inputs and model.outputs to name its columns; for a plain "
                "regression, add output_lags: 0 and input_lags: 1"
            )
        tables = self.open_tables(stack, names)
        return table_runs(tables, names, self.time_column, self.time_unit, self.note, self.warn)
