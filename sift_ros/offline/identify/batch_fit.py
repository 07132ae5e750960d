"""What the search for one kind of model is asked, and what it hands to `sift identify`."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sift_ros.core.checks import Array
from sift_ros.offline.identify.online.derivation import ONLINE_ARX
from sift_ros.offline.logs.log import Log
from sift_ros.pipeline import Settings
from sift_ros.pipeline.models.model import ReportTable


class Request(NamedTuple):
    """What a user has asked for."""

    settings: Settings
    given: frozenset[str] = frozenset()
    """The names of the parameters that they have set, which a search keeps."""
    tick: Callable[[], object] = lambda: None
    """To be called now and then, to show progress."""
    linear: bool = False
    """Whether to look for no dead zone, saturation, rate limit, curve or friction."""


class Shortcoming(NamedTuple):
    """A reason for the verdict `poor`."""

    cause: str
    remedy: str
    leaves_a_start: bool = False
    """Whether the model, though poor, is still worth writing for the estimator to start from."""


class Comparison(NamedTuple):
    """Measurements beside the free run of a model that was fitted without the held-out ones."""

    time: Array
    names: Sequence[str]
    measured: Array
    """Shape (N, p)."""
    simulated: Array
    """The same. NaN where the model has no value."""
    held_out: NDArray[np.bool_]
    inputs: Mapping[str, Array] = {}

    @property
    def fit(self) -> Array:
        """On the held-out part, for each output."""
        return fit_percent(self.measured[self.held_out], self.simulated[self.held_out])

    @property
    def noise(self) -> Array:
        """The white part of each output's error, as a share of its spread."""
        steps = np.nan_to_num(np.diff(self.measured - self.simulated, axis=0))
        return np.asarray(
            np.sqrt(np.mean(steps**2, axis=0) / 2) / (self.measured.std(axis=0) + 1e-300)
        )


class Responses(NamedTuple):
    """Of each output to each input, which are the last two axes."""

    seconds: Array
    step: Array
    hertz: Array
    frequency: NDArray[np.complex128]
    step_error: Array | None = None
    """The half-width of the 95% band around `step`."""
    frequency_error: Array | None = None
    """The radius of the 95% disc around each value of `frequency`."""


class BatchFit(NamedTuple):
    """A model, and the evidence for it."""

    values: dict[str, object]
    """Parameters by name, to stand over the user's. Among them is `initial_estimate`."""
    comparison: Comparison
    shortcomings: list[Shortcoming]
    """Only those whose cause the search can name. A wide `error_bound` speaks for itself."""
    log: Log
    """On which to choose how the model adapts."""
    searched: tuple[str, ...] = ONLINE_ARX
    """The parameters that `online_settings` is to choose, unless the user has set them."""
    notes: Mapping[str, str] = {}
    """Comments on `values`, for the file."""
    report: Sequence[str | ReportTable] | None = None
    """In place of the model's own."""
    summary: Mapping[str, Any] = {}
    """For `--json`, over the model's own description."""
    responses: Responses | None = None
    error_bound: Array = np.zeros(0)
    """For each output of `comparison`, in percent. Infinite where the log cannot say."""
    misfit: Array | float = 0.0
    """The part of that which the commands were seen to cause, so that no longer log would help."""


def fit_percent(measured: Array, simulated: Array) -> Array:
    """100 (1 - |y - simulated| / |y - mean y|) for each column; 0 if that means nothing."""
    fits = np.zeros(measured.shape[1])
    for i, (y, guess) in enumerate(zip(measured.T, simulated.T, strict=True)):
        known = np.isfinite(guess)
        if known.any() and np.ptp(y[known]):
            fits[i] = 100 * (1 - math.sqrt(np.mean((y - guess)[known] ** 2)) / y[known].std())
    return fits
