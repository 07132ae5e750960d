"""Plants whose truth is known, their logs as a robot would record them, and a model's error."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import signal


@dataclasses.dataclass(frozen=True)
class Plant:
    """dx/dt = A x + B u(t - dead time), y = C x, with u held between samples."""

    matrices: tuple[np.ndarray, ...]
    dead_times: tuple[float, ...]
    lags: int
    """The output and input lags that describe it exactly."""
    bandwidth: float
    """In Hz, as a user would guess it."""
    horizon: float
    """The seconds for which a step response is compared."""
    feedback: float = 0.0
    """If not 0, the steps are set points of a proportional controller with this gain."""

    def delays(self, rate: float) -> list[int]:
        """`model.delay`: the dead time, and the sample that any held input takes to act."""
        return [round(dead * rate) + 1 for dead in self.dead_times]

    def respond(self, u: np.ndarray, rate: float, noise: np.ndarray | None = None) -> np.ndarray:
        """y for u of shape (N, m). With `noise`, the loop is closed and u is overwritten."""
        a, b, c, *_ = signal.cont2discrete(self.matrices, 1 / rate)
        late = np.subtract(self.delays(rate), 1)
        if noise is not None:
            x, y = np.zeros(len(a)), np.zeros((len(u), len(c)))
            for k in range(len(u)):
                y[k] = c @ x
                u[k] += self.feedback * (u[k] - y[k] - noise[k])
                x = a @ x + b @ (u[k - late[0]] if k >= late[0] else 0 * u[k])
            return y
        shifted = np.column_stack([np.pad(u[:, j], (d, 0))[: len(u)] for j, d in enumerate(late)])
        poles, modes = np.linalg.eig(a)
        drives = np.linalg.solve(modes, b) @ shifted.T
        states = [signal.lfilter([0, 1], [1, -z], v) for z, v in zip(poles, drives, strict=True)]
        return (c @ modes @ states).real.T


def _siso(numerator, denominator, dead_time, bandwidth, horizon, feedback=0.0) -> Plant:
    matrices = signal.tf2ss(numerator, denominator)
    return Plant(matrices, (dead_time,), len(denominator) - 1, bandwidth, horizon, feedback)


_COUPLED = (
    np.array([[-4.0, 1.5], [-1.0, -2.5]]),
    np.array([[4.0, -2.0], [1.0, 3.0]]),
    np.eye(2),
    np.zeros((2, 2)),
)
PLANTS = {
    "wheel": _siso([1], [0.2, 1], 0.03, 1.0, 1.5),
    "flexible": _siso([144], [1, 4.8, 144], 0.01, 2.0, 2.5),
    "two lags": _siso([2], [0.05, 0.6, 1], 0.05, 0.8, 3.0),
    "gain -800": _siso([-800], [0.4, 1], 0.1, 0.5, 2.5),
    "gain 1e-4": _siso([1e-4], [1 / 36, 1.4 / 6, 1], 0.0, 1.0, 2.0),
    "inverse response": _siso([-0.2, 1], [0.03, 0.4, 1], 0.0, 1.0, 2.0),
    "third order": _siso([1], np.polymul([0.4, 1], [0.01, 0.08, 1]), 0.02, 1.5, 2.5),
    "2x2": Plant(_COUPLED, (0.0, 0.1), 1, 0.7, 2.0),
    "feedback": _siso([2], [0.05, 0.6, 1], 0.05, 0.8, 3.0, feedback=0.8),
}


class Log(NamedTuple):
    """One row for each sample."""

    time: np.ndarray
    outputs: np.ndarray
    inputs: np.ndarray

    @property
    def rows(self) -> np.ndarray:
        """Outputs, then inputs, as `Pipeline.feed_row` takes them."""
        return np.hstack([self.outputs, self.inputs])


def steps(rng: np.random.Generator, count: int, rate: float) -> np.ndarray:
    """Levels in [-1, 1], each held for 0.2 to 1.5 s."""
    holds = np.maximum(1, (rng.uniform(0.2, 1.5, int(5 * count / rate) + 2) * rate).round())
    return np.resize(np.repeat(rng.uniform(-1, 1, len(holds)), holds.astype(int)), count)


def record(
    plant: Plant,
    rate: float,
    noise: float,
    seed: int = 0,
    *,
    seconds: float = 60,
    rest: float = 0,
    lost: float = 0,
    jitter: float = 0,
    quantum: float = 0,
) -> Log:
    """Random steps, and then `rest` seconds at a constant input.

    `noise` and the sensor's `quantum` are fractions of each output's standard deviation in motion,
    `lost` is a fraction of the rows, and stamps are off by up to `jitter` periods.
    """
    rng, moving, still = np.random.default_rng(seed), round(seconds * rate), round(rest * rate)
    u = np.column_stack([steps(rng, moving, rate) for _ in plant.dead_times])
    u = np.pad(u, ((0, still), (0, 0)), constant_values=0.5)
    y = plant.respond(u, rate)
    size = y[:moving].std(axis=0)
    errors = noise * size * rng.standard_normal(y.shape)
    y = (plant.respond(u, rate, errors) if plant.feedback else y) + errors
    if quantum:
        y = np.round(y / (quantum * size)) * quantum * size
    time = (np.arange(len(u)) + rng.uniform(-jitter, jitter, len(u))) / rate
    kept = rng.random(len(u)) >= lost
    return Log(100 + time[kept], y[kept], u[kept])


def step_response(a: np.ndarray, b: np.ndarray, delays: list[int], count: int) -> np.ndarray:
    """Of an ARX model with a (na, p, p) and b (nb, p, m). Shape (count, p, m)."""
    na, p = len(a), b.shape[1]
    y = np.zeros((na + count, *b.shape[1:]))
    for j, delay in enumerate(delays):
        for lag, matrix in enumerate(b):
            y[na + delay + lag :, :, j] += matrix[:, j]
    oldest_first = np.hstack([np.zeros((p, 0)), *a[::-1]])
    for k in range(count):
        y[na + k] += oldest_first @ y[k : na + k].reshape(na * p, b.shape[2])
    return y[na:]


def step_error(plant: Plant, rate: float, structure, theta, period: float | None = None) -> float:
    """The RMS error of a model's step response over the RMS of the plant's; the worst output's.

    `structure` is an ArxStructure. The plant was logged at `rate`, and the model has `period`.
    """
    period, m = period or 1 / rate, len(plant.dead_times)
    model, times = structure.model(theta), np.arange(round(plant.horizon / period)) * period
    fine = np.arange(round(plant.horizon * rate) + 1) / rate
    true = np.stack([plant.respond(np.tile(u, (len(fine), 1)), rate) for u in np.eye(m)], axis=2)
    true = np.apply_along_axis(lambda y: np.interp(times, fine, y), 0, true)
    delays = np.broadcast_to(structure.delay, m).tolist()
    with np.errstate(all="ignore"):
        errors = step_response(model.a, model.b, delays, len(times)) - true
        worst = np.max(np.linalg.norm(errors, axis=(0, 2)) / np.linalg.norm(true, axis=(0, 2)))
    return float(worst) if np.isfinite(worst) else np.inf
