"""Builds an ARX model's z from the recent values of its signals."""

import dataclasses
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arx.actuator import Actuator
from sift_ros.pipeline.models.arx.schedule import further_signals
from sift_ros.pipeline.models.arx.structure import ArxStructure
from sift_ros.pipeline.models.model import Row, RowStream


class Lags(RowStream):
    """The past inputs and outputs since the last break.

    Behind an actuator, z holds what the linear model gets of each command, as in `PlantModel`.
    """

    def __init__(
        self,
        structure: ArxStructure,
        actuators: Sequence[Actuator] = (),
        period: float | None = None,
    ) -> None:
        p = self._p = len(structure.outputs)
        self._taps = [(lag, index - p) for index, lag in structure.terms() if index >= p]
        self._constant = [1.0] * structure.offset
        reach = max((lag for lag, _ in self._taps), default=0) + 1
        self._inputs: deque[list[float]] = deque(maxlen=reach)  # both newest first
        self._outputs: deque[list[float]] = deque(maxlen=structure.output_lags)
        self._drives = [
            (j, _Drive(each, period))
            for j, each in enumerate(actuators)
            if not dataclasses.replace(each, friction=None, schedule=None).is_linear
        ]
        names = (*structure.outputs, *structure.inputs)
        names += further_signals([each.schedule for each in actuators], names)
        self._schedules = [
            (j, names.index(each.schedule.signal), each.schedule)
            for j, each in enumerate(actuators)
            if each.schedule
        ]
        first, m = structure.output_lags * p, len(structure.inputs)
        self._frictions = [
            (each.friction, range(first + j, first + len(self._taps), m))
            for j, each in enumerate(actuators)
            if each.friction
        ]
        if not first and any(friction.derivative for friction, _ in self._frictions):
            raise SettingError("model.friction.derivative 1 needs model.output_lags of 1 or more")

    def push(self, values: list[float]) -> Row | None:
        outputs = values[: self._p]
        z = self._stack(values[self._p :], outputs)
        self._outputs.appendleft(outputs)
        if z is None:
            return None
        if self._frictions:
            self._subtract_friction(z, outputs)
        return tuple.__new__(Row, (np.array([z]), np.array(outputs)))

    def replace(self, prediction: list[float]) -> bool:
        if self._outputs:
            self._outputs[0] = prediction
        return True

    def push_inputs(self, inputs: list[float]) -> Array | None:
        """Begin step k with u_k. Returns z_k, or None while the lags are still filling."""
        z = self._stack(inputs, self._outputs[0] if self._outputs else [0.0] * self._p)
        return None if z is None else np.array(z)

    def push_outputs(self, outputs: list[float]) -> None:
        """End step k with y_k."""
        self._outputs.appendleft(outputs)

    def clear(self) -> None:
        self._inputs.clear()
        self._outputs.clear()
        for _, drive in self._drives:
            drive.position = None

    def _subtract_friction(self, z: list[float], outputs: list[float]) -> None:
        """Friction has no dead time: that of this very sample comes off each lag of its input."""
        for (coulomb, i, derivative, standstill), columns in self._frictions:
            speed, most = outputs[i] - z[i] if derivative else outputs[i], abs(coulomb)
            for column in columns:
                if abs(speed) > standstill:
                    z[column] -= coulomb if speed > 0 else -coulomb
                else:  # it sticks, and takes all of the command that it can
                    z[column] -= min(max(z[column], -most), most)

    def _stack(self, inputs: list[float], newest: list[float]) -> list[float] | None:
        past = self._inputs
        if self._drives or self._schedules:
            signals, inputs = newest + inputs, list(inputs)
            for j, drive in self._drives:
                inputs[j] = drive.effect(inputs[j])
            for j, index, schedule in self._schedules:
                inputs[j] *= float(schedule.factor(signals[index]))
        past.appendleft(inputs)
        if len(past) != past.maxlen or len(self._outputs) != self._outputs.maxlen:
            return None
        z: list[float] = []
        for outputs in self._outputs:
            z += outputs
        for lag, index in self._taps:
            z.append(past[lag][index])
        return z + self._constant


class _Drive:
    """An actuator, and where it stands. After a break it is taken to have reached its command."""

    def __init__(self, actuator: Actuator, period: float | None) -> None:
        if actuator.rate_limit and period is None:
            raise SettingError("model.rate_limit is per second, so it needs model.period")
        self._actuator, self._period = actuator, period or 0.0
        self.position: float | None = None
        self._effect = 0.0

    def effect(self, command: float) -> float:
        before, actuator = self.position, self._actuator
        start, seconds = (command, math.inf) if before is None else (before, self._period)
        self.position = actuator.follow(start, command, seconds)
        if self.position != before:  # most commands are held, and then this costs nothing
            self._effect = float(actuator.effect(self.position))
        return self._effect
