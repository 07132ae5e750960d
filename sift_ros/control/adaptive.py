"""The estimator and the controller together, without ROS."""

import contextlib
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.control.controller import PredictiveController
from sift_ros.control.status import ControlStatus
from sift_ros.core import SampleError, SettingError
from sift_ros.core.checks import Array
from sift_ros.pipeline import Pipeline, Settings
from sift_ros.pipeline.monitoring.judges import OnDemand


class AdaptiveController:
    """Controls on the parameter file's model, and then on the estimator's quick estimate.

    Raises:
        SettingError: The settings lack the limits, or a model that can be controlled.

    >>> from sift_ros.pipeline import parse_settings
    >>> controller = AdaptiveController(parse_settings({
    ...     "model.inputs": ["volts"], "model.outputs": ["speed"], "model.period": 0.02,
    ...     "model.output_lags": 1, "model.input_lags": 1, "model.delay": 1,
    ...     "initial_estimate": [0.9, 0.2], "control.lower_limits": -6, "control.upper_limits": 6,
    ... }))
    >>> speed = 0.0
    >>> for k in range(200):
    ...     (volts,) = controller.step(0.02 * k, outputs=[speed], references=[3.0])
    ...     speed = 0.9 * speed + 0.15 * volts  # a weaker motor than the model's
    >>> print(f"{speed:.3f} at {volts:.3f} V")
    3.000 at 2.000 V
    """

    def __init__(self, settings: Settings) -> None:
        self.controller = PredictiveController(settings)
        # No step waits for an error bound: that is worked out when `pipeline.quality` is read.
        self.pipeline = Pipeline(settings, judge=OnDemand())
        self._followed = self.pipeline.estimator.latest_theta
        self._waiting: tuple[float, Array, dict[str, float]] | None = None
        self._signals = self.controller.model.signals

    @property
    def status(self) -> ControlStatus:
        """The controller's. `pipeline.quality` has the estimator's."""
        return self.controller.status

    def step(
        self,
        time: float,
        outputs: ArrayLike,
        references: ArrayLike,
        signals: Mapping[str, float] | None = None,
    ) -> Array:
        """The commands to send now. Call it at any rate at or above the model's.

        `time` is in seconds. The arguments are those of `PredictiveController.step`.

        Raises:
            SampleError: A number or a signal is missing, or too many. The controller has stopped.
        """
        commands = self.controller.step(time, outputs, references, signals)
        commanded, signals = self.controller.commanded, signals or {}
        if self._waiting:
            then, measured, inputs = self._waiting
            applied = {name: signals[name] for name in commanded if name in signals}
            self._feed(then, measured, inputs | applied)
        # What becomes of a command that may be overridden is known only at the next call.
        sent = dict(zip(commanded, commands.tolist(), strict=True))
        row = time, np.array(outputs, dtype=float).ravel(), {**signals, **sent}
        self._waiting = row if any(name in signals for name in commanded) else None
        if not self._waiting:
            self._feed(*row)
        self._follow_estimator()
        return commands

    def _feed(self, time: float, outputs: Array, inputs: dict[str, float]) -> None:
        if np.isfinite(time):
            values = [np.asarray(inputs[name]).item() for name in self._signals]
            with contextlib.suppress(SampleError):  # the pipeline counts it, and leaves a hole
                self.pipeline.feed_row([*outputs, *values], time)

    def _follow_estimator(self) -> None:
        theta = self.pipeline.estimator.latest_theta
        if theta is not self._followed:
            self._followed = theta
            with contextlib.suppress(SettingError):  # the controller keeps the model that it has
                self.controller.take_model(self.controller.model.with_theta(theta))
