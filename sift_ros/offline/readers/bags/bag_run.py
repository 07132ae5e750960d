"""The messages of some topics in one run of bags."""

import statistics
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sift_ros.core import SiftError
from sift_ros.offline.readers.bags.bag import Bag
from sift_ros.offline.readers.bags.decoding import decode
from sift_ros.offline.readers.bags.storage import Channel
from sift_ros.offline.readers.runs import SAME_PACE, SIMULATED_PACE, Feeds, RecordedRun, into_runs
from sift_ros.pipeline.inputs.held_signals import HeldSignals

_CLOCK = "/clock"


class BagMessage(NamedTuple):
    """One that has not been decoded yet."""

    arrival: float
    topic: str
    """As the signals spell it. Empty for Sample messages."""
    channel: Channel
    data: bytes


def bag_runs(
    bag: Bag,
    topics: Sequence[str],
    sample_topic: str | None,
    held: HeldSignals,
    warn: Callable[[str], None],
) -> list["BagRun"]:
    """The runs of some topics, or else of the Sample topic."""
    full_names = {name: bag.resolve(name) for name in topics}
    full_names = full_names or {"": bag.sample_topic(sample_topic)}
    signals: dict[Path, frozenset[int]] = {}
    for path in bag.paths:
        present = {each.topic for each, count in bag.only([path]).counts.items() if count}
        if found := [i for i, topic in enumerate(full_names.values()) if topic in present]:
            signals[path] = frozenset(found)
        elif len(bag.paths) > 1:
            warn(f"{path} has no message on the signals' topics")
    groups = into_runs(signals, lambda path: bag.only([path]).span) if signals else [bag.paths]
    if groups is None:
        warn("the bags overlap in time and share some topics, but not all; they are merged")
    return [BagRun(bag.only(paths), full_names, held) for paths in groups or [list(signals)]]


class BagRun(RecordedRun[BagMessage]):
    """Messages in the order of recording.

    Args:
        full_names: The bag's topic for each that the signals name, the first signal's first.
        held: Those that the messages are fed to, and which find their stamps.
    """

    def __init__(self, bag: Bag, full_names: dict[str, str], held: HeldSignals) -> None:
        self.name = str(bag.paths[0])
        self.beginning, self.ending, _ = bag.span or (0.0, 0.0, 0)
        self._bag, self._full_names, self._held = bag, full_names, held
        self._lead = next(iter(full_names))
        self._paces = {name: _Pace() for name in full_names}
        self._share = 0.0

    def entries(self) -> Iterator[BagMessage]:
        """Two spellings of one topic, such as odom and /odom, each get its messages."""
        names: dict[str, list[str]] = {}
        for name, topic in self._full_names.items():
            names.setdefault(topic, []).append(name)
        total = max(sum(map(self._count, names)), 1)
        for count, (channel, nanoseconds, data) in enumerate(self._bag.messages(names)):
            self._share = count / total
            for name in names[channel.topic]:
                yield BagMessage(nanoseconds / 10**9, name, channel, data)

    def feeder(self, feeds: Feeds) -> Callable[[BagMessage], None]:
        """It decodes them."""

        def feed(entry: BagMessage) -> None:
            arrival, topic, channel, data = entry
            if not topic:
                feeds.sample(decode(channel, data), arrival)
                return
            feeds.message(topic, decode(channel, data), arrival)
            if self._held.stamp:
                self._paces[topic].add(self._held.stamp, arrival)

        return feed

    def leads(self, entry: BagMessage) -> bool:
        """By its topic."""
        return entry.topic == self._lead

    def place(self, entry: BagMessage) -> str:
        """Its time of recording."""
        return f"at {entry.arrival:.3f} s"

    def progress(self) -> float:
        """The share of the messages."""
        return self._share

    def count_leading(self, most: int) -> int:
        """From the bag's index."""
        return self._count(self._full_names[self._lead])

    def finish(self, note: Callable[[str], None], warn: Callable[[str], None]) -> None:
        """A model is off by as much as its clock runs fast or slow."""
        if not self._lead:
            return
        if self._paces[self._lead].has_stamps:
            if (pace := self._paces[self._lead].odd_ratio()) is not None:
                say = note if 1 / SIMULATED_PACE < pace < SIMULATED_PACE else warn
                say(
                    f"the stamps on {self._lead} run at {pace:.2g} times the pace of the "
                    "recording; the model follows the stamps, which is right for a simulation"
                )
            return
        for topic, each in {**self._paces, _CLOCK: self._pace_of_clock()}.items():
            if (pace := each.odd_ratio()) is not None:
                warn(
                    f"{self._lead} has no stamps, so the time of recording is used, but the time "
                    f"on {topic} runs at {pace:.2g} times that pace; record a simulation with "
                    "--use-sim-time, or take a stamped signal as the first output"
                )
                return

    def _count(self, topic: str) -> int:
        return sum(count for each, count in self._bag.counts.items() if each.topic == topic)

    def _pace_of_clock(self) -> "_Pace":
        pace = _Pace()
        for channel, nanoseconds, data in self._bag.messages(
            {_CLOCK} if self._count(_CLOCK) else ()
        ):
            if pace.is_due(arrival := nanoseconds / 10**9):
                try:
                    clock: Any = decode(channel, data).clock
                    pace.add(clock.sec + 1e-9 * clock.nanosec, arrival)
                except (SiftError, AttributeError):
                    break
        return pace


class _Pace:
    """How fast some stamps run beside the time of recording, from second to second."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None
        self._ratios: list[float] = []

    @property
    def has_stamps(self) -> bool:
        return self._last is not None

    def is_due(self, arrival: float) -> bool:
        return self._last is None or arrival >= self._last[1] + 1

    def add(self, stamp: float, arrival: float) -> None:
        if self.is_due(arrival):
            if self._last:
                self._ratios.append((stamp - self._last[0]) / (arrival - self._last[1]))
            self._last = stamp, arrival

    def odd_ratio(self) -> float | None:
        """None if they keep pace."""
        ratio = statistics.median(self._ratios or [1.0])
        return None if 1 / SAME_PACE < ratio < SAME_PACE else ratio
