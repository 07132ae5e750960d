"""The latest value of each of a model's signals."""

import math

from sift_ros.core import SampleError
from sift_ros.core.checks import MAX_MAGNITUDE
from sift_ros.pipeline.inputs.signals import AbsentNameError, Signal, parse_signal
from sift_ros.pipeline.models.arx_structure import ArxStructure


class HeldSignals:
    """Holds each signal until its next value arrives. Outputs come first, then inputs."""

    def __init__(self, structure: ArxStructure) -> None:
        self.paths = (*structure.outputs, *structure.inputs)
        self.num_outputs = len(structure.outputs)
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
        self.topics()
        has_first_output, failure = False, None
        for index, signal in self._by_topic[topic]:
            try:
                self.hold(index, signal.read(message))
                has_first_output |= index == 0
            except AbsentNameError as absent:
                self._causes[index] = str(absent)
            except SampleError as error:
                self._values.pop(index, None)
                self._causes[index] = str(error)
                failure = failure or error
        if failure:
            raise failure
        return has_first_output

    def hold(self, index: int, value: float) -> None:
        """Set one signal."""
        if not abs(value) <= MAX_MAGNITUDE:
            cause = "too large" if math.isfinite(value) else "not a finite number"
            raise SampleError(f"{self.paths[index]} is {value:g}, {cause}")
        self._values[index] = value

    def values(self) -> list[float] | None:
        """All values, or None while one is unknown."""
        if len(self._values) < len(self.paths):
            return None
        return [self._values[index] for index in range(len(self.paths))]

    def unknown(self) -> list[str]:
        """For each signal that has no value, why not."""
        return [
            self._causes.get(index, f"{path}: no message yet")
            for index, path in enumerate(self.paths)
            if index not in self._values
        ]

    def clear(self, keep_topic: str | None = None) -> None:
        """Forget the values, but for those that came on one topic."""
        keep = {index for index, _ in self._by_topic.get(keep_topic or "", [])}
        self._values = {index: value for index, value in self._values.items() if index in keep}
        self._causes.clear()
