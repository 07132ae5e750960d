"""The rivals of the adaptive controller. Each gets the same file."""

import contextlib

import numpy as np

from sift_ros.control import CommandLimits, PredictiveController, tune_pid
from sift_ros.core import ExponentialForgetting, SiftError
from sift_ros.pipeline import Pipeline, PlantModel, Settings
from sift_ros.pipeline.estimation.estimator import Method


class OnExponentialForgetting:
    """The same controller and clamps on textbook RLS, with the file's filter and a 2 s memory.

    It takes the newest estimate five times a second.
    """

    def __init__(self, settings: Settings) -> None:
        def make(_: Settings, theta: np.ndarray, covariance: np.ndarray) -> ExponentialForgetting:
            lam = np.exp(-stride * settings.model_period / 2)
            return ExponentialForgetting(len(theta), lam, theta, covariance)

        stride = Pipeline(settings).estimator.stride
        self._controller, self._due = PredictiveController(settings), 0.0
        self._pipeline = Pipeline(settings, Method(make))

    def step(self, time: float, outputs: np.ndarray, references: np.ndarray) -> np.ndarray:
        controller = self._controller
        commands = controller.step(time, outputs, references)
        with contextlib.suppress(SiftError):  # windup, or a model that the controller refuses
            estimate = self._pipeline.feed_row([*outputs, *commands], time)
            if estimate and time >= self._due:
                self._due = time + 0.2
                controller.take_model(controller.model.with_theta(estimate.theta))
        return commands


class Pid:
    """The loops of `sift pid`. An integrator stops while its command is at a limit."""

    def __init__(self, settings: Settings) -> None:
        self._limits = CommandLimits.from_settings(settings)
        loops = tune_pid(PlantModel.from_settings(settings), settings).loops
        self._gains = np.zeros((4, len(settings.model_inputs), len(settings.model_outputs)))
        for each in loops:
            j, i = (
                settings.model_inputs.index(each.input),
                settings.model_outputs.index(each.output),
            )
            self._gains[:, j, i] = each.feedforward, each.p, each.i, each.d
        self._commands = self._sum = self._limits.safe
        self._time, self._outputs = None, None

    def step(self, time: float, outputs: np.ndarray, references: np.ndarray) -> np.ndarray:
        (ahead, p, i, d), error = self._gains, references - outputs
        elapsed = 0.0 if self._time is None else time - self._time
        speed = (outputs - self._outputs) / elapsed if elapsed else 0 * outputs
        self._time, self._outputs, summed = time, outputs, self._sum + elapsed * i @ error
        wanted = ahead @ references + p @ error + summed - d @ speed
        self._commands = self._limits.apply(wanted, self._commands, elapsed)
        self._sum = np.where(self._commands == wanted, summed, self._sum)
        return self._commands
