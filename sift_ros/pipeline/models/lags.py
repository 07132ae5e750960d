"""Builds a model's z from the recent values of its signals."""

from collections import deque

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx_structure import ArxStructure


class Lags:
    """The past inputs and outputs since the last break."""

    def __init__(self, structure: ArxStructure) -> None:
        self._structure = structure
        reach = structure.delay + structure.input_lags if structure.inputs else 1
        self._inputs: deque[list[float]] = deque(maxlen=reach)  # both newest first
        self._outputs: deque[list[float]] = deque(maxlen=structure.output_lags)

    def push_inputs(self, inputs: list[float]) -> Array | None:
        """Begin step k with u_k. Returns z_k, or None while the lags are still filling."""
        self._inputs.appendleft(inputs)
        if len(self._inputs) != self._inputs.maxlen or len(self._outputs) != self._outputs.maxlen:
            return None
        z = [value for outputs in self._outputs for value in outputs]
        if inputs:
            for lag in range(-self._structure.input_lags, 0):
                z += self._inputs[lag]
        if self._structure.offset:
            z.append(1.0)
        return np.array(z)

    def push_outputs(self, outputs: list[float]) -> None:
        """End step k with y_k."""
        self._outputs.appendleft(outputs)

    def clear(self) -> None:
        """Mark a break: no later z reaches back across it."""
        self._inputs.clear()
        self._outputs.clear()
