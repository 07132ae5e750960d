"""What is recorded of the errand."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core.checks import Array
from sift_ros.examples.wheeled_base import simulation
from sift_ros.pipeline import Trust
from sift_ros.pipeline.models.arx.plant import PlantModel

STEP_SECONDS = 3.0
"""In which the base's step response settles."""
RESPONSE_TIMES = np.arange(0, 1.2, simulation.PERIOD)
_FIRST_SECONDS = 5.0


class Journey:
    """Times are in seconds from the errand's start."""

    def __init__(self, *, narrated: bool = True) -> None:
        self.odometry: list[tuple[float, float, float]] = []
        """The time, the speed and the turn rate."""
        self.models: list[tuple[float, float, float]] = []
        """The time, and the quick estimate of the speed's gain and rise time."""
        self.verdicts: list[tuple[float, Trust]] = []
        self._narrated, self._leg = narrated, ""

    def take_odometry(self, time: float, twist: Array) -> None:
        """One measurement."""
        self.odometry.append((time, twist[0], twist[1]))
        if self._narrated and (leg := simulation.leg_at(time).name) != self._leg:
            self._leg = leg
            print(f"{time:5.1f} s  the base: {leg}", flush=True)

    def take_model(self, time: float, model: PlantModel) -> None:
        """The quick estimate, on which the controller runs."""
        response = model.step_response(round(STEP_SECONDS / model.period))[:, 0, 0]
        self.models.append((time, *gain_and_rise(response, model.period)))

    def take_verdict(self, time: float, trust: Trust) -> None:
        """That of the error bound, for which the controller does not wait."""
        if not self.verdicts or trust is not self.verdicts[-1][1]:
            self.verdicts.append((time, trust))
            print(f"{time:5.1f} s  the verdict: {trust.name.lower()}", flush=True)

    def step_responses(self, leg: simulation.Leg) -> Array:
        """The speed after each step of the route in that leg, but for the first few seconds.

        Each row goes from 0 to 1, over RESPONSE_TIMES.
        """
        times, speeds, _ = np.transpose(self.odometry)
        responses = []
        for start in np.arange(0, simulation.END - RESPONSE_TIMES[-1], simulation.SPEED_SECONDS):
            ends = start - _FIRST_SECONDS, start + RESPONSE_TIMES[-1]
            if start > _FIRST_SECONDS and all(simulation.leg_at(each) is leg for each in ends):
                old, new = (simulation.route(start + each)[0] for each in (-1, 1))
                responses.append(
                    (np.interp(start + RESPONSE_TIMES, times, speeds) - old) / (new - old)
                )
        return np.array(responses)


def gain_and_rise(response: Array, period: float) -> tuple[float, float]:
    """Where a step response ends, and the seconds that it takes to 63% of that."""
    shares = np.maximum.accumulate(response / response[-1])
    return float(response[-1]), period * float(np.interp(0.63, shares, np.arange(len(shares))))


def drive(journey: Journey, control: Callable[[float, Array, Array], ArrayLike]) -> None:
    """The errand in this process. `control` takes the time, the odometry and the route."""
    base = simulation.WheeledBase()
    for time in np.arange(0, simulation.END, simulation.PERIOD).tolist():
        base.advance_to(time)
        base.enter(simulation.leg_at(time))
        journey.take_odometry(time, twist := base.odometry())
        base.command(control(time, twist, simulation.route(time)))
