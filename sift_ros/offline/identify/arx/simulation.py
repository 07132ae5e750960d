"""An ARX model's free run over many runs at once, and its derivatives.

The free run x solves A(q) x = B(q) u + c. Written out for all samples that is one banded triangular
system, which LAPACK solves at compiled speed for any number of outputs and runs. The first na
values of each run are unknown, and are fitted to the measurements.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, svd

from sift_ros.core.checks import Array
from sift_ros.offline.identify.arx.runs import Runs
from sift_ros.pipeline.models.arx.structure import ArxModel

# Added to each equation, so that a decaying response never reaches the slow subnormal numbers.
_TINY = 1e-100


class Shape(NamedTuple):
    """The structure of a model."""

    output_lags: int
    input_lags: int
    delays: tuple[int | None, ...]
    """None for an input that has no effect."""
    integrators: tuple[int, ...]
    """For each output, the number of its poles that stand exactly at 1."""
    offset: bool = True

    @property
    def used(self) -> dict[int, int]:
        """The delay of each input that has an effect."""
        return {j: delay for j, delay in enumerate(self.delays) if delay is not None}

    @property
    def reach(self) -> int:
        """How many samples back the model looks."""
        return max([self.output_lags, *(d + self.input_lags - 1 for d in self.used.values())])

    @property
    def size(self) -> int:
        """The number of free parameters."""
        p = len(self.integrators)
        lagged = p * self.output_lags - sum(self.integrators) + self.input_lags * len(self.used)
        return p * (lagged + self.offset)

    def poles_of(self, weights: Array) -> Array:
        """The A matrices. See Simulator for the weights."""
        p, (base, basis) = len(weights), _output_basis(self.output_lags, self.integrators)
        flat: Array = base + weights[:, : len(basis)] @ basis
        return flat.reshape(p, self.output_lags, p).swapaxes(0, 1)

    def model(self, weights: Array) -> ArxModel:
        """All the matrices."""
        p, nb = len(weights), self.input_lags
        b = np.zeros((nb, p, len(self.delays)))
        for i, j in enumerate(self.used):
            start = p * self.output_lags - sum(self.integrators) + i * nb
            b[:, :, j] = (weights[:, start : start + nb] @ _differences(nb)).T
        return ArxModel(self.poles_of(weights), b, weights[:, -1] if self.offset else np.zeros(p))


class FreeRun(NamedTuple):
    """A simulation, with a row for each of `Simulator.rows` and a column for each output."""

    values: Array
    errors: Array
    """Measured minus simulated, after the whitening filter if there is one."""
    band: Array
    starts: list[Array]
    """For each group of like runs, an orthonormal basis of what an initial state can explain."""


class Simulator:
    """Free runs of one shape on one log.

    A model is a matrix of `weights`, with a row for each output. They multiply the differences x,
    dx, ddx, ... of each signal, since fast sampling makes the lags themselves all but equal.

    Args:
        whitening: For each output, a row of FIR coefficients through which its errors are seen.
        detrends: Whether a parabola in each run's errors is taken for a drift, and not counted.
    """

    def __init__(
        self, runs: Runs, shape: Shape, whitening: Array | None = None, *, detrends: bool = False
    ) -> None:
        self.shape, self._whitening, self._detrends = shape, whitening, detrends
        na, self._p = shape.output_lags, runs.outputs.shape[1]
        self._settling = 0 if whitening is None else whitening.shape[1] - 1
        skip = shape.reach - na
        spans = [range(span.start + skip, span.stop) for span in runs.spans()]
        spans = sorted((each for each in spans if len(each) > na + self._settling + 1), key=len)
        none = [np.zeros(0, dtype=np.intp)]
        self.rows = np.concatenate([np.arange(each.start, each.stop) for each in spans] or none)
        """The samples whose inputs are all known. Runs of one length stand together."""
        self._age = np.concatenate([np.arange(len(each)) for each in spans] or none)
        self._head = np.flatnonzero(self._age < na)
        self._groups, end = [], 0
        hidden = np.zeros(len(runs), dtype=bool) if runs.hidden is None else runs.hidden
        self._hidden = hidden[self.rows]
        for (length, _), group in itertools.groupby(
            spans, lambda x: (len(x), hidden[x.start : x.stop].tobytes())
        ):
            start, end = end, end + length * len(list(group))
            self._groups.append((start, end, length))
        self.freedom = len(self.rows) - len(spans) * (na + self._settling)
        """The number of errors for each output that the initial states leave."""
        self.measured = runs.outputs[self.rows]

        self._base, self._output_basis = _output_basis(na, shape.integrators)
        lags = self.rows - np.arange(shape.input_lags)[:, None]
        drives = [
            _differences(shape.input_lags) @ runs.inputs[:, j].take(lags - delay, mode="clip")
            for j, delay in shape.used.items()
        ]
        self._drives = np.vstack([*drives, np.ones((int(shape.offset), len(self.rows)))])
        self._drives[:, self._head] = 0
        self.dynamic = len(self._output_basis)
        """The first so many columns of the weights set the poles."""

    def regression(self) -> tuple[Array, Array]:
        """Features and targets, one in each row, with targets = weights @ features + noise."""
        lags = self._lags(self.measured)
        targets = self.measured.T - self._base @ lags
        targets[:, self._head] = 0
        return np.vstack([self._output_basis @ lags, self._drives]), targets

    def run(self, weights: Array) -> FreeRun:
        """Simulate from the inputs alone."""
        band, p = self._band(weights), self._p
        values = self._forced(band, weights)
        errors, starts = self._whiten((self.measured - values)[None])[0], []
        errors[self._hidden] = 0
        if states := self.shape.output_lags * p:
            longest = self._groups[-1][2]
            unit = np.eye(states, longest * p).reshape(states, longest, p)
            responses = self._solve(band[-longest:], unit)
            causes = (
                np.concatenate([responses, _trends(longest, p)]) if self._detrends else responses
            )
            seen = self._whiten(causes).reshape(len(causes), -1)
            for start, end, length in self._groups:
                shown = seen[:, : length * p] * ~self._hidden[start : start + length].repeat(p)
                left, sizes, right = svd(shown.T, False, check_finite=False)
                rank = int((sizes > 1e-12 * sizes[0]).sum())
                starts.append(left[:, :rank])
                part = errors[start:end].reshape(-1, length * p)
                shares = part @ starts[-1]
                part -= shares @ starts[-1].T
                initial = (shares / sizes[:rank]) @ right[:rank, :states]
                free = initial @ responses[:, :length].reshape(states, -1)
                values[start:end] += free.reshape(-1, p)
        return FreeRun(values, errors, band, starts)

    def slopes(self, run: FreeRun, *, poles: bool = True) -> Array:
        """How the simulation moves with each weight, a row each; or only with those of B and c."""
        p, features = self._p, self._drives
        if poles:
            features = np.vstack([self._output_basis @ self._lags(run.values), features])
        forcing = np.zeros((p, *features.shape, p))
        for i in range(p):
            forcing[i, :, :, i] = features
        slopes = self._whiten(self._solve(run.band, forcing.reshape(-1, len(self.rows), p)))
        slopes[:, self._hidden] = 0
        for (start, end, length), basis in zip(self._groups, run.starts, strict=False):
            part = slopes[:, start:end].reshape(-1, length * p)
            slopes[:, start:end] -= ((part @ basis) @ basis.T).reshape(-1, end - start, p)
        return slopes.reshape(len(slopes), len(self.rows) * p)

    def forced(self, weights: Array) -> Array:
        """The free run from a state of zero."""
        return self._forced(self._band(weights), weights)

    def with_poles_of(self, a: Array) -> Array:
        """Weights with these A matrices, as far as the shape allows, and with B and c zero."""
        na, p = self.shape.output_lags, self._p
        padded = np.concatenate([a, np.zeros((na, p, p))])[:na].swapaxes(0, 1).reshape(p, na * p)
        weights = np.zeros((p, self.dynamic + len(self._drives)))
        if self.dynamic:
            weights[:, : self.dynamic] = (padded - self._base) @ np.linalg.pinv(self._output_basis)
        return weights

    def radius(self, weights: Array) -> float:
        """The size of the largest pole, integrators aside."""
        if not np.isfinite(weights).all():
            return math.inf
        a = -self._without_integrators(weights)[1:]
        return float(np.abs(ArxModel(a, a, np.zeros(self._p)).poles()).max(initial=0))

    def is_tame(self, weights: Array) -> bool:
        """Whether A(q) does not amplify the outputs' noise more than a sampled plant's would.

        Poles near -1 with zeros that cancel them, or huge couplings, may cost a free run nothing.
        They would drown each prediction, and with it the online estimator, in noise.
        """
        na, a = self.shape.output_lags, self.shape.poles_of(weights)
        at_rest = np.abs(1 - np.einsum("kii->i", a)).max()
        return bool(at_rest <= 2 and (a**2).sum(axis=(0, 2)).max() <= 2 * math.comb(2 * na, na))

    def contracted(self, weights: Array, factor: float) -> Array:
        """As `with_poles_of`, with each pole but the integrators multiplied by `factor`."""
        polynomial = self._without_integrators(weights)
        polynomial *= factor ** np.arange(len(polynomial))[:, None, None]
        for j, count in enumerate(self.shape.integrators):
            for _ in range(count):
                polynomial[:, :, j] = np.diff(polynomial[:, :, j], axis=0, prepend=0)
        return self.with_poles_of(-polynomial[1:])

    def _forced(self, band: Array, weights: Array) -> Array:
        values: Array = self._solve(band, (weights[:, self.dynamic :] @ self._drives).T[None])[0]
        return values

    def _without_integrators(self, weights: Array) -> Array:
        """The coefficients of A(q), with each output's column divided by its (1 - 1/q)."""
        polynomial = np.concatenate([np.eye(self._p)[None], -self.shape.poles_of(weights)])
        for j, count in enumerate(self.shape.integrators):
            for _ in range(count):
                polynomial[:, :, j] = np.cumsum(polynomial[:, :, j], axis=0)
        return polynomial

    def _lags(self, values: Array) -> Array:
        lags = np.zeros((self.shape.output_lags, self._p, len(values)))
        for lag, each in enumerate(lags, 1):
            each[:, lag:] = values[:-lag].T
        lags[:, :, self._head] = 0
        return lags.reshape(-1, len(values))

    def _band(self, weights: Array) -> Array:
        """band[k, j, d] is the matrix's entry d rows under the diagonal, for x_j at sample k."""
        a, p = self.shape.poles_of(weights), self._p
        column = np.zeros((p, (len(a) + 1) * p))
        for j in range(p):
            column[j, p - j : (len(a) + 1) * p - j] = -a[:, :, j].ravel()
        band = np.tile(column, (len(self.rows), 1, 1))
        for lag, j in itertools.product(range(1, len(a) + 1), range(p)):
            band[self._head - lag, j, lag * p - j : (lag + 1) * p - j] = 0
        return band

    def _solve(self, band: Array, forcing: Array) -> Array:
        flat = forcing.reshape(len(forcing), len(band) * self._p) + _TINY
        if flat.size:
            matrix = band.reshape(flat.shape[1], -1).T
            flat = lapack.dtbtrs(matrix, flat.T, uplo="L", diag="U", overwrite_b=True)[0].T
        return np.ascontiguousarray(flat).reshape(forcing.shape)

    def _whiten(self, series: Array) -> Array:
        """For all rows, or for those of the longest run, which is the last."""
        if self._whitening is None:
            return series
        whitened = series.copy()
        for lag, coefficients in enumerate(self._whitening.T[1:], 1):
            whitened[:, lag:] += coefficients * series[:, :-lag]
        whitened[:, self._age[-series.shape[1] :] < self._settling] = 0
        return whitened


def _trends(length: int, p: int) -> Array:
    """Shape (2 p, length, p): a line and a parabola in each output."""
    time = np.arange(length) / length
    return np.asarray(np.einsum("ak,ij->aikj", [time, time**2], np.eye(p)).reshape(-1, length, p))


@functools.cache
def _differences(lags: int) -> Array:
    """Takes [x_k, x_(k-1), ...] to [x, dx, ddx, ...]. Beyond ten lags they would only add noise."""
    if lags > 10:
        return np.eye(lags)
    rows = [[(-1) ** j * math.comb(i, j) for j in range(lags)] for i in range(lags)]
    return np.array(rows, dtype=np.float64).reshape(lags, lags)


@functools.cache
def _output_basis(na: int, integrators: tuple[int, ...]) -> tuple[Array, Array]:
    """[A_1 ... A_na] = base + weights @ basis. An integrator lacks the weight of its level."""
    p = len(integrators)
    base = np.zeros((p, na, p))
    for j, count in enumerate(integrators):
        base[j, :count, j] = [-((-1) ** i) * math.comb(count, i) for i in range(1, count + 1)]
    free = (np.arange(na)[:, None] >= integrators).ravel()
    return base.reshape(p, na * p), np.asarray(np.kron(_differences(na), np.eye(p))[free], float)
