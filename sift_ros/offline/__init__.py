"""Recordings at the desk: readers, replay, comparison, tuning, and the `sift` command. No rclpy."""

import importlib
from collections.abc import Mapping
from typing import TYPE_CHECKING

from sift_ros.moved import keep_old_paths

if TYPE_CHECKING:
    from sift_ros.offline.identify.arrays import Signals, Times
    from sift_ros.offline.identify.result import Identification
    from sift_ros.pipeline import Settings

__all__ = ["Identification", "identify"]

# Python binds a subpackage to its name here when it is first imported. Doing that now keeps any
# later import from taking the name from the function.
importlib.import_module("sift_ros.offline.identify")


def identify(
    time: "Times",
    inputs: "Signals",
    outputs: "Signals",
    settings: "Settings | Mapping[str, object] | None" = None,
    *,
    period: float | None = None,
    linear: bool = False,
) -> "Identification":
    """Find a model in signals that are in memory, as `sift identify` does in a log.

    For several runs, give a list for each of the first three arguments, with an item for each run.

    Args:
        time: In seconds, shape (N,). Or the seconds between samples; or None, with `period`.
        inputs: What drives the plant: shape (N,) or (N, m), or a dict or DataFrame by name.
        outputs: What is measured, likewise. A sample with a NaN is left out.
        settings: As from `--params`: what these set is kept. Settings, or parameters by name.
        period: The model's, in seconds. By default it is found.
        linear: Look for no dead zone, saturation, rate limit, curve or friction.

    Raises:
        SiftError: With the cause, if the arguments are wrong. A poor model is no error.

    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> rng = np.random.default_rng(0)
    >>> volts = np.repeat(rng.uniform(-1, 1, 20), 30)
    >>> speed = lfilter([0, 0.4], [1, -0.8], volts) + rng.normal(0, 0.01, 600)
    >>> result = identify(np.arange(600) * 0.02, {"volts": volts}, {"speed": speed})
    >>> result.verdict, round(result.steady_state_gain[0][0], 1), result.model.state_space().dt
    ('good', 2.0, 0.02)
    """
    # NumPy and SciPy take a second to load, which `sift --help` must not spend.
    from sift_ros.offline.identify import arrays, procedure, result

    log, request = arrays.log_and_request(time, inputs, outputs, settings, period)
    return result.Identification(procedure.identify(log, request._replace(linear=linear)))


keep_old_paths(__name__)
_old_path = globals()["__getattr__"]


def __getattr__(name: str) -> object:
    if name == "Identification":
        return importlib.import_module("sift_ros.offline.identify.result").Identification
    return _old_path(name)
