"""Measures the period of a stream whose model needs one and was given none."""

import numpy as np

from sift_ros.core import SampleError, SettingError
from sift_ros.pipeline.inputs.reading import Reading

READINGS = 40
_MAX_READINGS = 10_000
_ROUND_RATE = 0.005


class PeriodError(SettingError, SampleError):
    """The settings do not fit the signals' rate, so no sample will ever do."""


class PeriodMeter:
    """Keeps the first readings, so that none is lost while their period is found."""

    def __init__(self) -> None:
        self.readings: list[Reading] = []

    def measure(self, reading: Reading) -> float | None:
        """Keep one more. Returns the period in seconds once it is known."""
        if reading.time is None:
            raise PeriodError("model.bandwidth needs model.period, since the samples have no time")
        self.readings.append(reading)
        if len(self.readings) % READINGS:
            return None
        intervals = np.diff([each.time or 0.0 for each in self.readings])
        forward = intervals[intervals > 0]
        if len(forward) < READINGS // 4:
            if len(self.readings) >= _MAX_READINGS:
                raise PeriodError("model.bandwidth needs model.period, since time stands still")
            return None
        if len(forward) < 0.75 * len(intervals):  # a coarse clock
            ticks = np.flatnonzero(intervals > 0)
            return _rounded(float(np.median(forward[1:]) / np.median(np.diff(ticks))))
        return _rounded(_slope(intervals))


def _slope(intervals: np.ndarray) -> float:
    """Of time against the samples' numbers, which skip those that were lost."""
    usual = np.quantile(intervals[intervals > 0], 0.75)
    intervals = intervals[(intervals > -usual / 2) & (intervals < 5 * usual)]
    times = np.cumsum([0.0, *intervals])
    mean = times[-1] / len(intervals)
    # The period is the one whose grid the stamps keep to best.
    periods = mean * np.linspace(0.7, 1.1, 801)
    coherence = np.abs(np.exp(2j * np.pi * times / periods[:, None]).mean(axis=1))
    if coherence.max() < 0.5:
        return float(mean)
    period = periods[coherence.argmax()]
    phase = np.angle(np.exp(2j * np.pi * times / period).sum()) / (2 * np.pi)
    return float(np.polyfit(np.round(times / period - phase), times, 1)[0])


def _rounded(period: float) -> float:
    """People choose round rates and periods."""
    for candidate in 1 / float(f"{1 / period:.1e}"), float(f"{period:.1e}"):
        if abs(candidate / period - 1) < _ROUND_RATE:
            return candidate
    return period
