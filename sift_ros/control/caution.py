"""How many times slower than its setting the controller runs, and why."""

import math
from collections.abc import Sequence

from sift_ros.pipeline.monitoring.quality import Trust

# An error bound of this many percent doubles the response time. It grows with the bound's square.
_DOUBLING_BOUND = 50.0
# The factor for a model that nothing vouches for. No bound, however wide, gives more.
_DOUBTFUL = 2.0
# When trust ends, that factor holds at once. If the loop then keeps calm, it eases to this one,
# after a wait and with a half-life of so many loop times.
_EASED, _PROBATION = 1.3, 25.0
# Each time that the loop rings, it is slowed by this factor, up to the second number.
_BACK_OFF, _MOST = 2.0, 16.0
# After ringing, the loop times for which the factor is kept, and in which it then halves.
# Each relapse makes both so many times as long, since the plant has evidently stayed as it was.
_PATIENCE, _RELAPSE = 100.0, 8.0


class Caution:
    """Rises at once, and falls by degrees or when a trusted model arrives."""

    def __init__(self, error_bound: float) -> None:
        self._bound, self._doubt, self._was_trusted = error_bound, "", False
        self._for_ringing, self._quiet, self._patience = 1.0, 0.0, _PATIENCE
        self._calm_in_doubt = 0.0
        self.for_noise = 1.0
        """The factor that keeps a sensor's noise from shaking the commands."""

    @property
    def factor(self) -> float:
        """1 or more."""
        return max(self._for_bound, self._for_ringing, self.for_noise)

    @property
    def gain_multiple(self) -> float:
        """The controller plans for a gain so much above the model's, which widens its margin."""
        return math.sqrt(self._for_bound)

    @property
    def _for_bound(self) -> float:
        factor = min(1 + (min(self._bound, 1e3) / _DOUBLING_BOUND) ** 2, _DOUBTFUL)
        if self._doubt:
            left = 0.5 ** max(self._calm_in_doubt / _PROBATION - 1, 0)
            factor = max(factor, _EASED + left * (_DOUBTFUL - _EASED))
        return factor

    @property
    def reason(self) -> str:
        """Empty while only the error bound counts."""
        ringing = "the loop has been ringing" if self._for_ringing > 1 else ""
        noise = "the measurements are noisy" if self.for_noise > 1 else ""
        return "; ".join(filter(None, (self._doubt, ringing, noise)))

    @property
    def is_utmost(self) -> bool:
        """Whether there is no more backing off."""
        return self._for_ringing >= _MOST

    def take_verdict(self, trust: Sequence[Trust], error_bound: float) -> None:
        """An estimator that is still learning says nothing against the parameter file's model."""
        if all(each == Trust.TRUSTED for each in trust):
            self._bound, self._doubt, self._was_trusted = error_bound, "", True
        elif self._was_trusted or Trust.POOR in trust:
            self.doubt("the estimator does not trust the model")
        elif error_bound < math.inf:
            self._bound = error_bound

    def doubt(self, reason: str) -> None:
        """Until a model is trusted again."""
        if not self._doubt:
            self._calm_in_doubt = 0.0
        self._doubt = reason

    def back_off(self) -> None:
        """The loop rings."""
        self._calm_in_doubt = 0.0
        if self._quiet > self._patience:
            self._patience *= _RELAPSE
        self._for_ringing, self._quiet = min(self.factor * _BACK_OFF, _MOST), 0.0

    def forget_ringing(self) -> None:
        """Its cause is gone, or was never in the loop."""
        self._for_ringing, self._quiet, self._patience = 1.0, 0.0, _PATIENCE

    def relax(self, loop_times: float) -> None:
        """So many of the times that a change takes to get round the loop have passed."""
        self._calm_in_doubt += loop_times
        if self._for_ringing > 1:
            self._quiet += loop_times
            if self._quiet > self._patience:
                self._for_ringing = max(self._for_ringing / 2 ** (loop_times / self._patience), 1.0)
