"""The controllers beside which benchmarks.control puts the adaptive one."""

import contextlib

import numpy as np

from benchmarks.rigs import Rig
from sift_ros.control import CommandLimits, PredictiveController
from sift_ros.control.design import Design, DesignBasis
from sift_ros.control.loop import Loop
from sift_ros.control.schedule import SampleClock
from sift_ros.core import ExponentialForgetting, SiftError
from sift_ros.pipeline import Pipeline, PlantModel, Settings, Trust, parse_settings
from sift_ros.pipeline.estimation.estimator import Method

PEAK_SENSITIVITY = 1.8
"""That of the PI controller: about what the predictive one has."""


def design_for(settings: Settings, speed: float = 1.0) -> Design:
    """With a response time of `speed` times `auto`."""
    model = PlantModel.from_settings(settings)
    wrap = np.zeros(len(model.structure.outputs))
    basis = DesignBasis(model, CommandLimits.from_settings(settings), wrap)
    return Design(basis, model, np.maximum(speed * basis.auto, 1))


class FixedModel:
    """The predictive control law alone: it takes no other model, and never backs off."""

    def __init__(self, settings: Settings) -> None:
        self._design, self._loop = design_for(settings), None
        self._clock, self._limits = SampleClock(settings.model_period), self._design.basis.limits
        self._commands = self._limits.safe

    def step(self, time: float, outputs: np.ndarray, references: np.ndarray) -> np.ndarray:
        elapsed, samples = self._clock.advance(time)
        loop = self._loop = self._loop or Loop(self._design, outputs, self._commands)
        loop.follow(self._commands, elapsed)
        if samples != 0:
            loop.observe(outputs, samples or 0)
            self._wanted = loop.command(references)
        self._commands = self._limits.apply(self._wanted, self._commands, elapsed)
        return self._commands


class Oracle(FixedModel):
    """Is told each true plant at the step at which it begins, with a multiple of `auto` for it."""

    def __init__(self, plants: dict[int, tuple[Rig, float]]) -> None:
        super().__init__(parse_settings(plants[0][0].parameters()))
        self._designs = {
            step: design_for(parse_settings(rig.parameters()), speed)
            for step, (rig, speed) in plants.items()
        }
        self._design, self._step = self._designs[0], 0

    def step(self, time: float, outputs: np.ndarray, references: np.ndarray) -> np.ndarray:
        if self._loop and self._step in self._designs:
            # Not take_design, which supposes that the plant changed some time ago.
            self._loop.design = self._designs[self._step]
            self._loop._observer._model = self._loop.design.model
        self._step += 1
        return super().step(time, outputs, references)


class OnExponentialForgetting:
    """The same controller, filters and lambda. It takes the newest estimate twice a second."""

    def __init__(self, settings: Settings) -> None:
        def make(own: Settings, theta: np.ndarray, covariance: np.ndarray) -> ExponentialForgetting:
            return ExponentialForgetting(len(theta), own.forgetting_factor, theta, covariance)

        self._controller, self._due = PredictiveController(settings), 0.0
        self._pipeline = Pipeline(settings, Method(make))

    def step(self, time: float, outputs: np.ndarray, references: np.ndarray) -> np.ndarray:
        controller, p = self._controller, len(outputs)
        commands = controller.step(time, outputs, references)
        with contextlib.suppress(SiftError):  # windup, or a model that the controller refuses
            estimate = self._pipeline.feed_row([*outputs, *commands], time)
            if estimate and time >= self._due:
                self._due = time + 0.5
                model = controller.model.with_theta(estimate.theta)
                controller.take_model(model, [Trust.TRUSTED] * p, [0.0] * p)
        return commands


class TunedPi:
    """PI loops behind a static decoupler, whose integrators stop at the limits.

    Each has the gains with the least squared error after a step, on the true plant before it
    changes, among those within PEAK_SENSITIVITY.
    """

    def __init__(self, rig: Rig, steady_gain: np.ndarray) -> None:
        self._limits = CommandLimits.from_settings(parse_settings(rig.limits()))
        self._period, self._decoupler = rig.period, np.linalg.pinv(steady_gain)
        (a, b, c), angles = rig.matrices(rig.period), np.geomspace(1e-3, np.pi, 400)
        z = np.exp(1j * angles)[:, None, None]
        plant = c @ np.linalg.solve(z * np.eye(len(a)) - a, b[None])
        plant = plant * z ** -np.round(np.divide(rig.dead_times, rig.period))
        plant = (plant if rig.mixing is None else rig.mixing @ plant) @ self._decoupler
        gains = [_best_gains(plant[:, i, i], angles) for i in range(len(c))]
        self._proportional, self._integral = np.transpose(gains)
        self._commands, self._sum = self._limits.safe, np.zeros(len(c))

    def step(self, time: float, outputs: np.ndarray, references: np.ndarray) -> np.ndarray:
        error = references - outputs
        summed = self._sum + self._integral * error
        wanted = self._decoupler @ (self._proportional * error + summed)
        self._commands = self._limits.apply(wanted, self._commands, self._period)
        if (self._commands == wanted).all():
            self._sum = summed
        return self._commands


def _best_gains(plant: np.ndarray, angles: np.ndarray) -> tuple[float, float]:
    """The proportional gain, and the integral gain per sample. The error is Parseval's."""
    proportional, samples = np.meshgrid(np.geomspace(0.01, 30, 50), np.geomspace(1, 150, 30))
    proportional, integral = proportional.ravel(), (proportional / samples).ravel()
    change = 1 - np.exp(-1j * angles)
    distance = 1 + (proportional[:, None] + integral[:, None] / change) * plant
    stable = np.abs(np.unwrap(np.angle(distance * 1j))[:, -1] - np.pi / 2) < 1
    robust = stable & (np.abs(distance).min(axis=1) >= 1 / PEAK_SENSITIVITY)
    errors = np.abs(distance * change) ** -2 @ np.gradient(angles)
    best = np.argmin(np.where(robust, errors, np.inf))
    return proportional[best], integral[best]
