"""What is done to a log before any model is tried: rests out, and a fitting rate."""

import numpy as np
from scipy import ndimage, signal

from sift_ros.offline.identify.arx.runs import Mask, Runs

_REST_BAND = 0.05  # of the signal's range
_MIN_REST = 300
# A slower rate saves time, and nothing else, so it is never taken below so many samples.
_ENOUGH, _ENOUGH_IN_A_RUN = 3000, 60
_SAMPLES_IN_A_CYCLE = 15
_RATIOS = [1, 2, 4, 5, *(each * 10**power for power in (1, 2, 3) for each in (1, 2, 5))]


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
