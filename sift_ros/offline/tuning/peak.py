"""The largest eigenvalue that P reaches during a run."""

import numpy as np

from sift_ros.core import RecursiveLeastSquares
from sift_ros.core.checks import Array

# Above this size an eigenvalue costs many steps, so P is looked at only now and then.
_EXACT_UP_TO = 100
_BATCH_VALUES = 20_000


class PeakEigenvalue:
    """Exact for up to 100 parameters in the core, and sampled every n steps beyond."""

    def __init__(self, rls: RecursiveLeastSquares) -> None:
        self._peak, self._steps = largest_eigenvalue(rls), 0
        self._roots: list[Array] = []  # looked at in batches, which saves most of the calls

    @property
    def value(self) -> float:
        """The peak so far."""
        if self._roots:
            roots, self._roots = np.array(self._roots), []
            with np.errstate(over="ignore"):
                covariances = roots @ roots.swapaxes(1, 2)
                higher = np.linalg.norm(covariances, axis=(1, 2)) > self._peak  # bounds them all
            self._peak = float(np.linalg.eigvalsh(covariances[higher]).max(initial=self._peak))
        return self._peak

    def observe(self, rls: RecursiveLeastSquares) -> None:
        """Call after each step that changed P."""
        n = rls.num_parameters
        self._steps += 1
        if (n <= _EXACT_UP_TO or not self._steps % n) and rls.total_variance > self._peak:
            self._roots.append(rls.covariance_root)
            if len(self._roots) * n * n >= _BATCH_VALUES:
                _ = self.value


def largest_eigenvalue(rls: RecursiveLeastSquares) -> float:
    """Of P, now."""
    return float(np.linalg.eigvalsh(rls.covariance)[-1])
