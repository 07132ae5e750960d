"""The error bound of a PlantModel, from its free run on runs of commands and outputs.

Beside a column for each parameter there are, for each input, columns for what the model may lack:
a shift in time, a dead zone, changes of slope among the input's usual levels, a lag that grows with
a step's size, and for each output three further modes. bound.py has the method.
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array, in_range
from sift_ros.pipeline.error_bound.bound import ErrorBound, Residual, fit_error_model
from sift_ros.pipeline.error_bound.feedback import feedback_only_inputs
from sift_ros.pipeline.error_bound.probe import BASE, horizon_of, levels_of, move_length, probe_of
from sift_ros.pipeline.models.arx.plant import PlantModel, Start
from sift_ros.pipeline.models.arx.recursion import recur
from sift_ros.pipeline.models.arx.start import measured_start

# The time constants of the further modes, as shares of the horizon.
_MODES = (1 / 32, 1 / 10, 1 / 3)
# Where the slope may change among the levels of probe.py, and the edges of a dead zone around 0 as
# a share of their span.
_KNOTS, _DEAD_ZONE = (1, 2.5, 4.5, 6), 0.05
# Samples are averaged into rows, of which a horizon keeps at least this many.
_ROWS_IN_A_HORIZON = 24
# A plant that takes over so many moves to settle is judged over one, and its response to the probe
# is measured from its own mean over so many steps.
_FAR_LONGER, _STEPS_AROUND = 3, 4
# A model that grows by more than e to this power in a run cannot be simulated.
_MOST_GROWTH = 5.0
# Columns are simulated in batches of so many values, which bounds the memory.
_VALUES_AT_ONCE = 200_000


class PlantRun(NamedTuple):
    """Consecutive samples."""

    commands: Array
    """As they were sent, shape (N, m)."""
    outputs: Array
    """Shape (N, p)."""
    start: Start | None = None
    """If it is known. An unknown start makes the bound wider, and gains the model nothing."""


def bound_plant(
    plant: PlantModel, runs: Sequence[PlantRun], variants: Sequence[PlantModel] = ()
) -> ErrorBound:
    """For each output, the 95% bound in percent on the error of the response to usual steps.

    Each of the `variants` is the plant with one further value nudged, such as an actuator's edge.

    >>> from sift_ros.pipeline import ArxStructure
    >>> true = PlantModel(ArxStructure(("u",), ("y",), 1, 1, 1), np.array([0.8, 1.0]), period=0.1)
    >>> rng = np.random.default_rng(0)
    >>> u = np.repeat(rng.uniform(-1, 1, (100, 1)), 20, axis=0)
    >>> run = PlantRun(u, true.simulate(u) + rng.normal(0, 0.02, u.shape))
    >>> bound = bound_plant(true.with_theta(np.array([0.8, 1.25])), [run])
    >>> bound.least.round(), bound.percent.round()
    (array([25.]), array([34.]))
    """
    commands = np.vstack([run.commands for run in runs])
    feedback_only, longest = set(range(commands.shape[1])), max(len(run.outputs) for run in runs)
    for run in runs:
        if 2 * len(run.outputs) > longest and feedback_only:
            feedback_only &= set(
                feedback_only_inputs(*run[:2], at_once=0 in plant.structure.delays)
            )
    bound = ErrorBound.unknown(plant.theta, len(plant.structure.outputs))
    if commands.size and not feedback_only:
        horizon = horizon_of(plant, commands.std(axis=0), len(commands))
        trial = PlantTrial(plant, runs, horizon or len(commands), variants)
        bound = trial.bound(plant) if trial.fit() else bound
    idle = tuple(np.flatnonzero(np.ptp(commands, axis=0) == 0).tolist())
    return dataclasses.replace(bound, idle=idle, feedback_only=tuple(sorted(feedback_only)))


class PlantTrial:
    """A plant's columns, made alike for the runs and for the probe's steps, and fitted.

    Args:
        settling: The samples in which the plant settles. If that is far longer than the runs' moves
            last, it is judged over one move instead.
    """

    sizes: Array
    """The RMS of the true response of each output to the probe, once `fit` has succeeded."""

    def __init__(
        self,
        plant: PlantModel,
        runs: Sequence[PlantRun],
        settling: int,
        variants: Sequence[PlantModel] = (),
    ) -> None:
        self._plant, self._runs, self._variants = plant, runs, variants
        commands = np.concatenate([run.commands for run in runs])
        move = move_length(commands, max(plant.structure.delays))
        self._settles = settling <= _FAR_LONGER * move
        horizon = self.horizon = settling if self._settles else move
        self._levels = levels_of(commands)
        self._probe = probe_of(commands, self._levels, horizon)
        self._steepest, poles = np.zeros(self._levels.shape[1]), plant.matrices.poles()
        # A row is short beside the period of any oscillation that lasts, or it would hide that.
        turn = np.abs(np.angle(poles[np.abs(poles) ** (horizon / 8) > 0.3])).max(initial=1e-9)
        self._stride = max(1, int(min(horizon / _ROWS_IN_A_HORIZON, 0.5 / turn)))

        self._growth = math.log(np.abs(poles).max(initial=1.0))

    @np.errstate(all="ignore")  # a wild estimate may overflow, so the results are checked
    def fit(self) -> bool:
        """Returns whether the runs can say anything of the plant."""
        plant, structure, residuals = self._plant, self._plant.structure, []
        if self._growth * max(len(run.outputs) for run in self._runs) > _MOST_GROWTH:
            return False
        for run in self._runs:
            if residual := (self._residual(run)):
                residuals.append(residual)
        start, simulated = self._on_probe(plant)
        variants = [self._on_probe(each)[1] for each in self._variants]
        probe = self._columns(self._probe, start, simulated, variants)
        self._response = response = self._moves(self._rows(simulated))
        probe = self._moves(probe)
        if not (residuals and in_range(probe) and in_range(response)):
            return False
        spreads = np.max([run.outputs.std(axis=0) for run in self._runs], axis=0)
        p = len(structure.outputs)
        indices = np.arange(structure.num_parameters).reshape(p, -1)
        fitted = fit_error_model(
            plant.theta,
            residuals,
            probe,
            np.maximum(response.std(axis=1), spreads),
            adjusted=indices[:, : len(structure.terms())].ravel(),
            variants=len(self._variants),
            horizon=self.horizon // self._stride,
            taps=[k for k, (signal, _) in enumerate(structure.terms() * p) if signal >= p],
        )
        if fitted:
            self._fitted, self.sizes = fitted, fitted.true_response(response).std(axis=1)
        return bool(fitted)

    @np.errstate(all="ignore")
    def bound(self, plant: PlantModel) -> ErrorBound:
        """That of the plant that was fitted, or of one with another theta."""
        if plant is self._plant:
            return self._fitted.bound(plant.theta, self.sizes)
        _, simulated = self._on_probe(plant)
        difference = self._moves(self._rows(simulated)) - self._response
        if not in_range(difference):
            return ErrorBound.unknown(plant.theta, len(self.sizes))
        return self._fitted.bound(plant.theta, self.sizes, difference)

    def _on_probe(self, plant: PlantModel) -> tuple[Start, Array]:
        """The start, and what the steps make of it."""
        base = self._levels[BASE]
        start = plant.settled(base)
        simulated = plant.simulate(self._probe, start)
        if (np.abs(plant.matrices.poles() - 1) < 1e-9).any():  # it moves without the steps too
            held = np.broadcast_to(base, self._probe.shape)
            simulated += start.outputs[0] - plant.simulate(held, start)
        return start, simulated

    def _residual(self, run: PlantRun) -> Residual | None:
        """None for a run that is too short to tell more than its own start."""
        a, structure = self._plant.matrices.a, self._plant.structure
        (lags, p, _), count = a.shape, len(run.outputs)
        # Without a start, the first samples answer commands that nobody knows.
        skipped = 0 if run.start else max(structure.delays) + structure.input_lags - 1
        if (count - skipped) // self._stride < 2 * (lags + 1) * p + 2:
            return None
        start = run.start or measured_start(self._plant, run.commands, run.outputs)
        simulated = self._plant.simulate(run.commands, start)
        variants = [each.simulate(run.commands, start) for each in self._variants]
        columns = self._columns(run.commands, start, simulated, variants, skipped)
        errors = self._rows((run.outputs - simulated)[skipped:])
        nuisance = np.ones((p, 1, errors.shape[1]))
        if run.start is None and lags:
            # Any start, and any steady load, is some forcing in the first samples and a constant.
            pulses = np.eye((count - skipped) * p, lags * p).reshape(-1, p, lags * p)
            steady = np.broadcast_to(np.eye(p), (len(pulses), p, p))
            forcings = [*pulses.transpose(2, 0, 1), *steady.transpose(2, 0, 1)]
            nuisance = self._responses(iter(forcings), len(pulses), 0)
            # Neighbouring pulses have all but the same response.
            nuisance = np.array([np.linalg.qr(each.T)[0].T for each in nuisance])
        return Residual(errors, columns, nuisance)

    def _columns(
        self,
        commands: Array,
        start: Start,
        simulated: Array,
        variants: list[Array],
        skipped: int = 0,
    ) -> Array:
        """Shape (p, K, rows), from the simulations of the plant and of its variants."""
        plant, horizon = self._plant, self.horizon
        effects = np.empty((len(commands) + 1, commands.shape[1]))  # the first is from before
        for j, each in enumerate(plant.actuators):
            before = start.commands[j]
            effects[:, j] = each.respond(np.append(before, commands[:, j]), plant.period, before)
        own = self._responses(self._of_theta(simulated, effects, start), len(commands), skipped)
        parts = [own, *(self._rows((each - simulated)[skipped:])[:, None] for each in variants)]
        terms = self._of_nonlinearities(
            np.vstack([start.commands, commands]), effects, is_probe=commands is self._probe
        )
        parts.append(self._responses(terms, len(commands), skipped))
        for share in _MODES:
            lag = share * horizon
            late = [
                _delayed(effect, max(round(delay - lag), min(delay, 1)))
                for effect, delay in zip(effects.T, plant.structure.delays, strict=True)
            ]
            modes = recur(np.full((1, 1, 1), math.exp(-1 / lag)), np.transpose(late)[:, None])
            rows, p = self._rows(modes[skipped:, 0]), len(own)
            parts.append((np.eye(p)[:, :, None, None] * rows).reshape(p, -1, rows.shape[1]))
        return np.hstack(parts)

    def _of_theta(self, simulated: Array, effects: Array, start: Start) -> Iterator[Array]:
        """The forcing, shape (N, p), with which each parameter but the offset moves the outputs."""
        plant, p = self._plant, simulated.shape[1]
        outputs = np.vstack([start.outputs[:1], simulated])
        moves, drags = np.ones(simulated.shape), np.zeros(effects.shape)
        for j, each in enumerate(plant.actuators):
            if friction := each.friction:
                speed = outputs[:, friction.output]
                speed = np.diff(speed, prepend=speed[0]) if friction.derivative else speed
                way = np.sign(speed) * (np.abs(speed) > 1e-9 * np.abs(speed).max())
                moves[:, friction.output], drags[:, j] = way[1:] != 0, friction.coulomb * way
        for unit in np.eye(p):
            for index, lag in plant.structure.terms():
                if index < p:
                    term = _delayed(outputs[:, index], lag)
                else:
                    term = _delayed(effects[:, index - p], lag) - _delayed(drags[:, index - p], 0)
                yield term[:, None] * unit * moves

    def _of_nonlinearities(
        self, commands: Array, effects: Array, *, is_probe: bool
    ) -> Iterator[Array]:
        """The forcing with which each change to an input's effect moves the outputs."""
        b = self._plant.matrices.b
        for j, delay in enumerate(self._plant.structure.delays):
            change = np.diff(effects[:, j], prepend=effects[0, j])
            knots = np.interp(_KNOTS, range(len(self._levels)), self._levels[:, j])
            terms = [np.abs(commands[:, j] - level) for level in knots]
            edge = _DEAD_ZONE * np.ptp(self._levels[:, j])
            terms.append(commands[:, j].clip(-edge, edge))
            pole = np.full((1, 1, 1), math.exp(-1 / (_MODES[1] * self.horizon)))
            fresh = recur(pole, change[:, None])[:, 0]
            if not is_probe:  # no lag is blamed on larger steps than the machine is given
                self._steepest[j] = max(self._steepest[j], np.abs(fresh).max())
            for term in change, fresh * np.minimum(np.abs(fresh), self._steepest[j]), *terms:
                yield (
                    np.array([_delayed(term, delay + lag) for lag in range(len(b))]).T @ b[:, :, j]
                )

    def _responses(self, forcings: Iterator[Array], count: int, skipped: int) -> Array:
        """Those of the plant's dynamics to forcings of `count` samples: shape (p, K, rows)."""
        a, parts = self._plant.matrices.a, []
        together = max(1, _VALUES_AT_ONCE // (count * a.shape[1]))
        while batch := [each for _, each in zip(range(together), forcings, strict=False)]:
            parts.append(self._rows(recur(a, np.transpose(batch, (1, 2, 0)))[skipped:]))
        return np.hstack(parts)

    def _moves(self, rows: Array) -> Array:
        """Each row of the probe's response less its mean.

        Where the plant does not settle, that is the mean over the steps around the row. So what an
        integrator has added up over earlier moves does not count again and again.
        """
        if self._settles:
            return np.asarray(rows - rows.mean(axis=-1, keepdims=True))
        count, half = rows.shape[-1], _STEPS_AROUND * rows.shape[-1] // (2 * self._levels.size)
        sums = np.insert(rows.cumsum(axis=-1), 0, 0.0, axis=-1)
        first, last = (np.clip(np.arange(count) + each, 0, count) for each in (-half, half + 1))
        return np.asarray(rows - (sums[..., last] - sums[..., first]) / (last - first))

    def _rows(self, samples: Array) -> Array:
        """Averages over each stride, with time moved from the first axis to the last."""
        stride, series = self._stride, np.moveaxis(samples, 0, -1)
        if stride == 1:
            return series
        whole = series[..., : len(samples) // stride * stride]
        return np.asarray(
            whole.reshape(*whole.shape[:-1], -1, stride) @ np.full(stride, 1 / stride)
        )


def _delayed(values: Array, lag: int) -> Array:
    """How far values have moved, `lag` samples before, from the first, which precedes the run."""
    moved = np.zeros(len(values) - 1)
    moved[lag:] = values[1 : max(len(values) - lag, 1)] - values[0]
    return moved
