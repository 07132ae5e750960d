"""A candidate's free run over all runs at once, and how it moves with each parameter."""

import functools
from collections.abc import Sequence

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.identify.arx.experiment import Experiment
from sift_ros.offline.identify.arx.parts import Parts, nudge
from sift_ros.offline.identify.arx.shape import Difference, Shape
from sift_ros.offline.identify.arx.whitening import Whitener
from sift_ros.pipeline.models.arx.recursion import Brake, band_of, recur_with_friction, solve_band


class Simulation:
    """A run starts settled, but an integrator or a moving run where it was first measured.

    For those, `whiten` then takes out what a better start explains.
    Signals have the shape (N, p), and K of them (K, N, p). They are what `PlantModel` gives.
    """

    def __init__(
        self, data: Experiment, shape: Shape, weights: Array, parts: Parts, *, settles: bool = True
    ) -> None:
        self.data, self.shape, self.weights, self.parts = data, shape, weights, parts
        (count, p), m = data.runs.outputs.shape, len(data.given)
        self.actuators = [data.actuator(parts, j) for j in range(m)]
        self.effects = [data.effect(each, j) for j, each in enumerate(self.actuators)]
        self.a, self.levels = shape.lag_matrices(weights), data.runs.outputs[data.edges[:-1]]
        self.centres = data.centres * shape.offset
        # The sums of each signal's weights.
        self.sums = np.zeros((p, p + m + 1))
        for term, weight in zip(shape.terms, weights, strict=True):
            self.sums[term.output, term.signal] += weight * (not term.degree)
        self.brakes = {
            j: Brake(data.outputs.index(x.output), x.derivative, x.coulomb * self.sums[:, p + j])
            for j, each in enumerate(self.actuators)
            if (x := each.friction) and x.output in data.outputs
        }
        # For each run and output, whether the level before it is fitted.
        self._free = data.moving[:, None] | (np.array(shape.integrators) > 0) | (not settles)
        self._settling = self._settle() if settles else np.zeros((len(self.levels), p, p))
        self.shares: dict[int, Array] = {}
        self._passed: Array | None = None
        forcing = np.tile(self.sums[:, -1] - self.sums @ self.centres, (count, 1))
        for j, effect in enumerate(self.effects):
            forcing += self.push(j, effect)[:count]
        # What the outputs before a run add to each of its first samples, shape (N, p, p).
        tails = np.concatenate([np.cumsum(self.a[::-1], axis=0)[::-1], np.zeros((1, p, p))])
        self._from_level = tails[np.minimum(data.age, len(self.a))]
        if self.brakes:
            self.outputs = self._with_friction(forcing)
        else:
            self._band = self._cut(band_of(self.a, count))
            forcing += np.einsum("kij,kj->ki", self._from_level, self.levels[data.run])
            self.outputs = self.respond(forcing[None])[0]

    def _settle(self) -> Array:
        """Sets the levels. Returns how each run's moves with a constant in the equations."""
        p, count = self.a.shape[1], len(self.data)
        stays = np.ix_(*[np.equal(self.shape.integrators, 0)] * 2)
        inverse = np.zeros((p, p))
        inverse[stays] = np.linalg.inv(((1 + 1e-15) * np.eye(p) - self.a.sum(axis=0))[stays])
        held = np.transpose([*(each[count:] for each in self.effects), np.ones(len(self.levels))])
        levels = (held @ self.sums[:, p:].T - self.sums @ self.centres) @ inverse.T
        moves = ~self._free
        for i, derivative, drag in self.brakes.values():
            if not derivative and (loss := inverse @ drag)[i]:
                shares = np.clip(levels[:, i] / abs(loss[i]), -1, 1)
                levels -= np.outer(shares, loss)
                moves[:, i] &= np.abs(shares) == 1
        self.levels = np.where(self._free, self.levels, levels)
        return np.asarray(moves[:, :, None] * inverse)

    def push(self, j: int, effect: Array) -> Array:
        """What an effect of input j adds to each equation, in the samples and before each run."""
        forcing = np.zeros((len(effect), self.a.shape[1]))
        for (i, signal, degree, delay), weight in zip(self.shape.terms, self.weights, strict=True):
            if signal == forcing.shape[1] + j and weight:
                forcing[:, i] += weight * self.data.difference(effect, degree, delay)
        return forcing

    def respond(self, forcings: Array) -> Array:
        """How the outputs move with small additions to the equations.

        Forcings that have a row for each run after the samples were there before the run too.
        """
        forcings, before = np.split(forcings, [count := len(self.data)], axis=1)
        if before.size:
            early = np.flatnonzero(self.data.age < len(self.a))
            levels = np.einsum("rij,krj->kri", self._settling, before)[:, self.data.run[early]]
            forcings[:, early] += np.einsum("nij,knj->kni", self._from_level[early], levels)
        if self._passed is not None:
            forcings = np.einsum("nij,knj->kni", self._passed, forcings, optimize=True)
        flat = forcings.reshape(len(forcings), count * self.a.shape[1]).T
        return solve_band(self._band, flat).T.reshape(forcings.shape) if flat.size else forcings

    def regressors(self, terms: Sequence[Difference], outputs: Array, levels: Array) -> Array:
        """Each term in its own equation, in the samples and before each run."""
        p, data = outputs.shape[1], self.data
        signals = [*np.vstack([outputs, levels]).T, *self.effects, np.ones(len(data) + len(levels))]
        columns = np.zeros((len(terms), len(signals[0]), p))
        for column, (i, signal, degree, delay) in zip(columns, terms, strict=True):
            column[:, i] = data.difference(signals[signal], degree, delay)
            if not degree:
                column[:, i] -= self.centres[signal]
                if signal - p in self.shares and (friction := self.actuators[signal - p].friction):
                    column[: len(data), i] -= friction.coulomb * self.shares[signal - p]
        return columns

    def slopes(self, starts: Array) -> Array:
        """By each weight and then each part, around the run that `whiten`'s starts give."""
        p, data = self.outputs.shape[1], self.data
        outputs, levels = data.runs.outputs - self.residual(starts), self.levels + starts[:, :p]
        columns = [*self.regressors(self.shape.terms, outputs, levels)]
        for part, value in self.parts.items():
            j, step = part.input, nudge(part, value, data.spans[part.input])
            if part.kind == "friction":
                share = np.pad(self.shares.get(j, np.zeros(len(data))), (0, len(levels)))
                columns.append(-np.outer(share, self.sums[:, p + j]))
            else:
                moved = data.effect(data.actuator({**self.parts, part: value + step}, j), j)
                columns.append(self.push(j, (moved - self.effects[j]) / step))
        return self.respond(np.reshape(columns, (-1, len(data) + len(levels), p)))

    @functools.cached_property
    def transients(self) -> Array:
        """Of another level before each run; and of any other state, in those that began moving."""
        data, p = self.data, self.outputs.shape[1]
        free = self._from_level * self._free[data.run, None]
        columns = [*free.transpose(2, 0, 1)]
        if data.moving.any():
            moving = data.moving[data.run]
            for i, row in enumerate(self.shape.rows):
                columns += [
                    np.outer(moving & (data.age == k), np.eye(p)[i]) for k in range(row.order - 1)
                ]
            before = np.append(np.zeros(len(data)), data.moving * 1.0)
            columns += [self.push(j, before)[: len(data)] for j in range(len(self.effects))]
        return self.respond(np.array(columns))

    def whiten(self, signals: Array, noise: Sequence[Whitener]) -> tuple[Array, Array]:
        """Whitened, less what the transients explain; and how much of each the last signal has."""
        data, count = self.data, len(signals)
        both, edges = np.concatenate([signals, self.transients]), data.edges
        if data.hidden is not None:
            edges = np.union1d(edges, np.flatnonzero(np.diff(data.hidden)) + 1)
            both[:, data.hidden] = 0
        for i, whitener in enumerate(noise):
            both[:, :, i] = whitener.apply(both[:, :, i], edges)
        # The slow cosines leak into runs that have no such transient.
        present = np.add.reduceat(np.abs(self.transients).sum(axis=2), data.edges[:-1], axis=1) > 0
        if not present.all():
            both[count:] *= present[:, data.run, None]
        flat, p = both.reshape(len(both), -1), len(noise)
        pieces = [flat[:, run.start * p : run.stop * p] for run in data.slices]
        products = np.array([piece[count:] @ piece.T for piece in pieces])
        shares = solve(products[:, :, count:], products[:, :, :count])
        for piece, share in zip(pieces, shares, strict=True):
            piece[:count] -= share.T @ piece[count:]
        return both[:count], shares[:, :, -1]

    def residual(self, starts: Array | None = None) -> Array:
        """The measurements less the free run from those starts."""
        residual = self.data.runs.outputs - self.outputs
        if starts is not None:
            residual -= np.einsum("nk,kni->ni", starts[self.data.run], self.transients)
        return np.asarray(residual)

    def _with_friction(self, forcing: Array) -> Array:
        """Also sets up `respond`: where an output sticks, friction takes whatever is added."""
        data, brakes, (lags, p, _) = self.data, list(self.brakes.values()), self.a.shape
        runs = [
            recur_with_friction(self.a, forcing[run], np.tile(level, (lags + 1, 1)), brakes)
            for run, level in zip(data.slices, self.levels, strict=True)
        ]
        outputs, shares = map(np.vstack, zip(*runs, strict=True))
        self.shares = dict(zip(self.brakes, shares.T, strict=True))
        # Rows for the new outputs; columns for the forcing, and then for the last outputs.
        passed = np.tile(np.eye(p, 2 * p), (len(data), 1, 1))
        for (i, derivative, drag), share in zip(brakes, shares.T, strict=True):
            stuck = np.abs(share) < 1
            speed = passed[stuck, i] - derivative * np.eye(2 * p)[p + i]
            passed[stuck] -= drag[:, None] / (abs(drag[i]) or np.inf) * speed[:, None]
        self._passed = passed[:, :, :p]
        a = self._passed[:, None] @ self.a
        a[:, :1] += passed[:, None, :, p:]
        self._band = self._cut(band_of(a, len(data)))
        return np.asarray(outputs)

    def _cut(self, band: Array) -> Array:
        """Nothing reaches from one run into the next."""
        p, reach = self.a.shape[1], len(band)
        for back in range(1, reach):
            columns = p * self.data.edges[1:-1] - back
            band[back:, columns[columns >= 0]] = 0
        return band


def solve(gram: Array, right: Array, damping: float = 1e-12) -> Array:
    """The normal equations, or a stack of them, whatever the columns' sizes."""
    sizes = np.sqrt(np.abs(np.einsum("...ii->...i", gram)))[..., None] + 1e-150
    scaled = gram / sizes / sizes.swapaxes(-1, -2) + damping * np.eye(gram.shape[-1])
    return np.asarray(np.linalg.solve(scaled, right / sizes) / sizes)
