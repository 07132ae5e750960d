"""What is done to a log before any model is tried: rests out, and a fitting rate."""

import math

import numpy as np
from scipy import ndimage, signal

from sift_ros.core.checks import Array
from sift_ros.offline.errors import InputError
from sift_ros.offline.identify.arx.runs import Mask, Runs
from sift_ros.offline.identify.batch_fit import Request
from sift_ros.offline.logs.log import Log
from sift_ros.pipeline.inputs.reading import Validity

_REST_BAND = 0.05  # of the signal's range
_MIN_REST = 300
# A slower rate saves time, and nothing else, so it is never taken below so many samples.
_ENOUGH, _ENOUGH_IN_A_RUN = 3000, 60
_SAMPLES_IN_A_CYCLE = 15
_REGULAR = 0.8  # of the intervals of a held signal; those of a coarse sensor vary
_LEAST_HOLD = 1.9  # two rows, with jitter
_RATIOS = [1, 2, 4, 5, *(each * 10**power for power in (1, 2, 3) for each in (1, 2, 5))]
# What these mean depends on the period, so a user who sets one expects the log's own.
_PER_SAMPLE = {"model.output_lags", "model.input_lags", "model.delay", "forgetting_factor"}
_HELD_OUT, _SLICES = 0.3, 40


def at_a_fitting_rate(log: Log, request: Request) -> tuple[float, Runs]:
    """The period, and the log on it. A needlessly fast log is slowed by a whole ratio."""
    settings = request.settings
    period = settings.model_period or float(f"{log.period() or 1.0:.5g}")
    runs = _runs(log, request, period)
    if settings.model_period or request.given & _PER_SAMPLE or np.isnan(log.time).any():
        return period, runs
    ratio = max(coarsest_ratio(runs.only(in_motion(runs))), min(map(_held_for, runs.outputs.T)))
    if settings.model_bandwidth:
        ratio = min(ratio, max(1, math.floor(0.1 / (settings.model_bandwidth * period))))
    if ratio == 1:
        return period, runs
    period = float(f"{ratio * period:.12g}")
    return period, _runs(log, request, period)


def _held_for(values: Array) -> float:
    """The rows for which a logger repeats each value of a signal that has a rate of its own."""
    gaps = np.diff(np.flatnonzero(np.diff(values)))
    if len(gaps) < _ENOUGH_IN_A_RUN:
        return 1
    regular = gaps[np.abs(gaps - np.median(gaps)) <= 1]
    if len(regular) <= _REGULAR * len(gaps) or regular.mean() < _LEAST_HOLD:
        return 1
    return float(f"{regular.mean():.3g}")


def _runs(log: Log, request: Request, period: float) -> Runs:
    """The samples that the pipeline would learn from."""
    settings, p = request.settings, len(request.settings.model_outputs or ())
    commands = range(p, log.values.shape[1])
    # A batch fit averages as a row filter does, so it may bridge the same short holes.
    log = log.on_grid(period, commands, settings.model_max_gap, bandwidth=0.5 / period)
    validity = log.validity
    # An overdue value was false if its message never came.
    decided = np.flatnonzero(np.append(validity, Validity.TRUE) != Validity.OVERDUE)
    verdicts = np.append(validity, Validity.TRUE)[decided]
    true = verdicts[np.searchsorted(decided, np.arange(len(log)))] == Validity.TRUE
    if not (true & ~log.after).any():
        raise InputError(
            f"the log gives no sample at a period of {period:g} s: it is too short, full of gaps, "
            "or its inputs are stale; check --period, --time-unit and model.max_age"
        )
    first = log.after | (np.arange(len(log)) == 0)
    inputs = log.values[:, p : p + len(settings.model_inputs or ())]
    return Runs(log.values[:, :p], inputs, first, log.elapsed(period), log.values).only(true)


def held_out_part(runs: Runs, simulated: Array) -> Mask:
    """The last 30%, or else the latest stretch that leaves motion both in it and outside it.

    If there is none, as in the log of a single step, it is many thin slices.
    """
    count, signals, p = len(runs), runs.signals, runs.outputs.shape[1]
    moves = np.abs(np.diff(signals[:, p:], axis=0, prepend=signals[:1, p:])) * ~runs.first[:, None]
    moves = moves[:, moves.any(axis=0)]
    varied = simulated[:, simulated.var(axis=0) > 0]  # noise is no motion

    def balance(held: Mask) -> float:
        inside = moves[held].sum(axis=0) / moves.sum(axis=0)
        spread = varied[held].var(axis=0) / varied.var(axis=0)
        return float(
            min([1.0, *((1 - inside) / 0.3), *(spread / 0.25), inside.max(initial=0) / 0.1])
        )

    size = max(1, round(_HELD_OUT * count))
    starts = np.linspace(count - size, 0, 8).round()
    masks: list[Mask] = [(np.arange(count) >= x) & (np.arange(count) < x + size) for x in starts]
    if balance(best := max(masks, key=balance)) >= 0.5 or count < 4 * _SLICES:
        return best
    return np.asarray(np.arange(count) * _SLICES / count % 1 >= 1 - _HELD_OUT)


def in_motion(runs: Runs) -> Mask:
    """All samples but those deep in a long rest, which hold nothing but noise."""
    signals, p, width = runs.signals, runs.outputs.shape[1], 20
    edges = np.arange(0, len(runs), width)
    counts = np.diff([*edges, len(runs)])
    means = np.add.reduceat(signals, edges) / counts[:, None]
    spreads = np.sqrt(np.add.reduceat((signals - np.repeat(means, counts, 0)) ** 2, edges) / width)
    # Fast motion hardly moves a mean, but it widens a spread beyond that of the quietest stretch.
    band = _REST_BAND * np.ptp(signals, axis=0)
    moves = (spreads > band + 2 * np.quantile(spreads, 0.05, axis=0)).any(axis=1)
    moves |= (spreads[:, p:] > 2 * band[p:]).any(axis=1)
    anchor = means[0]
    for k, mean in enumerate(means):
        if moves[k] or (np.abs(mean - anchor) > band).any():
            moves[k], anchor = True, mean
    if not moves.any():
        return np.ones(len(runs), dtype=bool)
    # What follows a move may still be settling, and what precedes it shows from where.
    margin = max(_MIN_REST // width, int(moves.sum()) // 4)
    kept = ndimage.maximum_filter1d(moves, 2 * margin + 1, mode="constant")
    return np.repeat(kept, counts)


def liveliest(runs: Runs, count: int) -> Mask:
    """About `count` samples, in a few long pieces in which each signal in turn moves the most."""
    kept = np.full(len(runs), len(runs) <= 1.25 * count)
    if kept.all():
        return kept
    signals, size = runs.signals, count // 4
    pieces = [slice(start, start + size) for start in range(0, len(runs), size)]
    motion = np.array([signals[each].var(axis=0) * len(signals[each]) for each in pieces])
    shares = motion / np.maximum(motion.max(axis=0), 1e-300)
    have = np.full(shares.shape[1], 0.01)
    while kept.sum() < count:
        best = int(np.log(have + shares).sum(axis=1).argmax())
        if not shares[best].any():
            break
        kept[pieces[best]], have = True, have + shares[best]
        shares[best] = 0
    return kept if kept.any() else np.arange(len(runs)) < count


def coarsest_ratio(runs: Runs) -> int:
    """By how much the rate may be lowered and still show the fastest output's motion."""
    length = runs.typical_length()
    most = min(len(runs) / _ENOUGH, length / _ENOUGH_IN_A_RUN)
    if most >= 2:
        most = min(most, 1 / (_SAMPLES_IN_A_CYCLE * _speed(runs, min(length, len(runs) // 8))))
    return max(ratio for ratio in _RATIOS if ratio <= max(most, 1))


def _speed(runs: Runs, segment: int) -> float:
    """The frequency, in cycles per sample, under which lies 80% of each output's rate of change."""
    spectra = [
        signal.welch(runs.outputs[span], nperseg=segment, axis=0, detrend="linear")[1]
        * (span.stop - span.start)
        for span in runs.spans()
        if span.stop - span.start >= segment
    ]
    power, frequencies = np.sum(spectra, axis=0), np.fft.rfftfreq(segment)
    edges = np.unique(np.geomspace(1, len(power) - 1, 40).astype(int))[:-1]
    counts = np.diff([*edges, len(power)])
    fastest = 0.0
    for column in power.T[np.ptp(runs.outputs, axis=0) > 0]:
        bands, noise = np.add.reduceat(column, edges) / counts, column[len(column) // 2 :].mean()
        above = np.where(bands > 3 * noise, bands - noise, 0)
        change = np.cumsum(above * counts * frequencies[edges] ** 2)
        top = (edges + counts)[np.searchsorted(change, 0.8 * change[-1])] / segment
        fastest = max(fastest, top if change[-1] else 0.5)
    return fastest or 0.5
