"""What is recorded of the errand."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from sift_ros.core.checks import Array
from sift_ros.examples.wheeled_base import simulation
from sift_ros.pipeline import Trust
from sift_ros.pipeline.models.arx.plant import PlantModel

STEP_SECONDS = 3.0
"""In which the base's step response settles."""


class Journey:
    """Times are in seconds from the errand's start."""

    def __init__(self, *, narrated: bool = True) -> None:
        self.odometry: list[tuple[float, float, float]] = []
        """The time, the speed and the turn rate."""
        self.models: list[tuple[float, Trust, float, float]] = []
        """The time, the trust of the speed, and its model's gain and rise time."""
        self._narrated, self._leg = narrated, ""

    def take_odometry(self, time: float, twist: Array) -> None:
        """One measurement."""
        self.odometry.append((time, twist[0], twist[1]))
        if self._narrated and (leg := simulation.leg_at(time).name) != self._leg:
            self._leg = leg
            print(f"{time:5.1f} s  the base: {leg}", flush=True)

    def take_model(self, time: float, model: PlantModel, trust: Sequence[Trust]) -> None:
        """What the estimator offers the controller."""
        response = model.step_response(round(STEP_SECONDS / model.period))[:, 0, 0]
        gain, rise = gain_and_rise(response, model.period)
        if not self.models or trust[0] is not self.models[-1][1]:
            print(
                f"{time:5.1f} s  the speed's model: {trust[0].name.lower()}; gain {gain:.2f}, "
                f"63% of a step in {rise:.2f} s",
                flush=True,
            )
        self.models.append((time, trust[0], gain, rise))

    def errors(self) -> list[Array]:
        """For each leg, the RMS distance of the speed and of the turn rate from the route."""
        rows = np.array(self.odometry)
        errors = rows[:, 1:] - [simulation.route(time) for time in rows[:, 0]]
        legs = np.array([simulation.leg_at(time).name for time in rows[:, 0]])
        return [np.sqrt(np.mean(errors[legs == x.name] ** 2, axis=0)) for x in simulation.ERRAND]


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
