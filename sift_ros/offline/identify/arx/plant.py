"""A model of all outputs: in one part, or in a part for each output that has only its own lags."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.identify.arx import fitting
from sift_ros.offline.identify.arx.runs import Runs
from sift_ros.offline.identify.arx.simulation import Shape, Simulator
from sift_ros.pipeline.models.arx.structure import ArxModel


class Part(NamedTuple):
    """The model of some outputs, in standard units."""

    outputs: list[int]
    shape: Shape
    weights: Array
    whitening: Array | None = None


class Layout(NamedTuple):
    """The `model.*` settings that hold every part."""

    output_lags: int
    input_lags: int
    delays: tuple[int, ...]
    offset: bool


@dataclasses.dataclass(frozen=True)
class Plant:
    """A signal x is (x - centre) / scale in standard units."""

    parts: tuple[Part, ...]
    centres: Array
    scales: Array

    def standard(self, runs: Runs) -> Runs:
        """The runs in standard units."""
        return runs.with_signals((runs.signals - self.centres) / self.scales)

    def simulators(self, runs: Runs) -> Iterator[tuple[Part, Simulator]]:
        """Each part for which the runs are long enough, on those runs."""
        standard = self.standard(runs)
        for part in self.parts:
            simulator = Simulator(standard.of_outputs(part.outputs), part.shape, part.whitening)
            if simulator.freedom > 0:
                yield part, simulator

    def refitted(self, runs: Runs) -> "Plant":
        """The same shapes, fitted closely to these runs."""
        parts = {part.outputs[0]: part for part in self.parts}
        for part, simulator in self.simulators(runs):
            # The search has ruled out modes that only follow a drift. None may creep back in.
            radius = max(simulator.radius(part.weights), 0.9) ** (1 / 3)
            weights = fitting.refine(simulator, part.weights, 1e-5, 30, radius).weights
            parts[part.outputs[0]] = part._replace(weights=weights)
        return dataclasses.replace(self, parts=tuple(parts.values()))

    def simulate(self, runs: Runs) -> Array:
        """The free run, shaped as the outputs. It is NaN where inputs from before a run matter."""
        p, values = runs.outputs.shape[1], np.full_like(runs.outputs, np.nan)
        for part, simulator in self.whitened_by([None] * len(self.parts)).simulators(runs):
            values[simulator.rows[:, None], part.outputs] = simulator.run(part.weights).values
        return values * self.scales[:p] + self.centres[:p]

    def whitened_by(self, filters: "list[Array | None]") -> "Plant":
        """With another whitening filter for each part."""
        parts = (x._replace(whitening=each) for x, each in zip(self.parts, filters, strict=True))
        return dataclasses.replace(self, parts=tuple(parts))

    def layout(self, delays: tuple[int, ...] | None = None) -> Layout:
        """The smallest that holds all parts, with the given delays if there are any."""
        shapes = [part.shape for part in self.parts]
        found = [
            min((shape.used[j] for shape in shapes if j in shape.used), default=1)
            for j in range(len(shapes[0].delays))
        ]
        first = delays or tuple(found)
        reaches = (x.input_lags + delay - first[j] for x in shapes for j, delay in x.used.items())
        input_lags = max([*reaches, *(shape.input_lags for shape in shapes)])
        return Layout(max(x.output_lags for x in shapes), input_lags, first, shapes[0].offset)

    def matrices(self, layout: Layout) -> ArxModel:
        """A, B and c in the user's units."""
        m = len(layout.delays)
        p = len(self.scales) - m
        a, b = np.zeros((layout.output_lags, p, p)), np.zeros((layout.input_lags, p, m))
        c = np.zeros(p)
        for outputs, shape, weights, _ in self.parts:
            own = shape.model(weights)
            a[np.ix_(range(shape.output_lags), outputs, outputs)], c[outputs] = own.a, own.offset
            for j, delay in shape.used.items():
                start = delay - layout.delays[j]
                b[start : start + shape.input_lags, outputs, j] = own.b[:, :, j]
        a *= self.scales[:p, None] / self.scales[:p]
        b *= self.scales[:p, None] / self.scales[p:]
        level = (
            self.centres[:p] - a.sum(axis=0) @ self.centres[:p] - b.sum(axis=0) @ self.centres[p:]
        )
        return ArxModel(a, b, c * self.scales[:p] + level)

    @property
    def integrators(self) -> list[int]:
        """For each output, how many it has."""
        counts = {
            i: count
            for part in self.parts
            for i, count in zip(part.outputs, part.shape.integrators, strict=True)
        }
        return [counts[i] for i in sorted(counts)]
