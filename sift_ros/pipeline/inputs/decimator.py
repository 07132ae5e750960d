"""Goes down in rate by a whole ratio without aliasing."""

from collections.abc import Collection

import numpy as np

from sift_ros.pipeline.inputs.reading import Reading
from sift_ros.pipeline.inputs.timeline import Break


class Decimator:
    """Averages evenly spaced readings.

    A measured signal gets a triangle of weights, two periods wide and centred on the new sample.
    It has a double zero at each frequency that would alias to a constant. A command gets its mean
    over the period that follows: holding that mean smooths it by the same triangle, so the result
    is a plant with its input held between samples, as an ARX model supposes.
    """

    def __init__(self, ratio: int, commands: Collection[int], signals: int) -> None:
        self._ratio = ratio
        offsets = np.arange(1 - ratio, ratio)[:, None]
        is_command = np.isin(np.arange(signals), list(commands))
        self._weights = np.where(is_command, offsets >= 0, 1 - np.abs(offsets) / ratio) / ratio
        self._readings: list[Reading] = []
        self._after: Break | None = None

    def push(self, reading: Reading) -> Reading | None:
        """Take the next reading. Every `ratio` of them give one back, a period late."""
        if self._after is None:
            self._after = reading.after  # and dropping it puts the new grid in step with it
            return None
        readings = self._readings
        readings.append(reading)
        if len(readings) < len(self._weights):
            return None
        values = np.array([each.values for each in readings])
        centre = values[self._ratio - 1]
        # Taken around the centre, so that a signal that stands still keeps its very value.
        averages = centre + np.einsum("ij,ij->j", self._weights, values - centre)
        after, self._after = self._after, Break.NONE
        self._readings = readings[self._ratio :]
        validity = max(each.validity for each in readings)
        time, *_, message = readings[self._ratio - 1]
        return Reading(time, averages.tolist(), after, validity, message)
