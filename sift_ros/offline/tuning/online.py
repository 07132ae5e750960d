"""How a model that has been identified is to go on adapting.

Each setting follows from the model and from what it leaves unexplained of its log. Nothing is
replayed.
"""

import dataclasses
import math
from collections.abc import Collection, Mapping

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.logs.log import Log
from sift_ros.offline.logs.samples import MIN_SAMPLES, Record
from sift_ros.offline.logs.spikes import without_spikes
from sift_ros.offline.tuning.band import Band, Bands, RowTable
from sift_ros.offline.tuning.choices import MIN_EPSILON, rounded
from sift_ros.offline.tuning.scales import as_scales, signal_sizes
from sift_ros.pipeline import Settings
from sift_ros.pipeline.config.settings import DEFINITIONS
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.estimation.rejection import MARGIN, error_units
from sift_ros.pipeline.estimation.scaling import Scaling
from sift_ros.pipeline.models import model_for
from sift_ros.pipeline.models.arx.plant import PlantModel
from sift_ros.pipeline.models.filters.row_filter import stride_of

ONLINE_ARX = (
    *("model.bandwidth", "model.high_pass", "model.notches", "regressor_scale", "window"),
    *("epsilon", "forgetting_factor", "min_forgetting_factor", "initial_scaled_covariance"),
    "outlier_threshold",
)
"""The parameters that can be found for an ARX model."""

_MOST_SAMPLES = 12_000
_HIGH_PASS = 0.5  # of the bandwidth
# A wider band is taken if it adds no more than this error, up to these cycles per sample.
_SLACK, _CHEAP = 0.015, 0.025
# The memory is to keep the estimate's scatter under this share, within these shares of the log.
_SCATTER, _MEMORIES = 0.015, (0.25, 1.0)
# While the plant is seen to change, the memory is this many updates.
_FAST_UPDATES = 3
_WINDOW = 16
# The gate is this far above the largest error of the log's true samples, and at least at that.
_GATE_MARGIN, _LOWEST_GATE = 1.5, 6.0
_MEDIAN_TO_DEVIATION = 1.4826


def online_settings(log: Log, settings: Settings, searched: Collection[str]) -> Settings:
    """The settings, with values for the parameters that `searched` names.

    `settings` hold the model that was found in the log, with theta as `initial_estimate`. They
    come back as they are if the log is too short to go by.
    """
    if not searched:
        return settings
    derive = _for_arx if model_for(settings).structure else _for_regression
    return derive(log, settings, set(searched))


def _for_arx(log: Log, settings: Settings, free: set[str]) -> Settings:
    plant = PlantModel.from_settings(settings, period=log.period())
    structure, period, p = plant.structure, plant.period, len(plant.structure.outputs)
    log = _liveliest(log, p, round(_MOST_SAMPLES * period / (log.period() or period)))
    log = log.with_values(without_spikes(log.values, log.after, p)[0])
    log = log.on_grid(period, range(p, log.values.shape[1]), settings.model_max_gap, 0.02 / period)
    table = RowTable.of(log, plant)
    if len(table) < MIN_SAMPLES:
        return settings
    sizes = np.array(signal_sizes(log.values, structure))
    bands = Bands(table, plant, log.values[:, p:].std(axis=0))
    band = _band(bands, settings, free, period)
    scatter = bands.misfit(band).scatter
    if not math.isfinite(scatter):
        return settings
    hertz = [float(f"{each / period:.4g}") for each in band.notches]
    rows, stride = table.filtered(band), stride_of(band.alpha)
    # One epsilon serves all columns if they are of one size inside the band.
    first = structure.output_lags * p
    inputs = rows[:, first : first + len(structure.inputs)] / sizes[p:]
    outputs = _rms(rows[:, -p:]) / (_rms(inputs).max() or 1.0)
    sizes[:p] = [rounded(each) for each in np.clip(outputs, 1e-30, 1e30)]
    memory = len(rows) * stride * float(np.clip((scatter / _SCATTER) ** 2 / 2, *_MEMORIES))
    errors = np.abs(table.errors(np.vstack(table.runs), plant.theta))
    deviations = _MEDIAN_TO_DEVIATION * np.median(errors, axis=0) + 1e-300
    gate = max(_GATE_MARGIN * (errors / deviations).max(), _LOWEST_GATE)
    settings = _with(
        settings,
        free,
        {
            "model.bandwidth": rounded(band.bandwidth / period),
            "model.high_pass": rounded(band.high_pass / period),
            "model.notches": tuple(hertz) or None,
            "regressor_scale": as_scales(sizes.tolist(), structure),
            "window": max(_WINDOW, 2 * table.model.columns),
            "forgetting_factor": _lambda(memory),
            "min_forgetting_factor": _lambda(_FAST_UPDATES * stride),
            "outlier_threshold": rounded(gate) if gate < 1e3 else 0.0,
        },
    )
    problem = Problem.from_settings(settings, period)
    scaling = Scaling.choose(problem, None, basis=table.model.basis(band.alpha, None))
    distances = table.errors(rows, plant.theta) / error_units(problem, scaling, plant.theta)
    root = MARGIN * math.hypot(*_rms(distances))
    assert scaling.basis is not None
    scaled = scaling.regressors(rows[:, :-p] @ scaling.basis.T)
    return _with(settings, free, _epsilon_and_prior(root, scaled, settings, stride))


def _band(bands: Bands, settings: Settings, free: set[str], period: float) -> Band:
    """The best that keeps to what the user has set. A notch must earn its place."""
    corner, widths = (settings.model_high_pass or 0.0) * period, bands.ladder()
    if settings.model_bandwidth and "model.bandwidth" not in free:
        widths = [settings.model_bandwidth * period]
    widths = [each for each in widths if each > 1.05 * corner] or [max(widths[-1], corner)]
    share = _HIGH_PASS * ("model.high_pass" in free)

    def judged(notches: tuple[float, ...]) -> list[tuple[float, Band]]:
        tried = [Band(each, share * each or corner, notches) for each in widths]
        return [(math.hypot(*bands.misfit(each)), each) for each in tried]

    is_free = "model.notches" in free
    found = judged(
        () if is_free else tuple(period * np.array(settings.model_notches or (), ndmin=1))
    )
    for hum in bands.hums() if is_free else ():
        found = min(found, judged((*found[0][1].notches, hum)), key=min)
    # A wider band shows a change sooner, but takes more updates.
    least, best = min(found)
    limit = math.hypot(least, _SLACK)
    ties = [x for error, x in found if error <= limit and x.bandwidth <= _CHEAP]
    return max([best, *ties])


def _for_regression(log: Log, settings: Settings, free: set[str]) -> Settings:
    record = Record.of_log(log, settings)
    if len(record) < MIN_SAMPLES:
        return settings
    problem = Problem.from_settings(settings, log.period())
    scaling, stride = Scaling.choose(problem, None), stride_of(problem.alpha or 1.0)
    scaled = scaling.regressors(record.regressors).reshape(-1, problem.n)
    memory = _MEMORIES[0] * len(record) * stride / 2
    fast = min(_FAST_UPDATES * problem.n * stride, memory)
    lambdas = {"forgetting_factor": _lambda(memory), "min_forgetting_factor": _lambda(fast)}
    settings = _with(settings, free, lambdas)
    errors = record.residuals(problem.theta).reshape(len(record), -1) / scaling.rows
    distance = np.median(np.abs(errors)) / (
        np.linalg.norm(scaling.scaled_theta(problem.theta)) or 1
    )
    strengths = np.linalg.svd(scaled, compute_uv=False) / math.sqrt(len(record))
    # Epsilon is to lie between the noise and the weakest direction that the log excites.
    weakest = strengths[strengths > distance].min(initial=strengths[0])
    root = min(MARGIN * _MEDIAN_TO_DEVIATION * distance, weakest / MARGIN)
    return _with(settings, free, _epsilon_and_prior(root, scaled, settings, stride))


def _epsilon_and_prior(
    root: float, scaled: Array, settings: Settings, stride: int
) -> dict[str, object]:
    """The prior weighs as much as a memory full of rows does in a direction of usual strength."""
    strengths = np.linalg.svd(scaled, compute_uv=False) ** 2 / len(scaled)
    usual = math.exp(np.log(np.maximum(strengths, max(root**2, MIN_EPSILON))).mean())
    forgotten = max(1 - settings.forgetting_factor**stride, 1 / len(scaled))
    return {
        "epsilon": rounded(min(max(root**2, MIN_EPSILON), 1e30)),
        "initial_scaled_covariance": rounded(min(max(10 * forgotten / usual, 1e-30), 1e30)),
    }


def _liveliest(log: Log, outputs: int, count: int) -> Log:
    """The consecutive readings in which the inputs move the most."""
    if len(log) <= count:
        return log
    moves = np.diff(log.values[:, outputs:], axis=0, prepend=log.values[:1, outputs:]) ** 2
    sums = np.cumsum((moves / (moves.sum(axis=0) + 1e-300)).sum(axis=1))
    start = int(np.argmax(sums[count:] - sums[:-count]))
    return log[start : start + count + 1]


def _with(settings: Settings, free: set[str], values: Mapping[str, object]) -> Settings:
    fields = {DEFINITIONS[name].field: value for name, value in values.items() if name in free}
    return dataclasses.replace(settings, **fields)  # type: ignore[arg-type]


def _rms(values: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(values**2, axis=0)))


def _lambda(memory: float) -> float:
    return round(1 - rounded(min(1 / memory, 0.5)), 12)
