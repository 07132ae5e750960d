"""Which column of a table is its clock, in what unit, and the time of each row."""

import dataclasses
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal

from sift_ros.offline.errors import InputError
from sift_ros.offline.readers.runs import SAME_PACE, SIMULATED_PACE
from sift_ros.offline.readers.tables import dates
from sift_ros.offline.readers.tables.table import Cells, Table, cell

PER_SECOND: dict[str, float] = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
PER_SECOND |= {"min": 1 / 60, "h": 1 / 3600, "d": 1 / 86_400}

_UNITS = {
    word: unit
    for unit, words in {
        "s": "s sec secs second seconds",
        "ms": "ms msec msecs milli millis millisec millisecond milliseconds",
        "us": "us μs usec usecs micro micros microsec microsecond microseconds",
        "ns": "ns nsec nsecs nano nanos nanosec nanosecs nanosecond nanoseconds",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours",
    }.items()
    for word in words.split()
}
_TIME = re.compile(r"time(stamp)?s?|stamp|datetime|zeit|temps|tiempo|tempo|tijd|时间|時間")
_ALSO_TIME = re.compile(r".*time(stamp)?|elapsed|epoch|clock|utc|date|ts|tout")
_AXES = ("x_value", "x-axis")  # of LabVIEW and of oscilloscopes
# A stamp between the years 2001 and 2039, in seconds.
_EPOCH_LOW, _EPOCH_HIGH = 1e9, 2.2e9
# The same years in the days that spreadsheets and MATLAB count, and a step of 80 s in those.
_DAY_NUMBERS, _STEP_IN_DAYS = (range(36_892, 50_771), range(730_852, 744_731)), 9e-4
# Under this many seconds, a float holds a time to a tenth of a nanosecond.
_EXACT = 1e6
# No machine is logged faster or slower than with these seconds between rows.
_SHORTEST_STEP, _LONGEST_STEP = 1e-6, 1e3
# A clock in ms, us or ns that advances by at most this much of its unit has a coarser one.
_PART_OF_A_COUNT = 0.2


@dataclasses.dataclass
class Clock:
    """A table's clock."""

    table: Table
    column: int
    unit: str
    """One of PER_SECOND, or "date"."""
    fraction: tuple[int, str] | None = None
    """The column and the unit of the part of a second, if that stands apart."""
    guessed: bool = False
    """Whether only the size of the numbers gave the unit."""
    chosen: bool = False
    """Whether the user gave it."""

    @property
    def per_second(self) -> float:
        """The column's counts in one second."""
        return PER_SECOND.get(self.unit, 1)

    def reader(self, origin: int = 0) -> Callable[[Sequence[Cells]], list[float | None]]:
        """For one pass: gives each row's seconds since `origin`, or None if it has no time.

        The origin is taken off before any rounding, so stamps a nanosecond apart stay apart.
        """
        table, column, per_second = self.table, self.column, self.per_second
        calendar, counts_at_origin = dates.Dates(), origin * Decimal(per_second)

        def plain(batch: Sequence[Cells]) -> list[float]:
            counts = table.numbers(batch, column)
            return counts if per_second == 1 else [count / per_second for count in counts]

        def exact(batch: Sequence[Cells]) -> list[float]:
            counts = map(Decimal, table.numerals(batch, column))
            seconds = [float(count - counts_at_origin) / per_second for count in counts]
            if self.fraction:
                parts, unit = table.numbers(batch, self.fraction[0]), self.fraction[1]
                return [a + b / PER_SECOND[unit] for a, b in zip(seconds, parts, strict=True)]
            return seconds

        def dated(batch: Sequence[Cells]) -> list[float]:
            return [(calendar.nanoseconds(cell(batch[0], column)) - origin * 10**9) / 10**9]

        parse = dated if self.unit == "date" else exact if origin or self.fraction else plain

        def read(batch: Sequence[Cells]) -> list[float | None]:
            if len(batch) == 1 or parse is not dated:  # a date depends on the one before
                try:
                    return [time if abs(time) < 1e30 else None for time in parse(batch)]
                except InputError:
                    raise
                except (ValueError, ArithmeticError):
                    if len(batch) == 1:
                        return [None]
            return [read([cells])[0] for cells in batch]

        return read

    def first_times(self, origin: int = 0) -> list[float]:
        """Those of the table's head."""
        return [time for time in self.reader(origin)(self.table.head) if time is not None]

    def origin(self) -> int:
        """Whole seconds to count from, so that a float holds each time exactly enough."""
        first = _median(self.first_times())
        return math.floor(first) if abs(first) > _EXACT else 0

    def steps(self) -> list[float]:
        """The seconds from each row of the table's head to the next."""
        return [b - a for a, b in itertools.pairwise(self.first_times(self.origin()))]

    def period(self) -> float:
        """The usual seconds from one time to the next, or 0."""
        return _median([step for step in self.steps() if step > 0])

    def describe(self) -> str:
        """The column and the unit."""
        name = repr(self.table.names[self.column])
        if self.unit == "date":
            return f"{name}, a date or a time of day"
        if self.fraction:
            return f"{name} in s plus {self.table.names[self.fraction[0]]!r} in {self.fraction[1]}"
        return f"{name}, {'assumed to be ' if self.guessed else ''}in {self.unit}"

    def doubt(self) -> str:
        """The cure for a unit that is in doubt."""
        days = ", which is d for a spreadsheet's dates" if self._may_count_days() else ""
        return f"if that is wrong, give --time-unit{days}"

    def has_rival(self) -> bool:
        """Whether a column of the same name tells another time."""
        table, name = self.table, self.table.names[self.column]
        same = table.find(name) if name else []
        return any(len({cell(cells, each) for each in same} - {""}) > 1 for cells in table.head)

    def is_in_doubt(self) -> bool:
        """Whether the numbers would be as likely in another unit, whatever the name says."""
        origin, period = self.origin(), self.period()
        if self.chosen or self.fraction or self.unit not in ("s", "ms", "us", "ns"):
            return False
        since_1970 = _EPOCH_LOW < origin < _EPOCH_HIGH
        if self.guessed and not since_1970 and (self.unit != "s" or period > 1.5):
            return True
        if self._may_count_days():
            return True
        shortest = _PART_OF_A_COUNT / self.per_second if self.unit != "s" else 0.0
        plausible = max(shortest, 0.99 * _SHORTEST_STEP) < period <= _LONGEST_STEP
        return (bool(period) and not plausible) or origin > 5 * _EPOCH_HIGH

    def _may_count_days(self) -> bool:
        first = int(_median(self.first_times()))
        is_date = any(first in each for each in _DAY_NUMBERS)
        return self.guessed and is_date and 0 < self.period() < _STEP_IN_DAYS


def find_clock(
    table: Table, unit: str | None = None, signals: tuple[int, ...] = ()
) -> Clock | None:
    """The column that is named most like a time, among those that advance as a clock does.

    Args:
        unit: Overrides what the name or the size of the numbers says.
        signals: Columns that are in use, and so need a plain name to be taken for the clock.
    """
    found = []
    for column in range(len(table.names)):
        rank = max(_rank(table, column), 2 * dates.is_moment(cell(table.head[-1], column)))
        if not rank or (rank == 1 and column in signals):
            continue
        clock = clock_in(table, column, unit)
        steps = clock.steps()
        forward, back = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
        if rank == 3 and back > 10 * max(forward, 0.2):
            raise InputError(
                f"{table.path}: {table.names[column]!r} runs backwards; sort the rows with the "
                "oldest first, or name another clock with --time"
            )
        if rank == 1:
            ticks = forward >= 0.9 * len(steps) > 0 and _is_steady(clock, steps)
        elif rank == 2:
            ticks = forward > 10 * back
        else:
            ticks = forward > back or (not steps and bool(clock.first_times()))
        if ticks:
            found.append(((rank > 1, 2 * forward > len(steps), rank, -column), clock))
    fractions = {clock.fraction[0] for _, clock in found if clock.fraction}
    found = [each for each in found if each[1].column not in fractions]
    return max(found, key=lambda each: each[0])[1] if found else None


def clock_in(table: Table, column: int, unit: str | None = None) -> Clock:
    """One column as a clock."""
    texts = [text for cells in table.head if (text := cell(cells, column))]
    if 2 * sum(":" in text or dates.is_moment(text) for text in texts) > len(texts):
        return Clock(table, column, "date")
    if unit in (None, "s") and (fraction := _fraction(table, column)):
        return Clock(table, column, "s", fraction)
    if stated := unit or _stated_unit(table, column):
        return Clock(table, column, stated, chosen=bool(unit))
    counts = Clock(table, column, "s")
    first, step = _median(counts.first_times()), counts.period()
    return Clock(table, column, _unit_by_size(first, step), guessed=True)


def times_of(
    clock: Clock | None, origin: int = 0
) -> Callable[[Sequence[Cells]], Sequence[float | None]]:
    """A clock's reader, or one that finds no time in any row."""
    return clock.reader(origin) if clock else lambda batch: [None] * len(batch)


def beginning_of(clocks: Iterable[Clock], origin: int) -> float | None:
    """The seconds since `origin` at which a log of some tables begins, whatever its signals."""
    firsts = []
    for clock in clocks:
        table = getattr(clock.table, "whole", clock.table)
        if table.beginning is not None:
            firsts.append(table.beginning - origin)
            continue
        for each in clock, dataclasses.replace(clock, table=table):
            times = each.first_times(origin)
            usual = _median(times)  # a first stamp may still be 0, from before the clock was set
            firsts += itertools.islice((time for time in times if abs(time - usual) < _EXACT), 1)
    return min(firsts, default=None)


def stamps_at_another_pace(clock: Clock) -> Iterator[tuple[str, float]]:
    """Each column of stamps that runs faster or slower, as a simulation's does, and how much."""
    table, own = clock.table, clock.reader(clock.origin())(clock.table.head)
    for column, name in enumerate(table.names):
        if _rank(table, column) < 2 or not {"stamp", "sim"} & set(_words(name)):
            continue
        other = clock_in(table, column)
        both = zip(own, other.reader(other.origin())(table.head), strict=True)
        times = [(a, b) for a, b in both if a is not None and b is not None]
        steps = [(c - a, d - b) for (a, b), (c, d) in itertools.pairwise(times)]
        if steps and min(map(min, steps)) >= 0 and min(map(_median, zip(*steps, strict=True))) > 0:
            pace = (times[-1][1] - times[0][1]) / (times[-1][0] - times[0][0])
            if SAME_PACE < max(pace, 1 / pace) < SIMULATED_PACE:
                yield name, pace


def is_named_as_time(table: Table, column: int) -> bool:
    """Whether the name leaves no doubt, whatever the column holds."""
    return _rank(table, column) == 3


def _words(name: str) -> list[str]:
    """Those of `rosbagTimestamp`, `TimeUS` or `time_boot_ms`, in lower case."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", re.sub("(?<![A-Z])([mun])S", r"\1s", name))
    return re.findall(r"[^\W_]+", spaced.casefold())


def _rank(table: Table, column: int) -> int:
    """3 for a plain name of a clock, 2 for a likely one, 1 for a possible one, or else 0."""
    name = table.names[column]
    bare, _, stated = name.replace("[", "(").partition("(")
    words = _words(bare)
    if not table.has_header and column == _first_of_numbers(table):
        return 1
    if _words(stated) and not any(
        word in _UNITS or _ALSO_TIME.fullmatch(word) for word in _words(stated)
    ):
        return int(any(map(_TIME.fullmatch, words)))  # as `Time (hh:mm)`, but not `T (degC)`
    rest = [word for word in words if word not in _UNITS]
    if rest == ["t"]:
        return 1 if "T" in bare and not _stated_unit(table, column) else 3
    if len(rest) == 1 and _TIME.fullmatch(rest[0]):
        return 3
    if any(_TIME.fullmatch(word) for word in words) or name.lower() in _AXES:
        return 2
    if len(words) == 1 and not rest:  # `millis`, but not a distance `s`, a height `h` or a `min`
        return 2 if len(words[0]) > 3 or words[0] == "sec" else int(words[0] in ("ms", "us", "ns"))
    timed = _UNITS.get(table.units.get(column, "").strip("()[] ").lower())
    likely = any(map(_ALSO_TIME.fullmatch, words)) or words[-1:] == ["t"]
    return int(bool(likely or timed or _fraction(table, column)))


def _first_of_numbers(table: Table) -> int:
    """A row may begin with a tag, or with empty cells."""
    return next((i for i, text in enumerate(table.head[-1]) if text[-1:].isdigit()), 0)


def _is_steady(clock: Clock, steps: list[float]) -> bool:
    """Whether most steps are alike, and the column does not merely count the rows."""
    usual = _median(steps)
    counts_rows = clock.guessed and usual == 1 and not clock.origin() and min(steps) == 1
    alike = sum(usual / 2 <= step <= 2 * usual for step in steps)
    return alike >= 0.8 * len(steps) and not counts_rows


def _stated_unit(table: Table, column: int) -> str | None:
    name = table.names[column]
    if name == "%time":  # from ROS 1's `rostopic echo -p`
        return "ns"
    words = _words(f"{name} {table.units.get(column, '')}")
    return next((_UNITS[word] for word in reversed(words) if word in _UNITS), None)


def _fraction(table: Table, column: int) -> tuple[int, str] | None:
    """The column beside `stamp.sec` that holds its nanoseconds, if there is one."""
    words = _words(table.names[column])
    for other in (column + 1, column - 1):
        if not 0 <= other < len(table.names):
            continue
        beside = _words(table.names[other])
        unit = _UNITS.get(beside[-1]) if beside else None
        named = words[:-1] == beside[:-1] and _stated_unit(table, column) == "s"
        if table.has_header and not (named and unit in ("ms", "us", "ns")):
            continue
        pairs = [(cell(cells, column), cell(cells, other)) for cells in table.head]
        stamps = [
            (int(a), int(b)) for a, b in pairs if re.fullmatch("[0-9]{1,10} [0-9]{1,9}", f"{a} {b}")
        ]
        if not stamps or 2 * len(stamps) < sum(bool(a) for a, _ in pairs):
            continue
        largest = max(part for _, part in stamps)
        if table.has_header and unit and largest < PER_SECOND[unit]:
            return other, unit
        # `ros2 topic echo --csv` begins each row with the stamp's two parts, and has no header.
        rising = sum(a < b for a, b in itertools.pairwise(stamps)) >= 0.9 * (len(stamps) - 1)
        if not table.has_header and other > column and largest >= 10**7 and rising:
            return other, "ns"
    return None


def _unit_by_size(first: float, step: float) -> str:
    """From a time and the usual step: a date of our days, or else a rate that robots have."""
    for unit, longest in ("s", 500), ("ms", 5e5), ("us", math.inf), ("ns", math.inf):
        if _EPOCH_LOW < first / PER_SECOND[unit] < _EPOCH_HIGH and step < longest:
            return unit
    if step > 1.5e6 or first > 1e16:
        return "ns"
    return "us" if step > 2000 or (step >= 100 and first > 1e6) else "s"


def _median(values: Sequence[float]) -> float:
    return sorted(values)[len(values) // 2] if values else 0.0
