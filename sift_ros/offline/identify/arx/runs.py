"""A log's signals on a grid, in runs between which nothing carries over."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array

Mask = NDArray[np.bool_]


@dataclasses.dataclass(frozen=True)
class Runs:
    """One row for each sample."""

    outputs: Array
    inputs: Array
    first: Mask
    """Whether a sample begins a run."""
    time: Array
    """In seconds from the start, and always rising, even if each run has a clock of its own."""
    hidden: Mask | None = None
    """Samples whose outputs a fit must not see. A free run goes on through them."""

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
        hidden = None if self.hidden is None else self.hidden[kept]
        return Runs(self.outputs[kept], self.inputs[kept], first[kept], self.time[kept], hidden)

    def of_outputs(self, outputs: Sequence[int]) -> "Runs":
        """The same runs with some of the outputs."""
        return dataclasses.replace(self, outputs=self.outputs[:, list(outputs)])

    def with_signals(self, signals: Array) -> "Runs":
        """The same runs with other values, laid out as `signals`."""
        p = self.outputs.shape[1]
        return dataclasses.replace(self, outputs=signals[:, :p], inputs=signals[:, p:])
