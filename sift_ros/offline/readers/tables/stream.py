"""One stream of signals from tables, whether they are dense, sparse, long or several."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.tables.catalogue import Catalogue
from sift_ros.offline.readers.tables.clock import is_named_as_time
from sift_ros.offline.readers.tables.long_table import advice_on_turns
from sift_ros.offline.readers.tables.source import Moment, Source
from sift_ros.offline.readers.tables.table import Table

_MAX_LATENESS = 1.0


class SignalStream:
    """The values of some signals, in order of time.

    Args:
        time: The name of the clock's column, or "none". By default it is found.
        unit: That of the clock. By default it is found.
    """

    def __init__(
        self, tables: Sequence[Table], signals: Sequence[str], time: str | None, unit: str | None
    ) -> None:
        catalogue = Catalogue(tables, signals)
        columns: dict[Table, dict[int, int]] = {}
        try:
            for index, name in enumerate(signals):
                for table, column in catalogue.places(name):
                    columns.setdefault(table, {})[index] = column
        except InputError as error:
            paths = ", ".join(dict.fromkeys(str(table.path) for table in tables))
            raise InputError(f"{paths}: {error}") from None
        used = {table: tuple(each.values()) for table, each in columns.items()}
        clocks = catalogue.clocks(used, time, unit)
        self.sources = [Source(table, each, clocks[table]) for table, each in columns.items()]
        self.origin = next((clock.origin() for clock in clocks.values() if clock), 0)
        """Whole seconds that were taken off each time, to keep its digits."""
        self.is_dense = len(self.sources) == 1 and not self.sources[0].sparse
        """Whether each moment has every signal."""
        self._chosen = time is not None
        for index, name in enumerate(signals):
            _check_parts(name, [each for each in self.sources if index in each.columns])

    def moments(self) -> Iterator[Moment]:
        """Rows of different tables that have the same time are one moment."""
        streams = [source.moments(self.origin) for source in self.sources]
        if len(streams) == 1:
            return streams[0]
        if all(source.clock for source in self.sources):
            return self._by_time(streams)
        return self._by_row(streams)

    def explain(self, note: Callable[[str], None], warn: Callable[[str], None]) -> None:
        """Say how the tables are read, and warn where that is a guess."""
        lines: dict[str, Callable[[str], None]] = {}
        for source in self.sources:
            table, clock = source.table, source.clock
            name = table.path.name
            if source.sparse:
                text = "it is sparse, so a signal holds its value through empty cells"
                lines[f"{name}: {text}"] = note
            if turns := advice_on_turns(table):
                lines[f"{name}: {turns}"] = warn
            if clock is None:
                names = [n for i, n in enumerate(table.names) if is_named_as_time(table, i)]
                text = f"{name}: no clock, so rows count as evenly spaced and pauses go unseen"
                if self._chosen:
                    lines[text] = note
                elif names:
                    lines[f"{text}; {names[0]!r} is not a time that advances"] = warn
                else:
                    lines[f"{text}; name one with --time"] = note
                continue
            text, steps = f"{name}: the clock is {clock.describe()}", clock.steps()
            if clock.is_in_doubt():
                rate = f", which gives {1 / clock.period():.3g} Hz" if clock.period() else ""
                lines[f"{text}{rate}; if that is wrong, give --time-unit"] = warn
            else:
                lines[text] = note
            if clock.has_rival():
                text = "other columns of that name hold other times"
                lines[f"{name}: {text}; save each signal with its own clock in a file"] = warn
            if not source.sparse and not turns and steps.count(0) > max(3, len(steps) / 4):
                text = "many rows share a time, so the clock is too coarse to give the period"
                lines[f"{name}: {text}; if the rows are evenly spaced, give --time none"] = warn
        for text, say in lines.items():
            say(text)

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
        if time < span[1] - _MAX_LATENESS:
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


def _check_parts(name: str, sources: list[Source]) -> None:
    """A name may be in several files only if they are parts of one log, one after another."""
    if len(sources) > 1:
        spans = sorted(source.span() for source in sources)
        timed = all(source.clock for source in sources)
        if not timed or any(a[1] >= b[0] for a, b in itertools.pairwise(spans)):
            choices = " or ".join(repr(f"{each.table.label}.{name}") for each in sources[:8])
            raise InputError(f"{len(sources)} tables have {name!r}; write {choices}")
