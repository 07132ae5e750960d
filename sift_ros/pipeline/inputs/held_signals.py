"""The latest value of each of a model's signals."""

import math
from typing import Protocol

from sift_ros.core import SampleError
from sift_ros.core.checks import MAX_MAGNITUDE
from sift_ros.pipeline.inputs.signals import AbsentNameError, Signal, parse_signal


class Named(Protocol):
    """Anything that names signals, as a model does."""

    @property
    def outputs(self) -> tuple[str, ...]:
        """What is measured at each instant. The first makes the samples."""

    @property
    def inputs(self) -> tuple[str, ...]:
        """What holds its value until the next arrives."""


class HeldSignals:
    """Holds each signal until its next value arrives. Outputs come first, then inputs."""

    def __init__(self, structure: Named) -> None:
        self.paths = (*structure.outputs, *structure.inputs)
        self.num_outputs = len(structure.outputs)
        self.fresh: dict[int, float] = {}
        """The values that the latest message held."""
        self.stamp: float | None = None
        """In seconds, the stamp nearest to the first of those."""
        self._values: dict[int, float] = {}
        self._causes: dict[int, str] = {}
        self._by_topic: dict[str, list[tuple[int, Signal]]] = {}

    def topics(self) -> list[str]:
        """The topics that the signals name; the one that makes samples comes first.

        Until this is called the signals are mere names, as the columns of a CSV file are.
        """
        if not self._by_topic:
            for index, signal in enumerate([parse_signal(path) for path in self.paths]):
                self._by_topic.setdefault(signal.topic, []).append((index, signal))
        return list(self._by_topic)

    def read(self, topic: str, message: object) -> bool:
        """Take a topic's signals from its message. Returns whether it held the first output.

        Raises:
            SampleError: A value is bad. That signal is unknown until a good one arrives.
        """
        if not self._by_topic:
            self.topics()
        self.fresh, self.stamp, failure = {}, None, None
        for index, signal in self._by_topic[topic]:
            try:
                self.hold(index, value := signal.read(message))
                if not self.fresh:
                    self.stamp = signal.stamp(message)
                self.fresh[index] = value
            except AbsentNameError as absent:
                self._causes[index] = str(absent)
            except SampleError as error:
                self._drop(index, str(error))
                failure = failure or error
        if failure:
            raise failure
        return 0 in self.fresh

    def hold(self, index: int, value: float) -> None:
        """Set one signal."""
        if not abs(value) <= MAX_MAGNITUDE:
            cause = "too large" if math.isfinite(value) else "not a finite number"
            self._drop(index, f"{self.paths[index]} is {value:g}, {cause}")
            raise SampleError(self._causes[index])
        self._values[index] = value

    def values(self) -> list[float] | None:
        """All values, or None while one is unknown."""
        if len(self._values) < len(self.paths):
            return None
        return [self._values[index] for index in range(len(self.paths))]

    def known(self) -> list[float]:
        """All values, with NaN for one that is unknown."""
        return [self._values.get(index, math.nan) for index in range(len(self.paths))]

    def warnings(self) -> list[str]:
        """What is doubtful about the paths, given the messages that have come."""
        signals = (signal for each in self._by_topic.values() for _, signal in each)
        return [signal.warning for signal in signals if signal.warning]

    def unknown(self) -> list[str]:
        """For each signal that has no value, why not."""
        return [
            self._causes.get(index, f"{path}: no message yet")
            for index, path in enumerate(self.paths)
            if index not in self._values
        ]

    def clear(self, keep_topic: str | None = None) -> None:
        """Forget the values and each angle's turns, but for those that came on one topic.

        The angles in `fresh` lose their turns too: that message may be the first of a new time.
        """
        keep = {index for index, _ in self._by_topic.get(keep_topic or "", [])}
        for topic in self._by_topic.keys() - {keep_topic}:
            for index, signal in self._by_topic[topic]:
                signal.clear()
                if index in self.fresh:
                    self.fresh[index] = signal.unwrapped(self.fresh[index])
        self._values = {index: value for index, value in self._values.items() if index in keep}
        self._causes.clear()

    def _drop(self, index: int, cause: str) -> None:
        self._values.pop(index, None)
        self._causes[index] = cause
