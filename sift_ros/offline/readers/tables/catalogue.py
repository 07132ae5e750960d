"""All the tables of a recording: where each signal is, and what each table's clock is."""

import functools
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence

from sift_ros.offline.errors import InputError, MissingSignalError
from sift_ros.offline.readers.tables.clock import Clock, clock_in, find_clock, is_named_as_time
from sift_ros.offline.readers.tables.long_table import Series, parts_in_turn, series_of
from sift_ros.offline.readers.tables.table import Table, nearest, normalise

Place = tuple[Table, int]
"""A table and one of its columns."""


class Catalogue:
    """Finds a signal by its column's name, or by `label.name` where that is not enough.

    Args:
        wanted: The signals that will be used; empty for all.
    """

    def __init__(self, tables: Sequence[Table], wanted: Sequence[str] = ()) -> None:
        paths = {(table.label, table.path) for table in tables}
        labels = Counter(label for label, _ in paths)
        self.tables: list[Table] = []
        self._parts = functools.cache(parts_in_turn)
        for table in tables:
            if labels[table.label] > 1 and not table.is_topic:
                same_folder = sum(
                    label == table.label and path.parent == table.path.parent
                    for label, path in paths
                )
                table.label = (
                    table.path.name
                    if same_folder > 1
                    else f"{table.path.resolve().parent.name}/{table.label}"
                )
            plain = wanted and all(table.find(name) for name in wanted)
            self.tables += ([] if plain else series_of(table)) or [table]
        self._tables_with = Counter(name for table in self.tables for name in set(table.names))

    def places(self, name: str, note: Callable[[str], None]) -> list[Place]:
        """Each table that has a signal. Raises MissingSignalError if none has."""
        found = self._spelt_so(name)
        if not found and len(spellings := self._other_cases(name)) == 1:
            note(f"{name!r} is taken for {spellings[0]!r}")
            found = self._spelt_so(spellings[0])
        if not found and len({tuple(table.names) for table in self.tables}) == 1:
            found = [(table, name) for table in self.tables]  # by its place, if at all
        if not found:
            names = [self.name_of(table, i) for table in self.tables for i in self.columns(table)]
            raise MissingSignalError(
                f"there is no signal {name!r}; the nearest are {nearest(name, names)}"
            )
        return [(table, table.column(bare)) for table, bare in found]

    def columns(self, table: Table) -> Sequence[int]:
        """Those that may be signals."""
        return [table.value] if isinstance(table, Series) else range(len(table.names))

    def name_of(self, table: Table, column: int) -> str:
        """What to write for a column."""
        name = table.names[column]
        if not isinstance(table, Series) and (not name or len(table.find(name)) > 1):
            return f"col{column + 1}" if len(self.tables) == 1 else f"{table.label}.col{column + 1}"
        if table.is_topic or self._tables_with[name] > 1:
            return f"{table.label}.{name}"
        return name

    def clocks(
        self, signals: dict[Table, tuple[int, ...]], name: str | None, unit: str | None
    ) -> dict[Table, Clock | None]:
        """The clock of some tables, given the columns that are signals, --time and --time-unit."""
        if name == "none":
            return dict.fromkeys(signals)
        clocks: dict[Table, Clock | None] = {}
        missing = []
        for table, columns in signals.items():
            try:
                clocks[table] = _named_clock(table, name, unit) if name else None
            except InputError as error:
                missing.append(f"{table.path}: --time: {error}")
            clocks[table] = clocks.get(table) or find_clock(table, unit, columns)
        if missing and len(missing) == len(signals):
            raise InputError(missing[0])
        _agree_on_units([clock for clock in clocks.values() if clock and clock.guessed])
        return clocks

    def _spelt_so(self, name: str) -> list[tuple[Table, str]]:
        """The tables that have a signal, each with its own name for it."""
        found = [(each, name) for each in self.tables if self._has(each, name)]
        for table in [] if found else self.tables:
            label, rest = name[: len(table.label)], name[len(table.label) :]
            has = self._has(table, rest[1:]) or re.fullmatch("col[0-9]+", rest[1:])
            if label == table.label and rest[:1] in (".", ":", "/") and has:
                found.append((table, rest[1:]))
        for table in [] if found else self.tables:
            for label, part in self._parts(table).items():
                if name.startswith(f"{label}.") and part.find(name[len(label) + 1 :]):
                    found.append((part, name[len(label) + 1 :]))
        return found

    def _other_cases(self, name: str) -> list[str]:
        """The signals that differ from a name in letter case alone. The clock `t` is no `T`."""
        spellings = {
            prefix + table.names[column]
            for table in self.tables
            for prefix in ("", *(f"{each}." for each in (table.label, *self._parts(table))))
            for column in self.columns(table)
            if (prefix + table.names[column]).casefold() == normalise(name).casefold()
            and not is_named_as_time(table, column)
        }
        return sorted(spellings)

    def _has(self, table: Table, name: str) -> bool:
        if isinstance(table, Series):
            return table.names[table.value] == normalise(name)
        return bool(table.find(name))


def _named_clock(table: Table, name: str, unit: str | None) -> Clock:
    """`name` is a column, or two with a comma between: the seconds and the nanoseconds."""
    name = name if table.find(name) else name.removeprefix(f"{table.label}.")
    alike = [each for each in table.names if each.casefold() == name.casefold()]
    name = alike[0] if len(alike) == 1 else name
    seconds, comma, part = name.partition(",")
    if comma and not table.find(name):
        return Clock(table, table.column(seconds), "s", (table.column(part), unit or "ns"))
    return clock_in(table, table.column(name), unit)


def _agree_on_units(guessed: list[Clock]) -> None:
    """One program's files share a unit, and the fastest shows it best: 1e6 may be 1 s in us."""
    groups: dict[str, list[Clock]] = {}
    for clock in guessed if len(guessed) > 1 else ():
        if clock.is_in_doubt() or not clock.period():
            groups.setdefault(clock.table.names[clock.column], []).append(clock)
    for clocks in groups.values():
        unit = min(clocks, key=lambda each: each.period() * each.per_second or math.inf).unit
        for clock in clocks:
            clock.unit = unit
