"""What an ARX model does after a step, and at each frequency."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array
from sift_ros.offline.identify.batch_fit import Responses
from sift_ros.pipeline.models.arx.structure import ArxModel

_MAX_SAMPLES = 3000


def responses(model: ArxModel, delays: Sequence[int], count: int, period: float) -> Responses:
    """For a figure: a step over `count` samples, and the frequencies that go with that."""
    cycles = np.geomspace(0.1 / count, 0.5, 400)
    return Responses(
        np.arange(count, dtype=np.float64) * period,
        step_response(model, delays, count),
        cycles / period,
        frequency_response(model, delays, cycles),
    )


def settling_samples(
    model: ArxModel, delays: Sequence[int], integrators: Sequence[int], longest: int
) -> int:
    """How long a step response is worth following."""
    slowest = np.abs(decaying_poles(model, integrators)).max(initial=0.5)
    constant = -1 / math.log(min(max(slowest, 0.5), 1 - 1e-9))
    dead = max(delays, default=0) + len(model.b)
    return dead + min(max(math.ceil(5 * constant), 20), 4 * longest + 20, _MAX_SAMPLES)


def decaying_poles(model: ArxModel, integrators: Sequence[int]) -> NDArray[np.complex128]:
    """All but those at 1, slowest first."""
    poles = model.poles()
    return np.delete(poles, np.argsort(np.abs(poles - 1))[: sum(integrators)])


def step_response(model: ArxModel, delays: Sequence[int], count: int) -> Array:
    """Shape (count, p, m)."""
    lags, p, m = len(model.a), *model.b.shape[1:]
    y = np.zeros((lags + count, p, m))
    for j, delay in enumerate(delays):
        for lag, matrix in enumerate(model.b):
            y[lags + delay + lag :, :, j] += matrix[:, j]
    oldest_first = model.a[::-1].swapaxes(0, 1).reshape(p, lags * p)
    for k in range(count):
        y[lags + k] += oldest_first @ y[k : lags + k].reshape(lags * p, m)
    return y[lags:]


def frequency_response(
    model: ArxModel, delays: Sequence[int], cycles: Array
) -> NDArray[np.complex128]:
    """At frequencies in cycles per sample. Shape (frequencies, p, m)."""

    def delayed(lags: object) -> NDArray[np.complex128]:
        return np.exp(-2j * np.pi * np.outer(cycles, np.array(lags)))

    a = np.einsum("fl,lij->fij", delayed(range(1, len(model.a) + 1)), model.a)
    b = np.einsum("fl,lij->fij", delayed(range(len(model.b))), model.b) * delayed(delays)[:, None]
    return np.linalg.solve(np.eye(len(model.offset)) - a, b).astype(np.complex128)
