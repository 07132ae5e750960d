"""The largest eigenvalue that P reaches during a run."""

import numpy as np

from sift_ros.core import RecursiveLeastSquares

# Above this size an eigenvalue costs many steps, so P is looked at only now and then.
_EXACT_UP_TO = 100


class PeakEigenvalue:
    """Exact for up to 100 parameters in the core, and sampled every n steps beyond."""

    def __init__(self, rls: RecursiveLeastSquares) -> None:
        self.value = largest_eigenvalue(rls)
        self._steps = 0

    def observe(self, rls: RecursiveLeastSquares) -> None:
        """Call after each step that changed P."""
        self._steps += 1
        if rls.num_parameters > _EXACT_UP_TO and self._steps % rls.num_parameters:
            return
        if rls.variance.sum() > self.value:  # the trace bounds every eigenvalue
            self.value = max(self.value, largest_eigenvalue(rls))


def largest_eigenvalue(rls: RecursiveLeastSquares) -> float:
    """Of P, now."""
    return float(np.linalg.eigvalsh(rls.covariance)[-1])
