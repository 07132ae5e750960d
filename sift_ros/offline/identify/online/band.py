"""The band in which a log's rows tell the most about a known ARX model.

A band is judged by a batch fit to the rows that its filter leaves: by how far that fit's step
response lies from the known one (its bias), and by how much the parts of the log disagree about
it (its scatter, from the sandwich estimate of the covariance). A random walk is added to the
outputs first, so that the band suits a drift even if the log had none.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.offline.logs.log import Log
from sift_ros.pipeline.estimation.problem import MAX_NOTCHES
from sift_ros.pipeline.inputs.reading import Validity
from sift_ros.pipeline.models.arx.lags import Lags
from sift_ros.pipeline.models.arx.model import Arx
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.models.arx.recursion import recur
from sift_ros.pipeline.models.filters.row_filter import alpha_of, filter_run

_RATIO = 1.4  # between the bandwidths that are tried
_HIGHEST = 0.35  # of them, in cycles per sample
CHEAP = 0.025
"""Up to this bandwidth, in cycles per sample, at most every third sample makes an update."""
_OVER_POLE = 2.5  # a higher one is at most this multiple of the slowest pole's frequency
_FEWEST_CYCLES = 4  # of the lowest, or of a hum, in the log
_PARTS = 16
# A response has settled after so many time constants, and no fewer than so many samples.
_TIME_CONSTANTS, _SHORTEST = 4, 20
_DRIFT = 0.3  # of the outputs' spread, in the time that the plant takes to settle so many times:
_SETTLINGS = 10
# A row is in motion from this share of the mean power of the inputs.
_MOVING = 0.02
# A hum stands this far above the median of so many neighbouring lines; noise does so once in 1e9.
_HUM, _NEIGHBOURS = 40, 41


class Band(NamedTuple):
    """The frequencies of a row filter, in cycles per sample."""

    bandwidth: float
    high_pass: float = 0.0
    notches: tuple[float, ...] = ()

    @property
    def alpha(self) -> float:
        """Of each low-pass."""
        return alpha_of(self.bandwidth, 1.0)


class Misfit(NamedTuple):
    """Of a fit to a whole log, as shares of the step response."""

    bias: float
    scatter: float


@dataclasses.dataclass(frozen=True)
class RowTable:
    """z and then y of each sample, in runs without a break."""

    model: Arx
    runs: Sequence[Array]

    @classmethod
    def of(cls, log: Log, plant: PlantModel) -> "RowTable":
        """From a log that is on the plant's period."""
        model = Arx(plant.structure, plant.actuators)
        lags, runs = Lags(plant.structure, plant.actuators, plant.period), []
        true = log.only(log.validity != Validity.FALSE)
        for run in np.split(true.values, np.flatnonzero(true.after)):
            lags.clear()
            if rows := list(filter(None, map(lags.push, run.tolist()))):
                z, y = zip(*rows, strict=True)
                runs.append(np.hstack([np.concatenate(z), np.array(y)]))
        return cls(model, runs)

    def __len__(self) -> int:
        return sum(map(len, self.runs))

    def inputs(self, rows: Array) -> Array:
        """The newest lag of each input, in some rows."""
        first = self.model.structure.output_lags * len(self.model.outputs)
        return rows[:, first : first + len(self.model.structure.inputs)]

    def errors(self, rows: Array, theta: Array) -> Array:
        """y - theta z of some rows."""
        width = self.model.columns
        return np.asarray(rows[:, width:] - rows[:, :width] @ theta.reshape(-1, width).T)

    def filtered(self, band: Band) -> Array:
        """What the pipeline's filter gives while the inputs move."""
        order = self.model.filter_order
        rows = np.vstack([filter_run(run, band.alpha, order, *band[1:]) for run in self.runs])
        power = self.inputs(rows) ** 2
        shares = (power / (power.sum(axis=0) + 1e-300)).max(axis=1) * len(rows)
        return np.asarray(rows[ndimage.maximum_filter1d(shares, 4 * order) > _MOVING])

    def with_drift(self, sizes: Array) -> "RowTable":
        """The same with a random walk on each output, of these sizes in one sample."""
        lags, rng, runs = self.model.structure.output_lags, np.random.default_rng(0), []
        for run in self.runs:
            walk = np.cumsum(sizes * rng.standard_normal((len(run) + lags, len(sizes))), axis=0)
            now, *past = (walk[lags - lag : len(walk) - lag] for lag in range(lags + 1))
            inputs = np.zeros((len(run), self.model.columns - lags * len(sizes)))
            runs.append(run + np.hstack([*past, inputs, now]))
        return RowTable(self.model, runs)


class Bands:
    """Judges the bands for one plant and one log.

    Args:
        steps: The usual size of each input.
    """

    def __init__(self, table: RowTable, plant: PlantModel, steps: Array) -> None:
        self._table, self._plant = table, plant
        self.settling = _settling(table, plant)
        """In samples."""
        response = plant.step_response(self.settling) * steps
        sizes = np.sqrt(np.mean(response**2, axis=(0, 2))) + 1e-150
        self._steps, self._response, self._sizes = steps, response, sizes[:, None]
        slopes = _slopes(plant, response, steps) / sizes[:, None] / math.sqrt(response.size)
        self._slopes = slopes.reshape(len(plant.theta), -1)
        walk = _DRIFT * sizes * math.sqrt(6 * len(steps) / (_SETTLINGS * self.settling))
        self._drifting = table.with_drift(walk)

    def distance(self, theta: Array) -> float:
        """How far another estimate's step response is from the known one, as a share of that."""
        with np.errstate(all="ignore"):
            response = self._plant.with_theta(theta).step_response(self.settling) * self._steps
            return float(np.sqrt(np.mean(((response - self._response) / self._sizes) ** 2)))

    def ladder(self) -> list[float]:
        """The bandwidths that are worth trying, lowest first."""
        # Far above the slowest pole, a band shows only the ratio of gain and time constant.
        slowest = np.abs(np.log(self._plant.matrices.poles() + 1e-9)).min(initial=math.inf)
        highest = min(max(_OVER_POLE * slowest / math.tau, CHEAP), _HIGHEST)
        lowest = max(_FEWEST_CYCLES / len(self._table), 0.25 / self.settling)
        widths = [_HIGHEST / _RATIO**each for each in range(40)]
        widths = [each for each in widths if each <= highest]
        return widths[: max(sum(each >= lowest for each in widths), 3)][::-1]

    def hums(self) -> list[float]:
        """The lines in the spectrum of the model's errors, the strongest first."""
        table, length = self._table, max(map(len, self._table.runs))
        size, power = fft.next_fast_len(length), 0.0
        for run in table.runs:
            errors = table.errors(run, self._plant.theta)
            faded = (errors - errors.mean(axis=0)) * np.hanning(len(run))[:, None]
            power += np.abs(fft.rfft(faded, size, axis=0)) ** 2
        floor = ndimage.median_filter(power, (_NEIGHBOURS, 1), mode="mirror")
        heights = np.max(power / (floor + 1e-300), axis=1)
        heights[: 2 * _FEWEST_CYCLES] = 0
        peaks = signal.find_peaks(heights, _HUM, distance=4)[0]
        found = []
        for peak in peaks[np.argsort(-heights[peaks])][:MAX_NOTCHES].tolist():
            around = heights[peak - 1 : peak + 2]
            found.append((peak + (around[2] - around[0]) / around.sum()) / size)
        return found

    def misfit(self, band: Band) -> Misfit:
        """Infinite if the band leaves too little."""
        # The bias from the noise and that from the drift may cancel, but only by chance.
        plain, drifting = (self._misfit(each, band) for each in (self._table, self._drifting))
        return Misfit(math.hypot(plain.bias, drifting.bias), drifting.scatter)

    def _misfit(self, table: RowTable, band: Band) -> Misfit:
        theta = self._plant.theta
        model, rows = table.model, table.filtered(band)
        try:
            basis = model.basis(band.alpha, None)
        except SettingError:
            return Misfit(math.inf, math.inf)
        if band.high_pass and model.structure.offset:
            basis = basis[:-1]
        if len(rows) < 2 * max(_PARTS, len(basis)):
            return Misfit(math.inf, math.inf)
        columns, errors = rows[:, : model.columns] @ basis.T, table.errors(rows, theta)
        sizes = np.linalg.norm(columns, axis=0) + 1e-150
        columns, basis = columns / sizes, basis / sizes[:, None]
        inverse = np.linalg.pinv(columns.T @ columns, 1e-12, hermitian=True)
        step = inverse @ columns.T @ errors
        left = errors - columns @ step
        parts = zip(np.array_split(columns, _PARTS), np.array_split(left, _PARTS), strict=True)
        moves = np.array([step, *(inverse @ x.T @ y for x, y in parts)]).swapaxes(1, 2) @ basis
        squares = np.sum((moves.reshape(len(moves), -1) @ self._slopes) ** 2, axis=1)
        bias, scatter = np.sqrt(np.nan_to_num([squares[0], squares[1:].sum()], nan=np.inf))
        return Misfit(bias, scatter)


def _slopes(plant: PlantModel, response: Array, steps: Array) -> Array:
    """How the response to these steps moves with each parameter, shape (n, count, p, m)."""
    (count, p, m), structure = response.shape, plant.structure
    signals = np.concatenate([response, np.broadcast_to(np.diag(steps), (count, m, m))], axis=1)
    forcing = np.zeros((count, p, p, structure.regressor_size, m))
    for column, (index, lag) in enumerate(structure.terms()):
        forcing[lag:, range(p), range(p), column] = signals[: max(count - lag, 0), index, None]
    moved = recur(plant.matrices.a, forcing.reshape(count, p, -1)).reshape(count, p, -1, m)
    return np.moveaxis(moved, 2, 0)


def _settling(table: RowTable, plant: PlantModel) -> int:
    """The samples in which the plant settles; if it never does, in which its inputs move on."""
    structure, rates = plant.structure, -table.model.growth_rates(plant.theta)
    settles = rates * len(table) > _FEWEST_CYCLES
    samples = _TIME_CONSTANTS / rates[settles].min(initial=math.inf)
    if not settles.all():
        inputs = table.inputs(np.vstack(table.runs))
        holds = 2 * inputs.var(axis=0) / (np.mean(np.diff(inputs, axis=0) ** 2, axis=0) + 1e-300)
        samples = max(samples, min(_TIME_CONSTANTS * holds.max(), len(table) / _PARTS))
    samples += max(structure.delays) + structure.input_lags
    return round(max(min(samples, len(table) / 2), _SHORTEST))
