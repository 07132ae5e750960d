"""What a serial monitor saves: lines with the time in front, or with a label on each value."""

import contextlib
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from sift_ros.offline.readers.tables import csv_layout
from sift_ros.offline.readers.tables.csv_layout import Layout
from sift_ros.offline.readers.tables.csv_table import TextTable
from sift_ros.offline.readers.tables.table import MAX_COLUMNS, Row, normalise
from sift_ros.offline.readers.tables.text_file import Line

RECEIVED = "received time"
"""The name of the column that the monitor's own stamps become."""

_TIME = r"(?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?"
# `12:00:00.000 -> ` from Arduino, `... > ` from PlatformIO, `[...] ` from minicom and Tera Term.
_MONITOR = rf"({_TIME}) ?-?> ?|\[({_TIME})\] ?"
# `[INFO] [1700000000.5] [node]: ` from ROS, perhaps behind the name that launch gives the process.
_CONSOLE = r"(?:\[[\w.-]+\] )?\[ ?(?:DEBUG|INFO|WARN)\] \[([\d.]+)[\d., ]*\](?: \[[\w./]+\])?: "
_PREFIX = re.compile(rf"\s*(?:{_MONITOR}|{_CONSOLE})")
_PAIR = re.compile(
    r"""(?:^|(?<=[\s,;|>{"']))([^\W\d][^:=,;|\t"'>{}]{0,60}?)["']? ?[:=]\s*"""
    r"""("[^"]{0,60}"|[^\s,;|}]*(?:,\d+(?=[\s;|]|$))?)[^\s,;|]*"""
    r"(?: (?:[^\s\d:=,;|]{1,5})(?=\s*(?:[,;|\t]|$)| [^\s:=]+ ?[:=]))?"
)
_WITH_UNIT = re.compile(r"(?![-+]?0[xX])([-+]?[\d.]+)([a-df-zA-DF-Z%°][a-zA-Z/]{0,4})")
_PREFIXED = re.compile(r"0x[\da-f]+", re.IGNORECASE)  # to be refused by name


def has_stamps(head: Sequence[Line]) -> bool:
    """Whether most lines begin with the time at which the monitor received them."""
    return 2 * sum(bool(_PREFIX.match(text)) for _, text in head) > len(head)


def has_labels(head: Sequence[Line]) -> bool:
    """Whether most lines are like `u:0.5, y:1.2`, `u=0.5 y=1.2` or `{"u": 0.5, "y": 1.2}`."""
    lines = [_stamp_and_rest(text)[1] for _, text in head if not csv_layout.is_comment(text)][-50:]
    # A line that begins with a number is a row of a table, whatever a later cell holds.
    labelled = [text for text in lines if not re.match(r"\s*\"?[-+.\d]", text) and _has_value(text)]
    return 2 * len(labelled) > len(lines)


class StampedTable(TextTable):
    """A table with a stamp before each line."""

    def rows(self) -> Iterator[Row]:
        """The stamp is the first cell."""
        for number, text in self._file.lines():
            stamp, rest = _stamp_and_rest(text)
            cells = csv_layout.split(rest, self._layout.delimiter)
            if number > self._layout.header_line and any(cells) and not csv_layout.is_comment(rest):
                yield number, [stamp, *cells]

    def lines_left_out(self) -> list[Line]:
        """Those above the header."""
        return self._above

    def _find_layout(self, wanted: list[str]) -> Layout:
        head = [(number, _stamp_and_rest(text)[1]) for number, text in self._file.head]
        layout = csv_layout.find_layout(head, wanted)
        self._above = csv_layout.lines_above(head, layout)
        return layout._replace(names=[RECEIVED, *layout.names], units=["", *layout.units])


class LabelledTable(TextTable):
    """Each label is a column. A line that lacks a label has an empty cell there."""

    def rows(self) -> Iterator[Row]:
        """From the first line that has a value."""
        started = False
        for number, text in self._file.lines():
            stamp, rest = _stamp_and_rest(text)
            values = {RECEIVED: stamp, **_pairs(rest)}
            started = started or any(name in values for name in self.names if name != RECEIVED)
            if started and not csv_layout.is_comment(rest):
                yield number, [self._bare(name, values.get(name, "")) for name in self.names]

    def lines_left_out(self) -> list[Line]:
        """Those with none of the labels."""
        lines = ((number, _stamp_and_rest(text)[1]) for number, text in self._file.head)
        return [
            (number, text)
            for number, text in lines
            if not csv_layout.is_comment(text) and not _pairs(text).keys() & set(self.names)
        ]

    def _find_layout(self, wanted: list[str]) -> Layout:
        counts, self._suffixes = _labels(self._file.head)
        if not wanted or not set(wanted) <= set(counts):  # a label may first appear late
            counts, self._suffixes = _labels(self._file.lines())
        # A label that is seen once is a greeting, or what is left of a line that was cut.
        names = [name for name, count in counts.items() if count > 1 or name in wanted]
        stamps = [RECEIVED] if has_stamps(self._file.head) else []
        return Layout("\t", 0, [*stamps, *(names or counts)][:MAX_COLUMNS])

    def _bare(self, name: str, value: str) -> str:
        """Without the label's usual unit. With another, as in 5ms beside 2s, it is no number."""
        measured = _WITH_UNIT.fullmatch(value)
        return (
            measured[1] if measured and self._suffixes.get(name) in (None, measured[2]) else value
        )


def _labels(lines: Iterable[Line]) -> tuple[Counter[str], dict[str, str]]:
    """How often each is seen, and the unit that most of its values end in, if any do."""
    suffixes: dict[str, Counter[str]] = {}
    for _, line in lines:
        if _has_value(text := _stamp_and_rest(line)[1]) and len(suffixes) < MAX_COLUMNS:
            for name, value in _pairs(text).items():
                measured = _WITH_UNIT.fullmatch(value)
                suffixes.setdefault(name, Counter())[measured[2] if measured else ""] += 1
    units = {}
    for name, found in suffixes.items():
        for unit, count in Counter({key: n for key, n in found.items() if key}).most_common(1):
            # The letters that end hexadecimal numbers take turns, with each other and with digits.
            rivals = found.total() - (0 if unit.lower().strip("abcdef") == "" else found[""])
            units[name] = unit if 2 * count > rivals else ""
    return Counter({name: found.total() for name, found in suffixes.items()}), units


def _stamp_and_rest(text: str) -> tuple[str, str]:
    found = _PREFIX.match(text)
    return (found[1] or found[2] or found[3], text[found.end() :]) if found else ("", text)


def _pairs(text: str) -> dict[str, str]:
    if text.startswith("{"):
        with contextlib.suppress(ValueError, RecursionError):
            return dict(_leaves("", json.loads(text, parse_float=str, parse_int=str)))
    pairs: dict[str, str] = {}
    for label, value in _PAIR.findall(text):
        name = normalise(label)
        pairs[name] = "given twice" if name in pairs else value.strip('"')
    return pairs


def _leaves(path: str, value: object) -> Iterator[tuple[str, str]]:
    """Those of a JSON object, named like `odom.position[0]`."""
    if isinstance(value, dict):
        for key, child in value.items():
            yield from _leaves(f"{path}.{key}" if path else key, child)
    elif isinstance(value, list):
        for index, child in enumerate(value):
            yield from _leaves(f"{path}[{index}]", child)
    elif value is not None:
        yield normalise(path), str(value)


def _has_value(text: str) -> bool:
    kinds = csv_layout.NUMBER.fullmatch, _WITH_UNIT.fullmatch, _PREFIXED.fullmatch
    return any(is_a(value) for value in _pairs(text[:10_000]).values() for is_a in kinds)
