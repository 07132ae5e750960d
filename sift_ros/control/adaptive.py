"""The estimator and the controller together, without ROS."""

import contextlib

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.control.predictive import PredictiveController
from sift_ros.control.status import ControlStatus
from sift_ros.core import SampleError, SettingError
from sift_ros.core.checks import Array
from sift_ros.pipeline import Pipeline, Settings, Trust


class AdaptiveController:
    """Controls on the parameter file's model, and then on each that the estimator trusts.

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
        self.pipeline = Pipeline(settings)
        self._revision: int | None = None
        self._reset_count = self.pipeline.estimator.reset_count
        self._follow_estimator()

    @property
    def status(self) -> ControlStatus:
        """The controller's. `pipeline.quality` has the estimator's."""
        return self.controller.status

    def step(self, time: float, outputs: ArrayLike, references: ArrayLike) -> Array:
        """The commands to send now. Call it at any rate at or above the model's.

        `time` is in seconds. While a value is not finite, the answer is the safe command.

        Raises:
            SampleError: There is not one number for each output. The controller has stopped.
        """
        commands = self.controller.step(time, outputs, references)
        if np.isfinite(time):
            with contextlib.suppress(SampleError):  # the pipeline counts it, and leaves a hole
                self.pipeline.feed_row([*np.ravel(outputs), *commands], time)
        self._follow_estimator()
        return commands

    def _follow_estimator(self) -> None:
        pipeline = self.pipeline
        if self._reset_count != pipeline.estimator.reset_count:
            self._reset_count = pipeline.estimator.reset_count
            self.controller.lose_estimator("the estimator was reset")
        if self._revision != pipeline.monitor.revision:
            self._revision, in_use = pipeline.monitor.revision, pipeline.model_in_use
            # After a reset it offers the file's model again, and the last one is better.
            is_proven = in_use.was_trusted or Trust.TRUSTED in in_use.output_trust
            model = in_use.plant if in_use.plant and is_proven else self.controller.model
            with contextlib.suppress(SettingError):  # the status says why it was refused
                self.controller.take_model(model, in_use.output_trust, in_use.error_bound)
