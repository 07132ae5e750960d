"""The stretches of motion that an estimate must fit before it is trusted."""

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.monitoring.stretch import Stretch

_RECENT, _MOST = 5, 10
# Directions are told apart only among this many drivers; beyond, each is looked at alone.
_MAX_COUPLED = 100


class Evidence:
    """The last few stretches, and older ones that hold the only real motion of some driver.

    The older ones catch an estimate that has drifted where the present motion does not look.
    """

    def __init__(self) -> None:
        self.stretches: list[Stretch] = []
        self._powers: list[Array] = []  # for each, the mean of the drivers' outer products

    def add(self, stretch: Stretch, drivers: Array, epsilon: float) -> None:
        """Keep a stretch, whose drivers have shape (rows, drivers)."""
        coupled = drivers.shape[1] <= _MAX_COUPLED
        power = drivers.T @ drivers if coupled else np.square(drivers).sum(axis=0)
        self.stretches.append(stretch)
        self._powers.append(power / stretch.length)
        while len(self.stretches) > _RECENT:
            old = range(len(self.stretches) - _RECENT)
            spare = next((i for i in old if self._is_spare(i, epsilon)), None)
            if spare is None and len(self.stretches) <= _MOST:
                break
            del self.stretches[spare or 0], self._powers[spare or 0]

    def drop_covered(self, first: int) -> list[int]:
        """Drop the stretches before `first` whose motion the later ones cover.

        Returns the indices of those that stay.
        """
        later = np.sum(self._powers[first:], axis=0)
        kept = [i for i, each in enumerate(self._powers) if i >= first or not _covers(later, each)]
        self.stretches[:] = [self.stretches[i] for i in kept]
        self._powers = [self._powers[i] for i in kept]
        return kept

    def idle(self, epsilon: float) -> list[int]:
        """The drivers in a direction that has stayed under sqrt(epsilon). Empty if none has."""
        total = np.sum(self._powers, axis=0)
        own = total if total.ndim == 1 else total.diagonal()
        if not own.size:
            return []
        if own.min() < epsilon:
            return [int(own.argmin())]
        if total.ndim == 1:
            return []
        powers, directions = np.linalg.eigh(total)
        weights = np.abs(directions[:, 0])
        main = np.flatnonzero(weights > 0.1 * weights.max())[:4].tolist()
        return main if powers[0] < epsilon else []

    def _is_spare(self, index: int, epsilon: float) -> bool:
        """Whether the others cover its motion, and leave no driver idle that is not so now."""
        power, total = self._powers[index], np.sum(self._powers, axis=0)
        stays_excited = _lowest(total - power) >= epsilon or _lowest(total) < epsilon
        return stays_excited and _covers(total - power, power)


def _covers(others: Array, power: Array) -> bool:
    """Whether the others have at least a tenth of a power, in every direction."""
    return bool(_lowest(others - 0.1 * power) >= -1e-4 * power.max(initial=0.0))


def _lowest(power: Array) -> float:
    """That in the weakest direction."""
    if not power.size:
        return 0.0
    return float(power.min() if power.ndim == 1 else np.linalg.eigvalsh(power)[0])
