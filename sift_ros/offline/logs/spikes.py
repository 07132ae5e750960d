"""Finds the single wrong values in a whole log, where both sides of each can be seen."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from sift_ros.core.checks import Array

_WIDTH = 7  # of the running median, which sees past up to three bad samples in a row
_USUAL, _NEARBY = 85, 41  # the percentile that is still noise, and the samples that show it
_MIN_SPIKE = 0.15  # of the signal's spread


def without_spikes(signals: Array, first: NDArray[np.bool_], outputs: int) -> tuple[Array, int]:
    """Values far from their neighbours are replaced. Returns how many those were.

    A short pulse of an input is taken for real, unless it dwarfs all else that the input does.

    Args:
        signals: The outputs, and then the inputs.
        first: Whether a sample begins a run.
    """
    smooth = _running_median(signals, first)
    off = np.abs(signals - smooth)
    nearby = ndimage.maximum_filter1d(smooth, _WIDTH, 0)
    nearby -= ndimage.minimum_filter1d(smooth, _WIDTH, 0)
    limit = np.maximum(3 * nearby, _spike_size(off, smooth))
    reach = np.ptp(smooth[:, outputs:], axis=0)
    limit[:, outputs:] = np.where(reach > 0, np.maximum(limit[:, outputs:], 10 * reach), np.inf)
    spikes = off > limit
    return np.where(spikes, smooth, signals), int(spikes.sum())


def without_spikes_around(
    measured: Array, first: NDArray[np.bool_], simulated: Array
) -> tuple[Array, int]:
    """The same by the distance from a simulation, which shows spikes in fast motion too."""
    errors = np.nan_to_num(measured - simulated)
    off = errors - _running_median(errors, first)
    spikes = np.abs(off) > _spike_size(np.abs(off), measured)
    return measured - off * spikes, int(spikes.sum())


def _running_median(values: Array, first: NDArray[np.bool_]) -> Array:
    runs = np.split(values, np.flatnonzero(first[1:]) + 1)
    return np.vstack([ndimage.median_filter(run, (_WIDTH, 1), mode="mirror") for run in runs])


def _spike_size(off: Array, values: Array) -> Array:
    """About six deviations of the noise, by a quantile that spikes and rests hardly move.

    Where the noise is larger than elsewhere, as a ripple in motion is, that counts.
    """
    nearby = [ndimage.percentile_filter(each, _USUAL, _NEARBY, mode="mirror") for each in off.T]
    usual = np.maximum(np.percentile(off, _USUAL, axis=0), np.transpose(nearby))
    return np.asarray(np.maximum(4.5 * usual, _MIN_SPIKE * values.std(0)))
