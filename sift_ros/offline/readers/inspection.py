"""`sift inspect`: what a recording holds, as signals to paste into a parameter file."""

import contextlib
import dataclasses
import json
import math
import re
from collections.abc import Iterator, Sequence

from sift_ros.core import SampleError, SiftError
from sift_ros.offline import terminal
from sift_ros.offline.readers.bags.decoding import SAMPLE_TYPE, decode
from sift_ros.offline.readers.bags.storage import Channel
from sift_ros.offline.readers.recording import Recording
from sift_ros.offline.readers.tables.catalogue import Catalogue
from sift_ros.offline.readers.tables.clock import Clock, times_of
from sift_ros.offline.readers.tables.long_table import Series, advice_on_turns
from sift_ros.offline.readers.tables.table import Cells, Table, cell
from sift_ros.pipeline.inputs.signals import signal_paths

_MAX_SIGNALS, _MAX_ELEMENTS = 60, 24
# Several publishers may share a topic, each with names of its own, and some begin late.
_FIRST_TO_DECODE, _THEN_EVERY = 30, 97
_KEY = re.compile(r"\[([^\[\]]*)\]")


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
        describe = _describe_bag if recording.holds_bags() else _describe_tables
        return "\n".join(map(terminal.one_line, describe(recording, stack)))


def _describe_bag(recording: Recording, stack: contextlib.ExitStack) -> Iterator[str]:
    bag = recording.open_bag(stack)
    spans = {channel[:2]: _Span() for channel in sorted(bag.counts)}
    lines: dict[tuple[str, ...], dict[str, None]] = {key: {} for key in spans}
    with terminal.progress(sum(bag.counts.values()), "msg") as bar:
        for channel, nanoseconds, data in bag.messages({topic for topic, _ in spans}):
            bar.update()
            span = spans[channel[:2]]
            span.add(nanoseconds * 1e-9)
            if span.count <= _FIRST_TO_DECODE or not span.count % _THEN_EVERY:
                lines[channel[:2]].update(dict.fromkeys(_describe_message(channel, data)))
    if not spans:
        yield "The bag has no topics."
    for (topic, name), span in spans.items():
        yield f"{topic}  ({name}, {span.count} messages{span.rate()})"
        yield from (f"    {line}" for line in _listing(list(lines[topic, name])))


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
    for whole, parts in wholes.items():
        if len(wholes) > 1:
            yield from ("", f"{whole.label}:")[whole is next(iter(wholes)) :]
        clock = clocks[parts[0]]
        describe = _describe_columns if parts[0] is whole else _describe_series
        yield from describe(catalogue, parts, clock)


def _describe_columns(
    catalogue: Catalogue, parts: list[Table], clock: Clock | None
) -> Iterator[str]:
    (table,) = parts
    spans, times, count = [_Span() for _ in table.names], _Span(), 0
    read_times = times_of(clock, clock.origin() if clock else 0)
    for _, batch in table.batches():
        count += len(batch)
        times.add(*read_times(batch))
        for column, span in enumerate(spans):
            span.add(*_values(table, batch, column))
    yield f"{count} rows{times.rate(0)}; {_about(clock)}"
    if turns := advice_on_turns(table):
        yield turns
    rows = [_listed(catalogue.name_of(table, i), span) for i, span in enumerate(spans)]
    yield from terminal.table(["column", "numbers", "min", "max"], rows, digits=5).splitlines()


def _describe_series(
    catalogue: Catalogue, parts: list[Table], clock: Clock | None
) -> Iterator[str]:
    series = {each.names[each.value]: each for each in parts if isinstance(each, Series)}
    first = next(iter(series.values()))
    spans, count = {name: (_Span(), _Span()) for name in series}, 0
    read_times = times_of(clock, clock.origin() if clock else 0)
    for _, batch in first.whole.batches():
        count += len(batch)
        for cells, time in zip(batch, read_times(batch), strict=True):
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
    doubt = " (if that is wrong, give --time-unit)" if clock.is_in_doubt() else ""
    return f"the clock is {clock.describe()}{doubt}"
