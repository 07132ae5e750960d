"""From an arm's joint states to the rows of its payload."""

from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arm.dynamics import Dynamics
from sift_ros.pipeline.models.filters.centred import Centred
from sift_ros.pipeline.models.filters.lookahead import Lookahead, Rows


class Tare(NamedTuple):
    """The arm without a payload, with one row or value for each joint."""

    links: Array
    """What the ten parameters of the body that it moves have more than in the URDF."""
    viscous_friction: Array
    coulomb_friction: Array
    torque_offset: Array
    rotor_inertia: Array


class Motion(NamedTuple):
    """Consecutive instants. Each array has shape (N, joints)."""

    position: Array
    velocity: Array
    acceleration: Array
    direction: Array
    torque: Array
    weight: Array
    """0 where a joint is too slow for its torque to mean anything."""

    def drive_columns(self) -> Array:
        """What multiplies each joint's own part of the Tare, shape (N, joints, 4)."""
        parts = self.velocity, self.direction, np.ones_like(self.torque), self.acceleration
        return np.stack(parts, axis=-1)


class Sensing(NamedTuple):
    """How to read a sample: the positions, the velocities if there are any, and the efforts."""

    has_velocities: bool
    effort_scale: Array
    min_speed: Array


class ArmRows(Lookahead):
    """For each joint, y is the torque that the empty arm does not account for:

    torque - Y (pi_urdf + links) - viscous v - coulomb sign(v) - offset - rotor a = Y_payload theta
    """

    def __init__(
        self, dynamics: Dynamics, tare: Tare, sensing: Sensing, period: float, bandwidth: float
    ) -> None:
        self._dynamics, self._sensing = dynamics, sensing
        self._links, self._drives = dynamics.links + tare.links, np.transpose(tare[1:])
        centred = self._centred = Centred(period, bandwidth)
        self._margin = centred.derivative_reach(2) + centred.direction_reach + centred.ramp
        super().__init__(2 * self._margin)

    def motion(self, samples: Array) -> Motion:
        """That of the N - span instants in the middle of N consecutive samples."""
        centred, (has_velocities, effort_scale, min_speed) = self._centred, self._sensing
        q, efforts = samples[:, : len(min_speed)], samples[:, -len(min_speed) :]
        if has_velocities:
            v = samples[:, len(min_speed) : -len(min_speed)]
            a = centred.derivative(v, 1)
        else:
            v, a = centred.derivative(q, 1), centred.derivative(q, 2)
        direction = centred.direction(v, int(not has_velocities), min_speed)
        v = centred.smooth(v)  # it is squared; a enters linearly, and is left to the row filter
        weight = centred.weights((direction == 0) & (min_speed > 0) | (np.abs(v) < min_speed))
        parts = q, v, a, direction, efforts * effort_scale, weight
        return Motion(*(part[self._margin : -self._margin] for part in parts))

    def rows(self, samples: Array) -> Rows:
        motion = self.motion(samples)
        regressors = self._dynamics.regressors(*motion[:3])
        empty = np.einsum("kjbi,bi->kj", regressors, self._links)
        empty += np.einsum("kji,ji->kj", motion.drive_columns(), self._drives)
        payload = self._dynamics.of_payload(regressors)
        return Rows(payload * motion.weight[..., None], (motion.torque - empty) * motion.weight)
