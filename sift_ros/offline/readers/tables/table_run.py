"""The signals of one run of tables, whether those are dense, sparse, long or several."""

import functools
import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

from sift_ros.core import SampleError
from sift_ros.offline.errors import InputError, MissingSignalError
from sift_ros.offline.readers.runs import Feeds, RecordedRun, into_runs
from sift_ros.offline.readers.tables.catalogue import Catalogue
from sift_ros.offline.readers.tables.clock import beginning_of
from sift_ros.offline.readers.tables.moments import Moment
from sift_ros.offline.readers.tables.source import Source
from sift_ros.offline.readers.tables.table import Table
from sift_ros.offline.readers.time_range import MAX_LATENESS


def table_runs(
    tables: Sequence[Table],
    signals: Sequence[str],
    time: str | None,
    unit: str | None,
    note: Callable[[str], None],
    warn: Callable[[str], None],
) -> list["TableRun"]:
    """Finds the signals, and says how their tables are read.

    Args:
        time: The name of the clock's column, or "none". By default it is found.
        unit: That of the clock. By default it is found.
    """
    catalogue, paths = Catalogue(tables, signals), dict.fromkeys(table.path for table in tables)
    columns: dict[Table, dict[int, int]] = {}
    for index, name in enumerate(signals):
        try:
            for table, column in catalogue.places(name, note):
                columns.setdefault(table, {})[index] = column
        except InputError as error:
            text = f"{', '.join(map(str, paths))}: {error}"
            is_missing = isinstance(error, MissingSignalError)
            raise (MissingSignalError(text, name) if is_missing else InputError(text)) from None
    for path in paths:
        if all(table.path != path for table in columns):
            warn(f"{path} is left out, since it has none of the signals")
    used = {table: tuple(each.values()) for table, each in columns.items()}
    clocks = catalogue.clocks(used, time, unit)
    sources = [Source(table, each, clocks[table]) for table, each in columns.items()]
    groups = _into_runs(sources, signals)
    files: dict[tuple[str, bool], dict[str, None]] = {}
    for source in sources:
        for remark in source.remarks(time is not None):
            files.setdefault(remark, {})[source.table.path.name] = None
    for (text, is_doubtful), (first, *others) in files.items():
        more = f" and {len(others)} more" if others else ""
        (warn if is_doubtful else note)(f"{first}{more}: {text}")
    origin = next((clock.origin() for clock in clocks.values() if clock), 0)
    return [TableRun(group, origin, names_files=len(paths) > 1) for group in groups]


def _into_runs(sources: list[Source], signals: Sequence[str]) -> list[list[Source]]:
    held = {source: frozenset(source.columns) for source in sources}
    groups = into_runs(held, functools.cache(Source.span))
    for index, name in enumerate(signals):
        having = [each.table for each in sources if index in each.columns]
        # The tables of one file, such as a ULog's topics, are no runs.
        if len({table.path for table in having}) < len(having) or (not groups and having[1:]):
            choices = " or ".join(
                dict.fromkeys(repr(f"{each.label}.{name}") for each in having[:8])
            )
            runs = "" if groups else "; as separate runs, each would need every signal"
            raise InputError(f"{len(having)} tables have {name!r}; write {choices}{runs}")
    assert groups
    return groups


class TableRun(RecordedRun[Moment]):
    """The values of some signals, in order of time."""

    def __init__(self, sources: list[Source], origin: int, *, names_files: bool) -> None:
        self.sources, self.origin, self._names_files = sources, origin, names_files
        self.name = str(sources[0].table.path)
        clocks = [source.clock for source in sources if source.clock]
        self.beginning = beginning_of(clocks, origin)

    def entries(self) -> Iterator[Moment]:
        """Rows of different tables that have the same time are one moment."""
        streams = [source.moments(self.origin) for source in self.sources]
        if len(streams) == 1:
            return streams[0]
        if all(source.clock for source in self.sources):
            return self._by_time(streams)
        return self._by_row(streams)

    def feeder(self, feeds: Feeds) -> Callable[[Moment], None]:
        """A row with every signal goes in whole, and any other as a message would."""
        first, feed_row, feed_values = self.sources[0], feeds.row, feeds.values
        step = first.clock.period() if first.clock else 0.0
        is_dense = len(self.sources) == 1 and not first.sparse and step <= feeds.longest_step

        def feed(moment: Moment) -> None:
            time, signals, values, fault, _, _ = moment
            try:
                if is_dense:
                    feed_row(values, time)
                else:
                    feed_values(dict(zip(signals, values, strict=True)), time)
            except SampleError:  # a cell with a fault is NaN, which is always refused
                if fault:
                    raise SampleError(fault) from None
                raise

        return feed

    def leads(self, entry: Moment) -> bool:
        """Whether it has the first signal."""
        return 0 in entry.signals

    def place(self, entry: Moment) -> str:
        """Its line, or its row."""
        file = f"{entry.table.path.name}, " if self._names_files else ""
        return f"{file}{entry.table.row_word} {entry.row}"

    def progress(self) -> float:
        """That of the tables with the first signal."""
        shares = [each.table.progress() for each in self.sources if 0 in each.columns]
        return sum(shares) / len(shares)

    def count_leading(self, most: int) -> int | None:
        """The rows of a dense table are counted without reading their numbers."""
        (source, *others), count = self.sources, 0
        if others or source.sparse:
            return None
        for rows, _ in source.table.batches():
            if (count := count + len(rows)) > most:
                break
        return count

    def finish(self, note: Callable[[str], None], warn: Callable[[str], None]) -> None:
        """Names the rows that had no time, and those that were none."""
        if any(source.table.repeats_header for source in self.sources):
            note("the header line comes again among the rows, and is passed over")
        for source in self.sources:
            if source.clock and source.untimed:
                name = source.table.names[source.clock.column]
                warn(f"{name} is not a number in {source.untimed} rows, so gaps there go unseen")

    def _by_time(self, streams: list[Iterator[Moment]]) -> Iterator[Moment]:
        spans = [[math.inf, -math.inf] for _ in streams]
        timed = [_timed(each, index, spans[index]) for index, each in enumerate(streams)]
        for _, group in itertools.groupby(heapq.merge(*timed), key=lambda each: each[0]):
            yield _together([moment for *_, moment in group])
        leading = [
            span for span, each in zip(spans, self.sources, strict=True) if 0 in each.columns
        ]
        start, end = min(span[0] for span in leading), max(span[1] for span in leading)
        for (first, last), source in zip(spans, self.sources, strict=True):
            # A single row is a setting that holds. More are a log of another time.
            if 0 not in source.columns and (first > end or first < last < start):
                raise InputError(
                    f"{source.table.path} runs from {first + self.origin:.3f} to "
                    f"{last + self.origin:.3f} s, and the first output from "
                    f"{start + self.origin:.3f} to {end + self.origin:.3f} s; to be joined, tables "
                    "need the same clock, or --time none to be joined row by row"
                )

    def _by_row(self, streams: list[Iterator[Moment]]) -> Iterator[Moment]:
        for moments in itertools.zip_longest(*streams):
            if None in moments:
                short, long = moments.index(None), next(filter(None, moments))
                names = self.sources[short].table.names
                column = next(iter(self.sources[short].columns.values()))
                raise InputError(
                    f"{names[column]!r} of {self.sources[short].table.path} ends before "
                    f"{long.table.row_word} {long.row} of {long.table.path}; tables that have no "
                    "clock are joined row by row, so they must be equally long"
                )
            yield _together(moments)


def _timed(
    moments: Iterator[Moment], index: int, span: list[float]
) -> Iterator[tuple[tuple[float, int], int, Moment]]:
    """With keys to merge by: the nth row of a time meets the nth of that time in other tables."""
    repeat = 0
    for moment in moments:
        time = span[1] if moment.time is None else moment.time
        if time < span[1] - MAX_LATENESS:
            raise InputError(
                f"{moment.table.path}: time jumps back at {moment.table.row_word} {moment.row}, so "
                "it cannot be joined with another table; split it there"
            )
        repeat = repeat + 1 if time <= span[1] else 0
        if moment.time is not None:
            span[:] = min(span[0], time), max(span[1], time)
        yield (span[1], repeat), index, moment


def _together(moments: Sequence[Moment]) -> Moment:
    if len(moments) == 1:
        return moments[0]
    signals = [index for each in moments for index in each.signals]
    values = [value for each in moments for value in each.values]
    time = next((each.time for each in moments if each.time is not None), None)
    faulty = next((each for each in moments if each.fault), moments[0])
    return faulty._replace(time=time, signals=signals, values=values)
