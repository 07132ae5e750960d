"""How far the controller has backed off, and why."""

# Each time that the loop rings, it backs off by this factor, up to the second number in speed, and
# up to the third in gain.
_BACK_OFF, _MOST, _MOST_GAIN = 2.0, 16.0, 4.0
# After ringing, the loop times for which the factor is kept, and in which it then halves.
# Each relapse makes both so many times as long, since the plant has evidently stayed as it was.
_PATIENCE, _RELAPSE = 100.0, 8.0


class Caution:
    """Rises at once, and falls by degrees or when a markedly different model arrives."""

    def __init__(self) -> None:
        self.factor = 1.0
        """How many times slower than its setting the controller runs. 1 or more."""
        self._quiet, self._patience = 0.0, _PATIENCE

    @property
    def gain_multiple(self) -> float:
        """The controller plans for a gain so much above the model's.

        Slowing down does not cure a risen gain: around a slow plant a loop has much the same gain
        margin at any speed.
        """
        return min(self.factor, _MOST_GAIN)

    @property
    def reason(self) -> str:
        """Empty while the factor is 1."""
        return "the loop has been ringing" if self.factor > 1 else ""

    def back_off(self) -> None:
        """The loop rings."""
        if self._quiet > self._patience:
            self._patience *= _RELAPSE
        self.factor, self._quiet = min(self.factor * _BACK_OFF, _MOST), 0.0

    def forget_ringing(self) -> None:
        """Its cause is gone, or was never in the loop."""
        self.factor, self._quiet, self._patience = 1.0, 0.0, _PATIENCE

    def relax(self, loop_times: float) -> None:
        """So many of the times that a change takes to get round the loop have passed."""
        if self.factor > 1:
            self._quiet += loop_times
            if self._quiet > self._patience:
                self.factor = max(self.factor / 2 ** (loop_times / self._patience), 1.0)
