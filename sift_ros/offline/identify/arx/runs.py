"""A log's signals on a grid, in runs between which nothing carries over."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array

Mask = NDArray[np.bool_]
_RESTLESS = 0.8


@dataclasses.dataclass(frozen=True)
class Runs:
    """One row for each sample."""

    outputs: Array
    inputs: Array
    first: Mask
    """Whether a sample begins a run."""
    time: Array
    """In seconds from the start, and always rising, even if each run has a clock of its own."""
    gauges: Array
    """What a schedule may follow: all outputs, all inputs, and any further signals."""

    def __len__(self) -> int:
        return len(self.first)

    @property
    def signals(self) -> Array:
        """Outputs, then inputs."""
        return np.hstack([self.outputs, self.inputs])

    def spans(self) -> Iterator[slice]:
        """The samples of each run."""
        edges = [*np.flatnonzero(self.first).tolist(), len(self)]
        return itertools.starmap(slice, itertools.pairwise(edges))

    def typical_length(self) -> int:
        """Half of all samples lie in runs that are at least this long."""
        lengths = [span.stop - span.start for span in self.spans()]
        return int(np.median(np.repeat(lengths, lengths)))

    def only(self, kept: Mask) -> "Runs":
        """Some samples. A run ends wherever others are left out."""
        first = self.first | ~np.concatenate([[False], kept[:-1]])
        return Runs(
            self.outputs[kept], self.inputs[kept], first[kept], self.time[kept], self.gauges[kept]
        )


def is_restless(signal: Array) -> bool:
    """Whether it changes in nearly every sample, as a measurement does and a step does not."""
    return bool(np.count_nonzero(np.diff(signal)) > _RESTLESS * len(signal))
