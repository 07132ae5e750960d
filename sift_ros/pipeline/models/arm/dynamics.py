"""An arm's rigid-body dynamics, from Pinocchio. Nothing else imports that optional library."""

from typing import Any

import numpy as np

from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.pipeline.models.arm.urdf import Urdf

GRAVITY = 9.81
INERTIAL_NAMES = ("mass", "mx", "my", "mz", "ixx", "ixy", "iyy", "ixz", "iyz", "izz")
"""A body's ten parameters, in Pinocchio's order. The inertias are about its frame's origin."""


class Dynamics:
    """torque = Y(q, v, a) pi, with ten parameters in pi for the body that each joint moves.

    Joints and bodies are in the order of `urdf.joints`. Gravity is along -z of the root link.
    """

    def __init__(self, urdf: Urdf) -> None:
        pinocchio = self._pinocchio = _import_pinocchio()
        try:
            model = self._model = pinocchio.buildModelFromXML(urdf.xml)
            frame = model.frames[model.getBodyId(urdf.payload_link)]
            # Pinocchio 2 has only the second name.
            carrier = frame.parentJoint if hasattr(frame, "parentJoint") else frame.parent
        except (ValueError, RuntimeError, IndexError) as error:
            raise SettingError(f"model.arm.urdf: Pinocchio cannot read it ({error})") from None
        ids = [model.getJointId(joint.name) for joint in urdf.joints]
        self._places = np.array(ids) - 1
        self.links = np.array([model.inertias[i].toDynamicParameters() for i in ids])
        """The URDF's pi, shape (joints, 10)."""
        self.carrier = ids.index(carrier)
        """The body that the payload is fixed to."""
        self._to_carrier = self._change_of_frame(frame.placement)

        lengths = [float(np.linalg.norm(frame.placement.translation))]
        for i in reversed(list(model.supports[carrier])[1:]):
            joint = urdf.joints[ids.index(i)]
            lengths[-1] += min(joint.travel, 2.0) / 2 if joint.slides else 0.0
            lengths.append(float(np.linalg.norm(model.jointPlacements[i].translation)))
        self.reach = max(sum(lengths[:-1]), 0.1)
        """About how far the payload can be from the first joint, in m."""

    def regressors(self, q: Array, v: Array, a: Array) -> Array:
        """Y for each of N states, shape (N, joints, bodies, 10)."""
        model, count = self._model, len(self._places)
        data, compute = model.createData(), self._pinocchio.computeJointTorqueRegressor
        states = np.empty((len(q), 3, count))
        states[..., self._places] = np.stack([q, v, a], axis=1)
        found = np.empty((len(q), count, 10 * count))
        for regressor, state in zip(found, states, strict=True):
            regressor[:] = compute(model, data, *state)
        return found.reshape(len(q), count, count, 10)[:, self._places][:, :, self._places]

    def of_payload(self, regressors: Array) -> Array:
        """The columns of a body in the payload link's frame, shape (N, joints, 10)."""
        return np.asarray(regressors[:, :, self.carrier] @ self._to_carrier)

    def _change_of_frame(self, placement: Any) -> Array:
        """It is linear in the ten parameters, but Pinocchio can move only a body that has mass."""
        bodies = np.eye(10)
        bodies[:, 0] = 1
        inertias = map(self._pinocchio.Inertia.FromDynamicParameters, bodies)
        moved = [placement.act(inertia).toDynamicParameters() for inertia in inertias]
        return np.asarray(np.linalg.solve(bodies, moved).T, dtype=np.float64)


def _import_pinocchio() -> Any:
    install = (
        'install it with `pip install "sift_ros[arm]"` (in a checkout, ".[arm]"; on PyPI it is '
        "`pin`), or with `sudo apt install ros-$ROS_DISTRO-pinocchio`"
    )
    try:
        import pinocchio
    except ImportError as error:
        raise SettingError(f"model.arm needs Pinocchio ({error}); {install}") from None
    if not hasattr(pinocchio, "buildModelFromXML"):
        raise SettingError(
            f"the module pinocchio is not the one for robots; remove it, and {install}"
        )
    return pinocchio
