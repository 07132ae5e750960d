"""The model of a machine, and the one place where it is simulated.

command -> actuator -> times a schedule -> dead time -> less friction -> linear dynamics -> output
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import matrix_balance

from sift_ros.core import SampleError, SettingError
from sift_ros.core.checks import Array
from sift_ros.pipeline.config.settings import Settings
from sift_ros.pipeline.models.arx.actuator import Actuator, actuators_of
from sift_ros.pipeline.models.arx.recursion import Brake, recur, recur_with_friction
from sift_ros.pipeline.models.arx.schedule import further_signals
from sift_ros.pipeline.models.arx.structure import ArxModel, ArxStructure


class Start(NamedTuple):
    """What came before a run."""

    outputs: Array
    """Newest first, shape (max(na, 1), p)."""
    commands: Array
    """Held until the run began, shape (m,). Or oldest first, shape (K, m), and held before that."""


@dataclasses.dataclass(frozen=True, eq=False)
class PlantModel:
    """An ARX model in seconds, behind its actuators.

    >>> structure = ArxStructure(("u",), ("y",), output_lags=1, input_lags=1, delay=1)
    >>> lag = PlantModel(structure, np.array([0.5, 1.0]), period=0.1)
    >>> lag.simulate(np.ones((4, 1))).ravel().tolist()
    [0.0, 1.0, 1.5, 1.75]
    """

    structure: ArxStructure
    theta: Array
    period: float
    actuators: tuple[Actuator, ...] = ()
    """One for each input. If none are given, the model is linear."""

    def __post_init__(self) -> None:
        if not self.actuators:
            object.__setattr__(self, "actuators", (Actuator(),) * len(self.structure.inputs))

    @classmethod
    def from_settings(
        cls, settings: Settings, theta: ArrayLike | None = None, period: float | None = None
    ) -> "PlantModel":
        """That of `initial_estimate`, or of another theta. Raises SettingError.

        `period` is a measured one, for settings that give none.
        """
        structure, period = ArxStructure.from_settings(settings), settings.model_period or period
        if period is None:
            raise SettingError("model.period is not set; `sift identify` writes it with the model")
        values = np.array(settings.initial_estimate if theta is None else theta, dtype=np.float64)
        n = structure.num_parameters
        if values.ndim and values.shape != (n,):
            raise SettingError(f"initial_estimate has {values.size} values; the model has {n}")
        return cls(structure, np.full(n, values), period, actuators_of(settings))

    @functools.cached_property
    def matrices(self) -> ArxModel:
        """A, B and the offset."""
        return self.structure.model(self.theta)

    @functools.cached_property
    def signals(self) -> tuple[str, ...]:
        """The columns of `simulate`: the inputs, and any other signals that schedules follow."""
        inputs, schedules = self.structure.inputs, [each.schedule for each in self.actuators]
        return (*inputs, *further_signals(schedules, (*self.structure.outputs, *inputs)))

    @property
    def dead_times(self) -> tuple[float, ...]:
        """In seconds. A held input takes a sample to show in a plant with inertia: that is none."""
        inertia = bool(self.structure.output_lags)
        return tuple(max(0, delay - inertia) * self.period for delay in self.structure.delays)

    def with_theta(self, theta: Array) -> "PlantModel":
        """The same machine with another estimate."""
        return dataclasses.replace(self, theta=theta)

    def with_inputs(self, names: Sequence[str]) -> "PlantModel":
        """The same machine with some of its inputs, in this order."""
        structure, matrices = self.structure, self.matrices
        kept = [structure.inputs.index(name) for name in names]
        if kept == list(range(len(self.actuators))):
            return self
        delays = tuple(structure.delays[j] for j in kept)
        offset = matrices.offset[:, None][:, : structure.offset]
        return PlantModel(
            dataclasses.replace(structure, inputs=tuple(names), delay=delays),
            np.hstack([*matrices.a, *matrices.b[:, :, kept], offset]).ravel(),
            self.period,
            tuple(self.actuators[j] for j in kept),
        )

    def factors(self, signals: Array, outputs: Array) -> Array:
        """Of each input's schedule, or 1, for one row or many of `signals` and of the outputs."""
        names, both = (*self.signals, *self.structure.outputs), np.hstack([signals, outputs])
        factors = np.ones((*both.shape[:-1], len(self.actuators)))
        for j, each in enumerate(self.actuators):
            if each.schedule:
                factors[..., j] = each.schedule.factor(both[..., names.index(each.schedule.signal)])
        return factors

    def unscheduled(self) -> "PlantModel":
        """The machine that `scheduled_commands` drive: their actuators have only friction."""
        actuators = (Actuator(friction=x.friction) if x.schedule else x for x in self.actuators)
        return dataclasses.replace(self, actuators=tuple(actuators))

    def scheduled_commands(self, signals: Array, outputs: Array) -> Array:
        """A log's commands, shape (N, m), with its effect in place of each scheduled one."""
        commands = signals[:, : len(self.actuators)].copy()
        for j, each in enumerate(self.actuators):
            if each.schedule:
                commands[:, j] = each.respond(commands[:, j], self.period, commands[0, j])
        return np.asarray(commands * self.factors(signals, outputs))

    def at_rest(self) -> Start:
        """Settled under commands of 0. An output that integrates is at 0."""
        return self.settled(np.zeros(len(self.actuators)))

    def settled(self, commands: Array) -> Start:
        """After these commands have been held for long, with any schedule's factor at 1.

        An output that integrates is at 0.
        """
        a, gain = self.matrices.a, self.matrices.b.sum(axis=0)
        effects = np.array([x.effect(u) for x, u in zip(self.actuators, commands, strict=False)])
        # Balancing keeps outputs in very different units from looking like an integrator.
        loop, units = matrix_balance(np.eye(len(gain)) - a.sum(axis=0), permute=False)
        left, sizes, right = np.linalg.svd(loop)
        settles = sizes > 1e-12
        inverse = (
            units @ (right[settles].T / sizes[settles]) @ left[:, settles].T / units.diagonal()
        )
        level = inverse @ (gain @ effects + self.matrices.offset)
        for each, column in zip(self.actuators, gain.T, strict=True):
            if each.friction and not each.friction.derivative:
                loss, i = each.friction.coulomb * inverse @ column, each.friction.output
                level = level - loss * np.clip(level[i] / (abs(loss[i]) or np.inf), -1, 1)
        return Start(np.tile(level, (max(len(a), 1), 1)), np.array(commands, dtype=np.float64))

    def commands_for(self, outputs: Array) -> Array:
        """The commands that come closest to holding the outputs at a level."""
        a, b, offset = self.matrices.a, self.matrices.b, self.matrices.offset
        needed = outputs - a.sum(axis=0) @ outputs - offset
        effects = np.linalg.lstsq(b.sum(axis=0), needed, rcond=1e-12)[0]
        commands = []
        for each, effect in zip(self.actuators, effects, strict=True):
            friction = each.friction
            speed = outputs[friction.output] if friction and not friction.derivative else 0.0
            commands.append(each.command_for(effect + np.sign(speed) * (friction or (0,))[0]))
        return np.array(commands)

    def simulate(self, commands: ArrayLike, start: Start | None = None) -> Array:
        """The outputs, shape (N, p), for commands with a column for each of `signals`.

        By default it starts from rest.
        """
        commands, start = np.asarray(commands, dtype=np.float64), start or self.at_rest()
        a, b, brakes = self.matrices.a, self.matrices.b, self._brakes()
        if commands.shape[1] < len(self.signals):
            raise SampleError(f"commands needs a column for each of {', '.join(self.signals)}")
        # The effects begin early enough for the longest dead time.
        count, early = len(commands), max(self.structure.delays, default=0) + len(b) - 1
        effects, before = (
            np.empty((early + count, len(self.actuators))),
            np.atleast_2d(start.commands),
        )
        for j, each in enumerate(self.actuators):
            sent = np.concatenate([np.full(early, before[0, j]), before[:, j], commands[:, j]])
            effects[:, j] = each.respond(sent, self.period, before[0, j])[len(before) :]
        if any(each.schedule for each in self.actuators) and count:
            signals = np.pad(commands, ((early, 0), (0, 0)), "edge")
            levels = np.broadcast_to(start.outputs[0], (len(signals), a.shape[1]))
            factors = self.factors(signals, levels)
            if any(
                x.schedule and x.schedule.signal in self.structure.outputs for x in self.actuators
            ):
                return self._sample_by_sample(effects, factors, start)
            effects *= factors
        forcing = np.tile(self.matrices.offset, (count, 1))
        for j, delay in enumerate(self.structure.delays):
            for lag, weights in enumerate(b[:, :, j], delay):
                forcing += effects[early - lag : early - lag + count, j, None] * weights
        if brakes:
            return recur_with_friction(a, forcing, start.outputs, brakes)[0]
        return recur(a, forcing, start.outputs)

    def _brakes(self) -> list[Brake]:
        gains = self.matrices.b.sum(axis=0)
        return [
            Brake(friction.output, friction.derivative, friction.coulomb * gains[:, j])
            for j, each in enumerate(self.actuators)
            if (friction := each.friction)
        ]

    def _sample_by_sample(self, effects: Array, factors: Array, start: Start) -> Array:
        """Where a schedule follows an output, each factor waits for the output that it follows."""
        structure, rows = self.structure, self.theta.reshape(len(self.structure.outputs), -1)
        (p, _), m = rows.shape, len(self.actuators)
        early, brakes = max(structure.delays) + structure.input_lags - 1, self._brakes()
        taps = np.array([i - p - lag * m for i, lag in structure.terms() if i >= p])
        weights = rows[:, structure.output_lags * p :][:, : len(taps)]
        own = [
            (j, structure.outputs.index(schedule.signal), schedule)
            for j, each in enumerate(self.actuators)
            if (schedule := each.schedule) and schedule.signal in structure.outputs
        ]
        felt, past, outputs = (effects * factors).ravel(), start.outputs, []
        for k in range(early, len(effects)):
            forcing = weights @ felt[k * m + taps] + self.matrices.offset
            new = recur_with_friction(self.matrices.a, forcing[None], past, brakes)[0]
            past = np.concatenate([new, past[:-1]])
            outputs.append(new)
            for j, i, schedule in own:
                # An input with no delay acts before its own sample's output is known.
                felt[k * m + j :: m][:2] = effects[k : k + 2, j] * schedule.factor(new[0, i])
        return np.vstack(outputs)

    def step_response(self, count: int) -> Array:
        """That of the linear part to a unit step of each input, shape (count, p, m)."""
        b = self.matrices.b
        pulses = np.zeros((count, *b.shape[1:]))
        for j, delay in enumerate(self.structure.delays):
            pulses[delay : delay + len(b), :, j] = b[: max(count - delay, 0), :, j]
        return recur(self.matrices.a, np.cumsum(pulses, axis=0))

    def frequency_response(self, hertz: ArrayLike) -> NDArray[np.complex128]:
        """That of the linear part with its dead times, shape (F, p, m)."""
        a, b = self.matrices.a, self.matrices.b
        back = np.exp(-2j * np.pi * self.period * np.array(hertz, ndmin=1))[:, None]
        lags = np.eye(a.shape[1]) - np.tensordot(back ** np.arange(1, len(a) + 1), a, 1)
        forced = np.tensordot(back ** np.arange(len(b)), b, 1)
        forced *= (back ** np.array(self.structure.delays))[:, None]
        return np.asarray(np.linalg.solve(lags, forced), dtype=np.complex128)

    def state_matrices(self) -> tuple[Array, Array, Array, Array]:
        """A, B, C and D of the linear part. The state is the past outputs, then each past input."""
        a, b = self.matrices.a, self.matrices.b
        (lags, p, _), m = a.shape, b.shape[2]
        reaches = [delay + len(b) - 1 for delay in self.structure.delays]
        size = lags * p + sum(reaches)
        f, g, c, d = (
            np.zeros((size, size)),
            np.zeros((size, m)),
            np.zeros((p, size)),
            np.zeros((p, m)),
        )
        first = lags * p
        c[:, :first] = a.transpose(1, 0, 2).reshape(p, first)
        f[:first, :first] = np.eye(first, k=-p)
        for j, reach in enumerate(reaches):
            taps = np.hstack([np.zeros((p, self.structure.delays[j])), b[:, :, j].T])
            own = slice(first, first + reach)
            d[:, j], c[:, own], f[own, own] = taps[:, 0], taps[:, 1:], np.eye(reach, k=-1)
            g[own, j], first = np.arange(reach) == 0, first + reach
        if lags:
            f[:p], g[:p] = c, d
        return f, g, c, d

    def state_space(self) -> Any:
        """The linear part with its dead times, as a discrete `scipy.signal.StateSpace`."""
        from scipy.signal import StateSpace  # slow to import, and no node needs it

        return StateSpace(*self.state_matrices(), dt=self.period)
