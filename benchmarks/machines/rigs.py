"""Machines to close a loop around, sample by sample. Their simulation uses nothing of sift_ros."""

import collections
import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, signal


@dataclasses.dataclass(frozen=True)
class Rig:
    """y = mixing @ z, with denominators[i](s) z_i = sum of numerators[i][j](s) v_j(t - dead_j).

    Commands lie within +-`limit`. Each input has each part of the actuator, and friction opposes
    the output of its own index, or that output's speed if it is a position.
    """

    denominators: Sequence[Sequence[float]]
    numerators: Sequence[Sequence[Sequence[float]]]
    dead_times: Sequence[float] = (0.0,)
    period: float = 0.02
    mixing: Sequence[Sequence[float]] | None = None
    limit: float = 1.0
    rate_limit: float = np.inf
    """That of the commands, which the controller is told to keep to."""
    dead_zone: float = 0.0
    friction: float = 0.0
    bias: float = 0.0
    """A constant load, in the units of the commands."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.denominators), len(self.dead_times)

    @property
    def integrates(self) -> bool:
        return self.denominators[0][-1] == 0

    def changed(self, gain: float | Sequence[float] = 1.0, inertia: float = 1.0) -> "Rig":
        """`gain` is one factor, or one for each input. `inertia` scales the highest derivative."""
        gains = np.broadcast_to(gain, len(self.dead_times))
        numerators = [list(map(np.multiply, gains, row)) for row in self.numerators]
        denominators = [[inertia * first, *rest] for first, *rest in self.denominators]
        return dataclasses.replace(self, numerators=numerators, denominators=denominators)

    def matrices(self, period: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A, B and C in discrete time. Each z is a state, so it survives a change of the plant."""
        blocks = []
        for denominator, row in zip(self.denominators, self.numerators, strict=True):
            order = len(denominator) - 1
            a = np.eye(order, k=1)
            a[:, 0] = -np.divide(denominator[1:], denominator[0])
            b = np.array([np.pad(each, (order - len(each), 0)) for each in row]).T / denominator[0]
            blocks.append((a, b, np.eye(1, order)))
        a, b, c = zip(*blocks, strict=True)
        system = linalg.block_diag(*a), np.vstack(b), linalg.block_diag(*c), np.zeros(self.shape)
        return signal.cont2discrete(system, period)[:3]

    def parameters(self) -> dict[str, object]:
        """Those of a controller that knows the truth."""
        (p, m), (a, b, c) = self.shape, self.matrices(self.period)
        lags = max(map(len, self.denominators)) - 1
        own, forced = np.zeros((lags, p, p)), np.zeros((lags, p, m))
        for i, denominator in enumerate(self.denominators):
            poles = np.poly(np.exp(np.roots(denominator) * self.period)).real
            pulses = [c[i] @ np.linalg.matrix_power(a, k) @ b for k in range(len(poles) - 1)]
            own[: len(pulses), i, i] = -poles[1:]
            forced[: len(pulses), i] = signal.lfilter(poles, 1, pulses, axis=0)
        mixing = np.eye(p) if self.mixing is None else np.array(self.mixing)
        columns = [*(mixing @ own @ np.linalg.inv(mixing)), *(mixing @ forced)]
        return self.limits() | {
            "model.period": self.period,
            "model.output_lags": lags,
            "model.input_lags": lags,
            "model.delay": [round(dead / self.period) + 1 for dead in self.dead_times],
            "initial_estimate": np.hstack(columns).ravel().tolist(),
            "model.error_bound": 0.0,
            "model.dead_zone.lower": -self.dead_zone,
            "model.dead_zone.upper": self.dead_zone,
            "model.friction.coulomb": self.friction * float(np.sign(self.numerators[0][0][-1])),
            "model.friction.derivative": int(self.integrates),
        }

    def limits(self) -> dict[str, object]:
        """What a user knows."""
        return {
            "model.inputs": [f"u{j}" for j in range(self.shape[1])],
            "model.outputs": [f"y{i}" for i in range(self.shape[0])],
            "control.lower_limits": -self.limit,
            "control.upper_limits": self.limit,
            "control.rate_limits": self.rate_limit,
        }


class Simulation:
    """A rig in motion, from rest."""

    def __init__(self, rig: Rig, period: float | None = None) -> None:
        self.period = period or rig.period
        self.become(rig)
        self._state = np.zeros(len(self._a))
        lates = [round(dead / self.period) for dead in rig.dead_times]
        self._queues = [collections.deque([0.0] * late) for late in lates]

    def become(self, rig: Rig) -> None:
        """Go on as another plant of the same order."""
        self._rig, (self._a, self._b, c) = rig, rig.matrices(self.period)
        self._c = c if rig.mixing is None else rig.mixing @ c

    @property
    def outputs(self) -> np.ndarray:
        return self._c @ self._state

    def advance(self, commands: np.ndarray, load: np.ndarray | float = 0.0) -> None:
        """`load` is in the units of the commands."""
        rig = self._rig
        for queue, command in zip(self._queues, commands.tolist(), strict=True):
            queue.append(command - min(max(command, -rig.dead_zone), rig.dead_zone))
        effects = np.array([queue.popleft() for queue in self._queues]) + (load + rig.bias)
        self._state = self._a @ self._state + self._b @ effects
        for j in range(len(effects) if rig.friction else 0):
            # Friction takes what would stop the motion within this sample, or all that it can.
            speed = self._c[j] @ (self._a - np.eye(len(self._a))) if rig.integrates else self._c[j]
            stopping = speed @ self._state / (speed @ self._b[:, j])
            self._state -= self._b[:, j] * min(max(stopping, -rig.friction), rig.friction)


class Trace(NamedTuple):
    """One row for each step. `outputs` are free of noise."""

    time: np.ndarray
    references: np.ndarray
    outputs: np.ndarray
    commands: np.ndarray


def close_loop(
    step: Callable[[float, np.ndarray, np.ndarray], np.ndarray],
    simulation: Simulation,
    references: np.ndarray,
    *,
    noise: np.ndarray | float = 0.0,
    loads: np.ndarray | float = 0.0,
    changes: dict[int, Rig] | None = None,
    start: float = 0.0,
) -> Trace:
    """`references`, `noise` and `loads` have a row for each step. `changes` are by step."""
    count = len(references)
    time = start + np.arange(count) * simulation.period
    noise = np.broadcast_to(noise, references.shape)
    loads = np.broadcast_to(loads, (count, np.shape(loads)[-1] if np.ndim(loads) else 1))
    outputs, commands = [], []
    for k in range(count):
        if changes and k in changes:
            simulation.become(changes[k])
        outputs.append(simulation.outputs)
        commands.append(step(time[k], outputs[k] + noise[k], references[k]))
        simulation.advance(commands[k], loads[k])
    return Trace(time, references, np.array(outputs), np.array(commands))


def single(numerator: Sequence[float], denominator: Sequence[float], dead=0.0, **rest) -> Rig:
    """One input and one output."""
    return Rig([denominator], [[numerator]], (dead,), **rest)
