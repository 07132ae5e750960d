"""How a model that has been identified is to go on adapting.

Each setting follows from the model and from what it leaves unexplained of its log. The log is
replayed only if that leaves a doubt.
"""

import dataclasses
import math
from collections.abc import Collection, Mapping

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.offline.identify.online.band import CHEAP, Band, Bands, RowTable
from sift_ros.offline.logs.log import Log
from sift_ros.offline.logs.samples import MIN_SAMPLES, Record
from sift_ros.offline.logs.spikes import without_spikes
from sift_ros.pipeline import Pipeline, Settings
from sift_ros.pipeline.config.settings import DEFINITIONS
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.estimation.robust_weight import MARGIN, error_units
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
_MIN_EPSILON = 1e-6
_HIGH_PASS = 0.5  # of the bandwidth
# A wider band is taken if its error is within this factor and share, as long as it is cheap.
_TIE, _SLACK = 1.2, 0.015
# The memory is to keep the estimate's scatter under this share, within these shares of the log.
_SCATTER, _MEMORIES = 0.015, (0.25, 1.0)
# While the plant is seen to change, the memory is this many updates.
_FAST_UPDATES = 3
# The window spans a cycle at the bandwidth, and the memory at least so many windows.
_WINDOW, _FEWEST_WINDOWS = 16, 5
# The gate is this far above the largest error of the log's true samples, within these limits.
_GATE_MARGIN, _GATES = 1.5, (6.0, 30.0)
# An estimate strays if its step response is this far off, or twice as far as the model may be.
# Epsilon then rises by this factor.
_STRAYS, _RAISE, _RAISES, _LOOKS = 0.1, 4, 12, 40
_MEDIAN_TO_DEVIATION = 1.4826


def online_settings(log: Log, settings: Settings, searched: Collection[str]) -> Settings:
    """The settings, with values for the parameters that `searched` names.

    `settings` hold the model that was found in the log, with theta as `initial_estimate`. They
    come back as they are if the log is too short to go by.
    """
    if not searched:
        return settings
    if model_for(settings).structure:
        return _for_arx(log, settings, set(searched))
    return for_regression(Record.of_log(log, settings), settings, set(searched))


def _for_arx(log: Log, settings: Settings, free: set[str]) -> Settings:
    plant = PlantModel.from_settings(settings, period=log.period())
    period, p = plant.period, len(plant.structure.outputs)
    log = _prepared(log, settings, period)
    table = RowTable.of(log, plant)
    if len(table) < MIN_SAMPLES:
        return settings
    bands = Bands(table, plant, log.values[:, p : p + len(plant.actuators)].std(axis=0))
    band = _band(bands, settings, free, period)
    bias, scatter = bands.misfit(band)
    if not math.isfinite(scatter):
        return settings

    rows, stride = table.filtered(band), stride_of(band.alpha)
    window = max(_WINDOW, 2 * table.model.columns)
    # A memory M leaves sqrt(T / 2 M) times the scatter that a log of length T leaves.
    updates = len(rows) * float(np.clip((scatter / _SCATTER) ** 2 / 2, *_MEMORIES))
    values = {
        "model.bandwidth": rounded(band.bandwidth / period),
        "model.high_pass": rounded(band.high_pass / period),
        "model.notches": tuple(float(f"{each / period:.4g}") for each in band.notches) or None,
        "regressor_scale": _scales(table, rows, log.values),
        "window": window,
        "forgetting_factor": lambda_for(max(updates, _FEWEST_WINDOWS * window) * stride),
        "min_forgetting_factor": lambda_for(_FAST_UPDATES * stride),
        "outlier_threshold": _gate(table.errors(np.vstack(table.runs), plant.theta)),
    }
    settings = _with(settings, free, values)

    problem, basis = Problem.from_settings(settings, period), table.model.basis(band.alpha, None)
    scaling = Scaling.choose(problem, None, basis=basis)
    distances = table.errors(rows, plant.theta) / error_units(problem, scaling, plant.theta)
    # By the usual distance, so that the load steps of the log itself weigh little online.
    root = MARGIN * _MEDIAN_TO_DEVIATION * math.hypot(*np.median(np.abs(distances), axis=0))
    scaled = scaling.regressors(rows[:, :-p] @ basis.T)
    settings = _with(settings, free, _epsilon_and_prior(root, scaled, settings, stride))
    # Where least squares on the rows disagrees with the model, the estimate would leave it. That
    # happens in the weakest directions first, so epsilon rises until a replay stays near.
    near = float(np.clip(np.max(settings.model_error_bound or 0.0) / 50, _STRAYS, 3 * _STRAYS))
    is_doubtful = "epsilon" in free and math.hypot(bias, scatter) > near / 2
    for _ in range(_RAISES * is_doubtful):
        if not _strays(log, settings, bands, near):
            break
        settings = dataclasses.replace(settings, epsilon=rounded(_RAISE * settings.epsilon))
    return settings


def _strays(log: Log, settings: Settings, bands: Bands, near: float) -> bool:
    pipeline, look = Pipeline(settings, monitored=False), len(log) // _LOOKS + 1
    for k, reading in enumerate(log.readings()):
        pipeline.answers = []
        pipeline.feed_reading(reading)
        if not (len(log) - 1 - k) % look and not bands.distance(pipeline.estimator.theta) < near:
            return True
    return False


def _prepared(log: Log, settings: Settings, period: float) -> Log:
    """The part in which the inputs move the most, without its spikes, on the model's period."""
    p, count = len(settings.model_outputs or ()), _MOST_SAMPLES
    count = round(count * period / (log.period() or period))
    if len(log) > count:
        moves = np.diff(log.values[:, p:], axis=0, prepend=log.values[:1, p:]) ** 2
        sums = np.cumsum((moves / (moves.sum(axis=0) + 1e-300)).sum(axis=1))
        start = int(np.argmax(sums[count:] - sums[:-count]))
        log = log[start : start + count + 1]
    log = log.with_values(without_spikes(log.values, log.after, p)[0])
    commands = range(p, log.values.shape[1])
    return log.on_grid(period, commands, settings.model_max_gap, CHEAP / period)


def _scales(table: RowTable, rows: Array, signals: Array) -> tuple[float, ...]:
    """Each input keeps its size. Inside the band the outputs are made as large as the inputs."""
    structure, p = table.model.structure, len(table.model.outputs)
    commands = signals[:, p : p + len(structure.inputs)]
    inputs = _usable(commands.std(axis=0) if structure.offset else _rms(commands))
    outputs = _rms(rows[:, -p:]) / (_rms(table.inputs(rows) / inputs).max() or 1.0)
    sizes = _usable(outputs) + inputs
    if len(sizes) in (structure.regressor_size, structure.num_parameters):
        # A list of this length would be read as one value for each column.
        sizes = [sizes[index] for index, _ in structure.terms()] + [1.0] * structure.offset
    return tuple(sizes)


def _usable(sizes: Array) -> list[float]:
    return [rounded(min(max(each, 1e-30), 1e30)) if each else 1.0 for each in sizes]


def _gate(errors: Array) -> float:
    """Above all that the model gets wrong of the log's true samples."""
    sizes = np.abs(errors)
    largest = (sizes / (_MEDIAN_TO_DEVIATION * np.median(sizes, axis=0) + 1e-150)).max()
    return rounded(float(np.clip(_GATE_MARGIN * largest, *_GATES)))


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
    limit = math.hypot(_TIE * least, _SLACK)
    ties = [x for error, x in found if error <= limit and x.bandwidth <= CHEAP]
    return max([best, *ties])


def for_regression(record: Record, settings: Settings, free: set[str]) -> Settings:
    """Like `online_settings`, from rows alone."""
    if len(record) < MIN_SAMPLES:
        return settings
    problem = Problem.from_settings(settings, record.log.period() if record.log else None)
    scaling, stride = Scaling.choose(problem, None), stride_of(problem.alpha or 1.0)
    scaled = scaling.regressors(record.regressors).reshape(-1, problem.n)
    memory = _MEMORIES[0] * len(record) * stride
    fast = min(_FAST_UPDATES * problem.n * stride, memory)
    lambdas = {"forgetting_factor": lambda_for(memory), "min_forgetting_factor": lambda_for(fast)}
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
    """The prior weighs as much as a memory full of these scaled rows, in a typical direction."""
    strengths = np.linalg.svd(scaled, compute_uv=False) ** 2 / len(scaled)
    usual = math.exp(np.log(np.maximum(strengths, max(root**2, _MIN_EPSILON))).mean())
    forgotten = max(1 - settings.forgetting_factor**stride, 1 / len(scaled))
    return {
        "epsilon": rounded(min(max(root**2, _MIN_EPSILON), 1e30)),
        "initial_scaled_covariance": rounded(min(max(forgotten / usual, 1e-30), 1e30)),
    }


def _with(settings: Settings, free: set[str], values: Mapping[str, object]) -> Settings:
    fields = {DEFINITIONS[name].field: value for name, value in values.items() if name in free}
    return dataclasses.replace(settings, **fields)  # type: ignore[arg-type]


def _rms(values: Array) -> Array:
    return np.asarray(np.sqrt(np.mean(values**2, axis=0)))


def lambda_for(memory: float) -> float:
    """The forgetting factor that remembers so many samples."""
    return round(1 - rounded(min(1 / memory, 0.7)), 12)


def rounded(value: float) -> float:
    """To two digits."""
    return float(f"{value:.1e}")
