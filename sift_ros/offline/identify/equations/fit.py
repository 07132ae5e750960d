"""Equations fitted to a whole log, at one bandwidth."""

import functools
import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.ndimage import median_filter

from sift_ros.core.checks import Array
from sift_ros.offline.identify.filtered import (
    PARTS,
    Filter,
    FilteredRun,
    grams_of,
    parts_of,
    square_errors,
)
from sift_ros.pipeline import Settings
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.models.equations.model import Equations

MIN_ROWS = 3 * PARTS
# Errors under this share of a row's size count as this, so that an exact row has a finite weight.
_EXACT = 1e-6
_RCOND = 1e-11
_NOISE_QUANTILE, _QUANTILE_TO_DEVIATION = 0.9, 1 / 1.645


class NoRowsError(Exception):
    """The log is too short for this bandwidth, or holds no motion."""


class EquationFit:
    """Least squares, with each equation weighted by its own error, inside the limits."""

    def __init__(self, runs: Sequence[FilteredRun], settings: Settings) -> None:
        self.settings, self._runs = settings, runs
        self.model, self._limits = Equations(settings), Problem.from_settings(settings).limits
        period, bandwidth = settings.model_period, settings.model_bandwidth
        assert period
        assert bandwidth
        self.bandwidth = bandwidth
        self._filter = Filter(period, bandwidth, self.model.filter_order)
        self._stream = stream = self.model.open(period)
        found = list(self._filter.rows(runs, stream.span, lambda x: np.multiply(*stream.table(x))))
        if not found:
            raise NoRowsError
        self.time, self.table = map(np.concatenate, zip(*found, strict=True))
        """For each filtered sample and equation: phi, and then y."""
        self.warnings = list(stream.warnings())
        sizes = np.abs(self.table).max(axis=0)
        active = (np.abs(self.table) > 1e-3 * sizes + 1e-50).any(axis=(1, 2))
        self._count = int(active.sum())
        if self._count < MIN_ROWS:
            raise NoRowsError
        self.parts = parts_of(active.astype(np.float64))
        self._grams = grams_of(self.table * (sizes > 1e-50), self.parts)
        whole = self._grams.sum(axis=0) / self._count

        self.noise = np.sqrt(whole[:, -1, -1])
        """The RMS error of each equation."""
        self.noise[self.noise == 0] = self.noise.max() or 1.0
        for _ in range(4 if len(whole) > 1 else 1):
            self.theta = self.solve(range(PARTS))
            terms = np.sqrt(np.einsum("pii->pi", whole)) * np.abs(np.append(self.theta, 1.0))
            self.sizes = np.where(terms.any(axis=1), terms.max(axis=1), 1.0)
            """The RMS of each equation's largest term."""
            self.noise = np.maximum(np.sqrt(square_errors(whole, self.theta)), _EXACT * self.sizes)
        self.power = np.einsum("p,pij->ij", self.noise**-2, whole)[:-1, :-1]
        """The mean of phi' phi, with each row over its noise."""

        others = np.array([self.solve(set(range(PARTS)) - {part}) for part in range(PARTS)])
        self.deviation = np.sqrt((PARTS - 1) * others.var(axis=0))
        """Of theta, by the jackknife."""
        unseen = np.sum(list(map(square_errors, self._grams, others)), axis=0) / self._count
        self.error = float(np.exp(np.log(np.sqrt(unseen) / self.sizes + _EXACT).mean()))
        """On parts that were left out, as a share of the largest term."""

    def solve(self, parts: Iterable[int]) -> Array:
        """theta from some of the parts. What they cannot tell apart is shared out evenly."""
        gram = np.einsum("p,kpij->ij", self.noise**-2, self._grams[sorted(parts)])
        sizes = np.sqrt(gram.diagonal()[:-1])
        sizes[sizes == 0] = 1.0
        powers, directions = np.linalg.eigh(gram[:-1, :-1] / np.outer(sizes, sizes))
        seen = directions[:, powers > _RCOND]
        theta: Array = seen @ (seen.T @ (gram[:-1, -1] / sizes) / powers[powers > _RCOND]) / sizes
        if self._limits.crossed_by(theta):
            root = np.sqrt(np.maximum(powers, _RCOND))[:, None] * directions.T * sizes
            return self._limits.project(theta, root)
        return theta

    def gain_of_a_change(self) -> tuple[float, int]:
        """The share of the error that is left if theta may change once, and before which part."""

        def squares(parts: range) -> float:
            errors = square_errors(self._grams[parts].sum(axis=0), self.solve(parts))
            return float(errors @ self.noise**-2)

        cuts = range(2, PARTS - 1)
        left, cut = min((squares(range(k)) + squares(range(k, PARTS)), k) for k in cuts)
        return math.sqrt(left / (len(self.noise) * self._count)), cut

    def timing_bias(self) -> Array:
        """How far theta moves if signals may be part of a sample apart, or drift while held."""
        rows = self.table / self.noise[:, None]
        errors, terms = rows[..., -1] - rows[..., :-1] @ self.theta, np.append(self.theta, 1.0)
        largest = np.abs(rows.std(axis=0) * terms).argmax(axis=1)
        late = np.gradient(rows[:, range(len(largest)), largest], axis=0)[..., None]
        columns = np.dstack([rows[..., :-1], late * np.eye(len(largest))]).reshape(errors.size, -1)
        sizes = np.linalg.norm(columns, axis=0) + 1e-300
        fitted = np.linalg.lstsq(columns / sizes, errors.ravel(), rcond=_RCOND**0.5)[0] / sizes
        bias = np.abs(fitted[: len(self.theta)]) * bool(self.model.order)
        for i in self.model.commands:
            own = np.arange(len(self.model.names)) == i
            runs = [
                FilteredRun(t, x + own * median_filter(np.gradient(x, axis=0), (9, 1)) / 2)
                for t, x in self._runs
                if len(x) > 1
            ]
            bias += np.abs(EquationFit(runs, self.settings).theta - self.theta)
        return np.asarray(bias)

    @property
    def seconds(self) -> float:
        """For how long the log has rows that are not 0."""
        return self._count * self._filter.stride * self._filter.period

    @functools.cached_property
    def noise_power(self) -> Array:
        """The part of `power` that is sensor noise, found by adding as much noise again.

        A signal may only look like noise, as a random command does. Real noise would show in the
        equations' errors, so no more is taken for noise than those allow.
        """
        rng, total = np.random.default_rng(0), np.zeros_like(self.power)
        differences = np.concatenate([np.diff(run.samples, 4, axis=0) for run in self._runs])
        quantiles = np.quantile(np.abs(differences), _NOISE_QUANTILE, axis=0)
        for i in np.flatnonzero(quantiles):
            noise = (np.arange(len(quantiles)) == i) * quantiles * _QUANTILE_TO_DEVIATION / 70**0.5

            def change(samples: Array, noise: Array = noise) -> Array:
                table, weights = self._stream.table(samples)
                noisy, kept = self._stream.table(samples + noise * rng.normal(size=samples.shape))
                return np.asarray((noisy - table) * np.minimum(weights, kept))

            found = self._filter.rows(self._runs, self._stream.span, change)
            rows = np.concatenate([each for _, each in found]) / self.noise[:, None]
            grams = np.einsum("kpi,kpj->pij", rows, rows) / self._count
            total += grams.sum(axis=0)[:-1, :-1] / max(1.0, square_errors(grams, self.theta).max())
        return np.asarray(total)
