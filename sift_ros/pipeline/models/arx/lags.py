"""Builds an ARX model's z from the recent values of its signals."""

from collections import deque

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.structure import ArxStructure
from sift_ros.pipeline.models.model import Row, RowStream


class Lags(RowStream):
    """The past inputs and outputs since the last break."""

    def __init__(self, structure: ArxStructure) -> None:
        p = self._p = len(structure.outputs)
        self._taps = [(lag, index - p) for index, lag in structure.terms() if index >= p]
        self._constant = [1.0] * structure.offset
        reach = max((lag for lag, _ in self._taps), default=0) + 1
        self._inputs: deque[list[float]] = deque(maxlen=reach)  # both newest first
        self._outputs: deque[list[float]] = deque(maxlen=structure.output_lags)

    def push(self, values: list[float]) -> Row | None:
        outputs = values[: self._p]
        z = self._stack(values[self._p :])
        self._outputs.appendleft(outputs)
        if z is None:
            return None
        return Row(np.array([z]), np.array(outputs))

    def replace(self, prediction: list[float]) -> bool:
        if self._outputs:
            self._outputs[0] = prediction
        return True

    def push_inputs(self, inputs: list[float]) -> Array | None:
        """Begin step k with u_k. Returns z_k, or None while the lags are still filling."""
        z = self._stack(inputs)
        return None if z is None else np.array(z)

    def push_outputs(self, outputs: list[float]) -> None:
        """End step k with y_k."""
        self._outputs.appendleft(outputs)

    def clear(self) -> None:
        self._inputs.clear()
        self._outputs.clear()

    def _stack(self, inputs: list[float]) -> list[float] | None:
        past = self._inputs
        past.appendleft(inputs)
        if len(past) != past.maxlen or len(self._outputs) != self._outputs.maxlen:
            return None
        z: list[float] = []
        for outputs in self._outputs:
            z += outputs
        for lag, index in self._taps:
            z.append(past[lag][index])
        return z + self._constant
