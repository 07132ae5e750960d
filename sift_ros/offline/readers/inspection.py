"""`sift inspect`: what a recording holds, as signals to paste into a parameter file."""

import contextlib
import dataclasses
import json
import math
from collections.abc import Iterator

from sift_ros.core import SampleError, SiftError
from sift_ros.offline import terminal
from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.bags.bag import Bag, is_bag
from sift_ros.offline.readers.bags.decoding import SAMPLE_TYPE, decode
from sift_ros.offline.readers.bags.storage import Channel
from sift_ros.offline.readers.recording import Recording
from sift_ros.offline.readers.tables.csv_table import CsvTable
from sift_ros.pipeline.inputs.signals import signal_paths

_MAX_SIGNALS = 60
# Several publishers may share a topic, each with names of its own.
_MESSAGES_TO_DECODE = 10


@dataclasses.dataclass
class _Span:
    """The count and the extremes of some numbers."""

    count: int = 0
    low: float = math.inf
    high: float = -math.inf

    def add(self, value: float) -> None:
        if math.isfinite(value):
            self.count += 1
            self.low, self.high = min(self.low, value), max(self.high, value)

    def rate(self, unit: float = 1.0) -> str:
        """Of times that count in `unit` seconds."""
        seconds = (self.high - self.low) * unit
        return "" if seconds < 0.1 else f", {(self.count - 1) / seconds:.1f} Hz for {seconds:.1f} s"


def inspect(recording: Recording) -> str:
    """The report."""
    if not recording.path.exists():
        raise InputError(f"{recording.path} does not exist")
    with contextlib.ExitStack() as stack:
        describe = _describe_bag if is_bag(recording.path) else _describe_table
        return "\n".join(map(terminal.one_line, describe(recording, stack)))


def _describe_bag(recording: Recording, stack: contextlib.ExitStack) -> Iterator[str]:
    bag = Bag(recording.path, stack, recording.warn)
    spans = {channel[:2]: _Span() for channel in sorted(bag.counts)}
    lines: dict[tuple[str, ...], dict[str, None]] = {key: {} for key in spans}
    with terminal.progress(sum(bag.counts.values()), "msg") as bar:
        for channel, nanoseconds, data in bag.messages({topic for topic, _ in spans}):
            bar.update()
            span = spans[channel[:2]]
            span.add(nanoseconds * 1e-9)
            if span.count <= _MESSAGES_TO_DECODE:
                lines[channel[:2]].update(dict.fromkeys(_describe_message(channel, data)))
    if not spans:
        yield "The bag has no topics."
    for (topic, name), span in spans.items():
        yield f"{topic}  ({name}, {span.count} messages{span.rate()})"
        found = list(lines[topic, name])
        yield from (f"    {line}" for line in found[:_MAX_SIGNALS])
        if len(found) > _MAX_SIGNALS:
            yield f"    and {len(found) - _MAX_SIGNALS} more"


def _describe_message(channel: Channel, data: bytes) -> list[str]:
    try:
        message = decode(channel, data)
    except SiftError as error:
        return [f"cannot be decoded: {error}"]
    if channel.type == SAMPLE_TYPE:
        p = len(message.measurement)
        return [f"num_parameters: {len(message.regressor) // p}"] if p else []
    # In a YAML list, brackets need quotes.
    return [f'"{path}"' if "[" in path else path for path in signal_paths(channel.topic, message)]


def _describe_table(recording: Recording, stack: contextlib.ExitStack) -> Iterator[str]:
    table = CsvTable(recording.path, stack, decimal=recording.decimal)
    spans, count = [_Span() for _ in table.names], 0
    for _, cells in table.rows():
        count += 1
        for column, span in enumerate(spans):
            with contextlib.suppress(SampleError):
                span.add(table.number(cells, column))
    clock = table.time_column()
    yield f"{count} rows{'' if clock is None else spans[clock].rate(table.time_unit(clock))}"
    rows = [
        [json.dumps(name, ensure_ascii=False), span.count]
        + ([span.low, span.high] if span.count else ["", ""])
        for name, span in zip(table.names, spans, strict=True)
    ]
    yield from terminal.table(["column", "numbers", "min", "max"], rows, digits=5).splitlines()
