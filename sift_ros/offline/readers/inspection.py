"""`sift inspect`: what a recording holds, as signals to paste into a parameter file."""

import contextlib
import dataclasses
import json
import math
import re
from collections.abc import Iterator, Sequence
from itertools import compress
from pathlib import Path

from sift_ros.core import SampleError, SiftError
from sift_ros.offline import terminal
from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.bags.bag import Bag
from sift_ros.offline.readers.bags.decoding import SAMPLE_TYPE, decode
from sift_ros.offline.readers.bags.storage import Channel
from sift_ros.offline.readers.recording import Recording
from sift_ros.offline.readers.tables import hexadecimal
from sift_ros.offline.readers.tables.catalogue import Catalogue
from sift_ros.offline.readers.tables.clock import Clock, beginning_of, times_of
from sift_ros.offline.readers.tables.long_table import Series, advice_on_turns
from sift_ros.offline.readers.tables.table import Cells, Table, cell
from sift_ros.offline.readers.time_range import Stopwatch
from sift_ros.pipeline.inputs.signals import signal_paths

_MAX_SIGNALS, _MAX_ELEMENTS = 60, 24
# Several publishers may share a topic, each with names of its own, and some begin late.
_FIRST_TO_DECODE, _THEN_EVERY = 30, 97
_KEY = re.compile(r"\[([^\[\]]*)\]")

_TimedBatch = tuple[Sequence[Cells], Sequence[float | None]]


@dataclasses.dataclass
class _Span:
    """The count and the extremes of some numbers."""

    count: int = 0
    low: float = math.inf
    high: float = -math.inf

    def add(self, *values: float | None) -> None:
        if finite := [each for each in values if each is not None and math.isfinite(each)]:
            self.count += len(finite)
            self.low, self.high = min(self.low, *finite), max(self.high, *finite)

    def rate(self, shortest: float = 0.1) -> str:
        """Of times in seconds, unless they span too little to tell."""
        seconds = self.high - self.low
        if not seconds > shortest:
            return ""
        return f", {_rounded((self.count - 1) / seconds)} Hz for {_rounded(seconds)} s"


def _rounded(value: float) -> str:
    return f"{value:.1f}" if 0.1 <= value < 1e7 else f"{value:.2g}"


def inspect(recording: Recording) -> str:
    """The report."""
    with contextlib.ExitStack() as stack:
        describe = _describe_bags if recording.holds_bags() else _describe_tables
        return "\n".join(map(terminal.one_line, describe(recording, stack)))


def _describe_bags(recording: Recording, stack: contextlib.ExitStack) -> Iterator[str]:
    bags = recording.open_bag(stack)
    parts = [bags.only([path]) for path in bags.paths]
    are_runs = len({frozenset(each.topic for each in part.counts) for part in parts}) == 1
    watches = []
    for part in parts:
        span = (part if are_runs else bags).span
        watches.append(Stopwatch(recording.time_range, span.first if span else 0.0))
        if len(parts) > 1:
            yield from ("", f"{part.paths[0]}:")[part is parts[0] :]
        yield from _describe_bag(part, watches[-1])
    _require_some(recording, watches)


def _describe_bag(bag: Bag, watch: Stopwatch) -> Iterator[str]:
    spans = {channel[:2]: _Span() for channel in sorted(bag.counts)}
    lines: dict[tuple[str, ...], dict[str, None]] = {key: {} for key in spans}
    with terminal.progress(bag.counts.total(), "msg") as bar:
        for channel, nanoseconds, data in bag.messages({topic for topic, _ in spans}):
            bar.update()
            span, seen = spans[channel[:2]], lines[channel[:2]]
            if inside := watch.is_inside(nanoseconds / 10**9):
                span.add(nanoseconds / 10**9)
            elif watch.has_ended:
                break
            # A topic that is silent in the range still holds its value from before.
            is_due = span.count <= _FIRST_TO_DECODE or not span.count % _THEN_EVERY
            if is_due if inside else not seen:
                seen.update(dict.fromkeys(_describe_message(channel, data)))
    if not spans:
        yield "The bag has no topics."
    for (topic, name), span in spans.items():
        yield f"{topic}  ({name}, {span.count} messages{span.rate()})"
        yield from (f"    {line}" for line in _listing(list(lines[topic, name])))


def _require_some(recording: Recording, watches: Sequence[Stopwatch]) -> None:
    if recording.time_range and not any(watch.has_started for watch in watches):
        longest = max(watches, key=lambda watch: watch.seconds)
        raise InputError(longest.why_empty(str(recording.path)))


def _describe_message(channel: Channel, data: bytes) -> list[str]:
    try:
        message = decode(channel, data)
    except SiftError as error:
        return [f"cannot be decoded: {error}"]
    if channel.type == SAMPLE_TYPE:
        p = len(message.measurement)
        return [f"num_parameters: {len(message.regressor) // p}"] if p else []
    # In a YAML list, brackets need quotes.
    paths = signal_paths(channel.topic, message, _MAX_ELEMENTS)
    return [json.dumps(path, ensure_ascii=False) if "[" in path else path for path in paths]


def _listing(paths: list[str]) -> Iterator[str]:
    """Each path, or where there are too many, one for each field and then the other keys."""
    keys: dict[str, dict[str, None]] = {}
    for path in paths:
        for key in _KEY.finditer(path):
            keys.setdefault(_KEY.sub("[]", path[: key.start()]), {})[key[1]] = None
    # Of a long array with no names, signal_paths gives the first element and the last.
    lengths = {
        array: max(map(int, found)) + 1
        for array, found in keys.items()
        if all(map(str.isdecimal, found)) and max(map(int, found)) >= _MAX_ELEMENTS
    }
    shown: dict[str, str] = {}
    for path in paths:
        pattern = _KEY.sub("[]", path)
        briefly = len(paths) > _MAX_SIGNALS or any(
            pattern.startswith(f"{each}[") for each in lengths
        )
        shown.setdefault(pattern if briefly else path, path)
    yield from list(shown.values())[: 2 * _MAX_SIGNALS]
    if len(shown) > 2 * _MAX_SIGNALS:
        yield f"and {len(shown) - 2 * _MAX_SIGNALS} more"
    for array, found in keys.items():
        name = array.lstrip('"')
        if array in lengths:
            yield f"{name} goes on from [0] to [{lengths[array] - 1}]"
        elif len(paths) > _MAX_SIGNALS and len(found) > 1:
            more = ", ..." if len(found) > _MAX_SIGNALS else ""
            yield f"{name} has {', '.join(f'[{key}]' for key in list(found)[:_MAX_SIGNALS])}{more}"


def _describe_tables(recording: Recording, stack: contextlib.ExitStack) -> Iterator[str]:
    catalogue = Catalogue(recording.open_tables(stack))
    # A long table is passed once, not once for each of its names.
    wholes: dict[Table, list[Table]] = {}
    for table in catalogue.tables:
        wholes.setdefault(table.whole if isinstance(table, Series) else table, []).append(table)
    firsts: dict[Table, tuple[int, ...]] = {parts[0]: () for parts in wholes.values()}
    clocks = catalogue.clocks(firsts, recording.time_column, recording.time_unit)
    timed = {whole: clock for whole, parts in wholes.items() if (clock := clocks[parts[0]])}
    if recording.time_range and not timed:
        raise InputError(
            f"{recording.path} has no clock for --start and --end; name one with --time"
        )
    names: dict[Path, set[str]] = {}
    for whole in wholes:
        names.setdefault(whole.path, set()).update(whole.names)
    are_runs = all(each == names[recording.path] for each in names.values())
    watches = []
    for whole, parts in wholes.items():
        if len(wholes) > 1:
            yield from ("", f"{whole.label}:")[whole is next(iter(wholes)) :]
        clock, watch = timed.get(whole), None
        if clock and recording.time_range:
            run = [
                each for table, each in timed.items() if table.path == whole.path or not are_runs
            ]
            watch = Stopwatch(recording.time_range, beginning_of(run, clock.origin()) or 0.0)
            watches.append(watch)
        describe = _describe_columns if parts[0] is whole else _describe_series
        yield from describe(catalogue, parts, clock, _batches(whole, clock, watch))
    _require_some(recording, watches)
    if are_runs and len(names) > 1:
        yield ""
        yield "Without a file's name before it, a signal is read from each file, as separate runs."


def _batches(table: Table, clock: Clock | None, watch: Stopwatch | None) -> Iterator[_TimedBatch]:
    read_times = times_of(clock, clock.origin() if clock else 0)
    for _, batch in table.batches():
        times = read_times(batch)
        if watch:
            inside = list(map(watch.is_inside, times))
            batch, times = list(compress(batch, inside)), list(compress(times, inside))
        if batch:
            yield batch, times
        if watch and watch.has_ended:
            return


def _describe_columns(
    catalogue: Catalogue, parts: list[Table], clock: Clock | None, batches: Iterator[_TimedBatch]
) -> Iterator[str]:
    (table,) = parts
    columns = range(len(table.names))
    hexadecimals = [i for i in columns if hexadecimal.holds(table, i)]
    spans, times, count, wordy = [_Span() for _ in columns], _Span(), 0, 0
    for batch, seconds in batches:
        count += len(batch)
        times.add(*seconds)
        values = {i: _values(table, batch, i) for i in columns if i not in hexadecimals}
        for column, found in values.items():
            spans[column].add(*found)
        if values and all(None in found for found in values.values()):
            wordy += sum(set(row) == {None} for row in zip(*values.values(), strict=True))
    yield f"{count} rows{times.rate(0)}; {_about(clock)}"
    if wordy:
        yield f"left out, with no number or with another number of cells: {wordy} of the rows"
    if hexadecimals:
        listed = ", ".join(catalogue.name_of(table, i) for i in hexadecimals)
        yield f"hexadecimal numbers are left out, in {listed}; {hexadecimal.CURE}"
    if turns := advice_on_turns(table):
        yield turns
    rows = [_listed(catalogue.name_of(table, i), span) for i, span in enumerate(spans)]
    yield from terminal.table(["column", "numbers", "min", "max"], rows, digits=5).splitlines()


def _describe_series(
    catalogue: Catalogue, parts: list[Table], clock: Clock | None, batches: Iterator[_TimedBatch]
) -> Iterator[str]:
    series = {each.names[each.value]: each for each in parts if isinstance(each, Series)}
    first = next(iter(series.values()))
    spans, count = {name: (_Span(), _Span()) for name in series}, 0
    for batch, seconds in batches:
        count += len(batch)
        for cells, time in zip(batch, seconds, strict=True):
            if found := spans.get(first.name_in(cells)):
                found[0].add(_value(first, cells, first.value))
                found[1].add(time)
    yield f"{count} rows, one for each time and name; {_about(clock)}"
    rows = [
        [*_listed(catalogue.name_of(series[name], first.value), values), times.rate(0)[2:]]
        for name, (values, times) in spans.items()
    ]
    header = ["signal", "numbers", "min", "max", "rate"]
    yield from terminal.table(header, rows, digits=5).splitlines()


def _values(table: Table, batch: Sequence[Cells], column: int) -> Sequence[float | None]:
    try:
        return table.numbers(batch, column)
    except ValueError:
        return [_value(table, cells, column) for cells in batch]


def _value(table: Table, cells: Cells, column: int) -> float | None:
    try:
        return table.number(cells, column) if cell(cells, column) else None
    except SampleError:
        return None


def _listed(name: str, span: _Span) -> list[object]:
    extremes = [span.low, span.high] if span.count else ["", ""]
    return [json.dumps(name, ensure_ascii=False), span.count, *extremes]


def _about(clock: Clock | None) -> str:
    if clock is None:
        return "no clock (name one with --time)"
    doubt = f" ({clock.doubt()})" if clock.is_in_doubt() else ""
    return f"the clock is {clock.describe()}{doubt}"
