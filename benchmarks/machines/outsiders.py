"""Random machines that no model of identify's class describes. Nothing here uses sift_ros."""

from typing import NamedTuple

import numpy as np
from scipy import signal

KINDS = (
    *("backlash", "quadratic drag", "gain by direction", "shared limit", "quantised commands"),
    *("drifting gain", "sampling beat", "brake", "pause on reversal"),
)
PERIOD = 0.05


class Outsider(NamedTuple):
    """A lag with a fault. Commands lie within +-1."""

    kind: str
    gain: float
    lag: float
    severity: float
    """From 0 to 1."""

    @classmethod
    def random(cls, kind: str, rng: np.random.Generator) -> "Outsider":
        return cls(kind, 10 ** rng.uniform(-1, 1), rng.uniform(0.15, 0.6), rng.uniform())

    def commands(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Random steps from rest, of two inputs if they share a limit."""
        columns = []
        for _ in range(1 + (self.kind == "shared limit")):
            holds = (rng.uniform(1.5, 7, count) * self.lag / PERIOD).astype(int)
            columns.append(np.repeat(np.r_[0, rng.uniform(-1, 1, count - 1)], holds)[:count])
        return np.transpose(columns)

    def respond(self, u: np.ndarray) -> np.ndarray:
        """The outputs without noise, in the shape of the commands."""
        return self.gain * self._measured(self._moved(self._felt(u)))

    def truth(self, u: np.ndarray) -> np.ndarray:
        """The same without the sensor's beat, which is none of the machine's."""
        return self.gain * self._moved(u) if self.kind == "sampling beat" else self.respond(u)

    def _between(self, mild: float, harsh: float) -> float:
        return mild + self.severity * (harsh - mild)

    def _felt(self, u: np.ndarray) -> np.ndarray:
        if self.kind == "gain by direction":
            return np.where(u < 0, self._between(0.85, 0.5) * u, u)
        if self.kind == "quantised commands":
            return np.round(u / self._between(0.1, 0.35)) * self._between(0.1, 0.35)
        if self.kind == "drifting gain":
            return u * np.linspace(1, self._between(0.9, 0.55), len(u))[:, None]
        if self.kind == "shared limit":
            wheels = np.array([[1, -0.6], [1, 0.6]])
            most = self._between(1.2, 0.85)
            return np.clip(u @ wheels.T, -most, most) @ np.linalg.inv(wheels).T
        if self.kind == "pause on reversal":
            reverses = u * np.roll(u, 1, axis=0) < 0
            window = np.ones(round(self._between(0.3, 0.9) * self.lag / PERIOD))
            return u * (signal.lfilter(window, 1, reverses, axis=0) < 0.5)
        return u

    def _moved(self, felt: np.ndarray) -> np.ndarray:
        y, share = np.zeros(felt.shape), -np.expm1(-PERIOD / self.lag)
        for k in range(1, len(y)):
            rate = felt[k - 1] - y[k - 1]
            if self.kind == "quadratic drag":
                rate -= self._between(0.3, 1.5) * y[k - 1] * np.abs(y[k - 1])
            if self.kind == "brake":  # it slows down sooner than it speeds up
                rate *= np.where(rate * y[k - 1] < 0, self._between(1.4, 2.5), 1)
            y[k] = y[k - 1] + share * rate
        return y

    def _measured(self, y: np.ndarray) -> np.ndarray:
        if self.kind == "backlash":
            play, seen = self._between(0.03, 0.15), y.copy()
            for k in range(1, len(y)):
                seen[k] = np.clip(seen[k - 1], y[k] - play, y[k] + play)
            return seen
        if self.kind == "sampling beat":  # the difference of a position that has its own rate
            time, rate = PERIOD * np.arange(len(y)), self._between(190, 70)
            position = np.interp(np.floor(time * rate) / rate, time, np.cumsum(y))
            return np.diff(position, prepend=0)[:, None]
        return y
