"""A factor on one input's effect that follows a measured signal, as steering follows the speed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.pipeline.config.settings import Settings
from sift_ros.pipeline.models.arx.polyline import along, with_points

_NO_SIGNAL = "none"


class Schedule(NamedTuple):
    """Straight lines join its points, and go on beyond the ends.

    >>> Schedule("speed", (5.0, 10.0), (1.0, 2.0)).factor([0.0, 20.0]).tolist()
    [0.0, 4.0]
    """

    signal: str
    values: tuple[float, ...] = (0.0, 1.0)
    """Of the signal, rising."""
    factors: tuple[float, ...] = (1.0, 1.0)

    def factor(self, value: ArrayLike) -> Array:
        """At each value of the signal."""
        return along(np.asarray(value, dtype=np.float64), self.values, self.factors)


def schedules_of(settings: Settings) -> list[Schedule | None]:
    """One for each of `model.inputs`. A signal without points gives 1. Raises SettingError."""
    count, signals = len(settings.model_inputs or ()), settings.model_schedule_signal or ()
    given = settings.model_schedule_values, settings.model_schedule_factors
    values, factors = (np.array(() if each is None else each, ndmin=1) for each in given)
    if not signals and not len(values) + len(factors):
        return [None] * count
    if len(signals) not in (1, count):
        raise SettingError(
            f"model.schedule.signal has {len(signals)} signals; give one, or one for each of the "
            f"{count} inputs, with {_NO_SIGNAL} for an input that follows none"
        )
    if given == (None, None):
        values, factors = np.tile([0.0, 1.0], count), np.ones(2 * count)
    if len(values) != len(factors) or not 0 < 2 * count <= len(values) or len(values) % count:
        raise SettingError(
            f"model.schedule.values has {len(values)} values and model.schedule.factors "
            f"{len(factors)}; both need the same two or more for each of the {count} inputs"
        )
    values, factors = values.reshape(count, -1), factors.reshape(count, -1)
    if (np.diff(values) <= 0).any():
        raise SettingError("each input's model.schedule.values must rise")
    each = zip(signals * (count // len(signals)), values.tolist(), factors.tolist(), strict=True)
    return [None if x == _NO_SIGNAL else Schedule(x, tuple(v), tuple(f)) for x, v, f in each]


def schedule_parameters(schedules: Sequence[Schedule | None]) -> dict[str, object]:
    """The inverse of `schedules_of`. Empty if no input has one."""
    if not any(schedules):
        return {}
    whole = [each or Schedule(_NO_SIGNAL) for each in schedules]
    count = max(len(each.values) for each in whole)
    return {
        "model.schedule.signal": [each.signal for each in whole],
        "model.schedule.values": [x for each in whole for x in with_points(each.values, count)],
        "model.schedule.factors": [x for each in whole for x in with_points(each.factors, count)],
    }


def further_signals(schedules: Sequence[Schedule | None], known: Sequence[str]) -> tuple[str, ...]:
    """Those that the schedules follow, and that are not among the `known` ones."""
    return tuple(dict.fromkeys(x.signal for x in schedules if x and x.signal not in known))
