"""Variable-rate forgetting: lambda falls while the innovations say that the plant has changed.

For each row, r is the mean of its last few squared innovations without the largest, over the
level that such means rarely exceed. Then

    lambda = max(lambda_min, lambda_0 / (1 + (sqrt(r) - 1) / 5))    while r > 1
"""

import math
from collections import deque
from collections.abc import Sequence

_RECENT = 8
_HISTORY, _MIN_HISTORY, _REFRESH = 400, 12, 8
# The rare level is this multiple of the history's ninth decile, within multiples of its median.
_OVER_DECILE, _OVER_MEDIAN = 2.5, (4.4, 25.0)
_SLOPE = 0.2
# Innovations that are still large after this many fast updates are noise, not a change.
_PATIENCE = 32
_ROUNDING = 1e-18


class _Channel:
    def __init__(self, spike: int, least: float = 0.0) -> None:
        self._spike, self._least = spike, least
        self._recent: deque[float] = deque(maxlen=_RECENT + spike - 1)
        self._history: deque[float] = deque(maxlen=_HISTORY)
        self._rare, self._count, self._alarmed = _OVER_MEDIAN[0] * least or math.inf, 0, 0.0
        self._y = math.nan

    def surprise(self, innovation: float, y: float, patience: int) -> float:
        """r, given the next innovation and its measurement."""
        recent, floor = self._recent, _ROUNDING * y * y + 1e-300
        repeats, self._y = y == self._y, y
        recent.append(innovation * innovation)
        if len(recent) != recent.maxlen:
            return 0.0
        level = max(sum(sorted(recent)[: -self._spike]) / (_RECENT - 1), floor, self._least)
        if level > self._rare:
            self._alarmed += 1
            if self._alarmed < patience:
                return level / self._rare
            self._history.clear()
            self._rare, self._alarmed = math.inf, 0.0
        self._alarmed = max(0.0, self._alarmed - 0.25)
        if repeats and len(self._history) >= _MIN_HISTORY:
            return 0.0  # a sensor that stands still shows nothing of the noise in motion
        self._history.append(level)
        self._count += 1
        if len(self._history) >= _MIN_HISTORY and not self._count % _REFRESH:
            levels = sorted(self._history)
            low, high = (factor * levels[len(levels) // 2] for factor in _OVER_MEDIAN)
            self._rare = min(max(_OVER_DECILE * levels[9 * len(levels) // 10], low), high)
        return 0.0


class VariableForgetting:
    """Chooses lambda for each update.

    Args:
        spike: The number of updates in which one wrong measurement shows.
        window: The number of updates for which old rows still hold the estimate back.
        usual_errors: For each row, if known. Its innovations count as at least this large.
    """

    def __init__(self, spike: int, window: int, usual_errors: Sequence[float] = ()) -> None:
        self._spike, self._patience = spike, _PATIENCE + spike + 2 * window
        self._channels = [_Channel(spike, error**2) for error in usual_errors]

    def factor(self, innovation: list[float], y: list[float], usual: float, lowest: float) -> float:
        """lambda for the update with this innovation of this measurement."""
        while len(self._channels) < len(innovation):
            self._channels.append(_Channel(self._spike))
        patience = [self._patience] * len(y)
        surprise = max(map(_Channel.surprise, self._channels, innovation, y, patience))
        if surprise <= 1:
            return usual
        return min(usual, max(lowest, usual / (1 + _SLOPE * (math.sqrt(surprise) - 1))))
