"""How far the controller has backed off, and why."""

# Each time that the loop rings, it backs off by this factor, up to the second number.
_BACK_OFF, _MOST = 2.0, 16.0
# After ringing, the loop times for which the factor is kept, and in which it then halves.
# Each relapse makes both so many times as long, since the plant has evidently stayed as it was.
_PATIENCE, _RELAPSE = 100.0, 8.0


class Caution:
    """Rises at once, and falls by degrees or when a markedly different model arrives."""

    def __init__(self) -> None:
        self.for_noise = 1.0
        """The factor that keeps a sensor's noise from shaking the commands."""
        self._for_ringing, self._quiet, self._patience = 1.0, 0.0, _PATIENCE

    @property
    def factor(self) -> float:
        """How many times slower than its setting the controller runs. 1 or more."""
        return max(self._for_ringing, self.for_noise)

    @property
    def gain_multiple(self) -> float:
        """The controller plans for a gain so much above the model's.

        Slowing down does not cure a risen gain: around a slow plant a loop has much the same gain
        margin at any speed.
        """
        return float(self._for_ringing**0.5)

    @property
    def reason(self) -> str:
        """Empty while the factor is 1."""
        ringing = "the loop has been ringing" if self._for_ringing > 1 else ""
        noise = "the measurements are noisy" if self.for_noise > 1 else ""
        return "; ".join(filter(None, (ringing, noise)))

    def back_off(self) -> None:
        """The loop rings."""
        if self._quiet > self._patience:
            self._patience *= _RELAPSE
        self._for_ringing, self._quiet = min(self.factor * _BACK_OFF, _MOST), 0.0

    def forget_ringing(self) -> None:
        """Its cause is gone, or was never in the loop."""
        self._for_ringing, self._quiet, self._patience = 1.0, 0.0, _PATIENCE

    def relax(self, loop_times: float) -> None:
        """So many of the times that a change takes to get round the loop have passed."""
        if self._for_ringing > 1:
            self._quiet += loop_times
            if self._quiet > self._patience:
                self._for_ringing = max(self._for_ringing / 2 ** (loop_times / self._patience), 1.0)
