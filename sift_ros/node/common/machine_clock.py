"""The clock that stamps the measurements, beside the node's own."""

import math

# In seconds. Clocks that differ by more than the first are not the same. Their rates are compared
# over the second, and may differ by the factor.
_SAME, _WINDOW, _FACTOR = 0.25, 0.5, 2.0


class MachineClock:
    """All times are in seconds."""

    def __init__(self) -> None:
        self.doubt = ""
        """Why neither clock can be relied on, or nothing."""
        self.offset = 0.0
        """How far it is ahead of the node's, or 0 if they are the same."""
        self._latest = math.inf
        self._window: tuple[float, float] | None = None

    def note(self, stamp: float, now: float, *, is_aged: bool) -> None:
        """Take a new measurement's stamp. If it `is_aged` by that, a slow clock makes it stale."""
        self._latest, self.offset = stamp, (stamp - now) * (abs(stamp - now) > _SAME)
        if is_aged or not self._window:
            self._window, self.doubt = None if is_aged else (stamp, now), ""
            return
        theirs, ours = stamp - self._window[0], now - self._window[1]
        if max(abs(theirs), abs(ours)) >= _WINDOW:
            self._window, self.doubt = (stamp, now), ""
            if not ours / _FACTOR < theirs < ours * _FACTOR:
                self.doubt = (
                    "the measurements' stamps and this node's clock run at different rates; if "
                    "this is a simulation, set use_sim_time"
                )

    def at(self, now: float) -> float:
        """Its time, for a command's stamp: a machine times a command out by its own clock.

        That is never much past the last that it has shown, since a later stamp would never expire.
        """
        return min(now + self.offset, self._latest + _SAME) if self.offset else now
