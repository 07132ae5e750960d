"""An arm's payload as a kind of model: ten inertial parameters, and one row for each joint."""

import functools
import hashlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sift_ros.core import SettingError
from sift_ros.core.checks import Array
from sift_ros.pipeline.config.robot_description import read_urdf
from sift_ros.pipeline.config.settings import DEFINITIONS, Settings, Values, is_default
from sift_ros.pipeline.models.arm.dynamics import GRAVITY, INERTIAL_NAMES, Dynamics
from sift_ros.pipeline.models.arm.rows import ArmRows, Sensing, Tare
from sift_ros.pipeline.models.arm.urdf import Urdf, prepare_urdf
from sift_ros.pipeline.models.filters.row_filter import alpha_of, stride_of
from sift_ros.pipeline.models.model import Model, ReportTable, refuse_other_settings

PERIOD, BANDWIDTH = 0.02, 3.0
MEMORY, FAST_MEMORY, WINDOW = 10.0, 0.3, 1.0
"""In seconds. The fast memory is for the time just after the payload has changed."""
EPSILON = 0.5
# Narrow, since a model's errors last: a hundred updates on end hold one error, not a hundred.
_PRIOR = 5e-4
NOISE = 0.01
"""Of a joint's torque, as a share of the most that it can give."""

# A fit is relative to this many times the noise, so that an empty arm's rows can fit too.
_FULL_SCALE = 15
# A payload under this share of a typical one has no centre that is worth showing.
_NO_PAYLOAD = 0.05
_ROOMY = 10  # a lever or an inertia of up to this many times the typical one might be real
_URDF_ERROR = 0.1


class Arm(Model):
    """The payload is a rigid body that is fixed to one link, and is given in that link's frame."""

    parameter_names = tuple(f"payload_{name}" for name in INERTIAL_NAMES)

    def __init__(self, settings: Settings) -> None:
        if not settings.model_arm_payload_link:
            raise SettingError(
                "model.arm.payload_link is not set; name the link that holds the load"
            )
        self.urdf, self.dynamics = _load(
            read_urdf(settings), settings.model_arm_payload_link, settings.model_arm_joints
        )
        self.row_names = tuple(joint.name for joint in self.urdf.joints)
        self.outputs = self._signals(settings)
        self.angles = tuple(i for i, joint in enumerate(self.urdf.joints) if not joint.slides)
        self.sensing = Sensing(
            len(self.outputs) == 3 * len(self.row_names),
            self._each("model.arm.effort_scale", settings.model_arm_effort_scale),
            self._each("model.arm.min_speed", settings.model_arm_min_speed),
        )
        if not self.sensing.effort_scale.all():
            raise SettingError("model.arm.effort_scale has a 0, which would hide a joint's torque")
        self.filter_order = 3 if self.sensing.has_velocities else 4
        self.tare, self.is_tared = self._tare(settings), settings.model_arm_tare_links is not None

        self._has_own_memory = is_default(settings, "forgetting_factor")
        self._period = settings.model_period or PERIOD
        self.bandwidth = settings.model_bandwidth or min(BANDWIDTH, 0.2 / self._period)
        self.strength, mass = _strength(self.urdf, self.dynamics)
        """The most torque or force that each joint can give."""
        lever = 0.1 * self.dynamics.reach
        self.sizes = mass * np.repeat([1, lever, lever**2], [1, 3, 6])
        """Those of a typical payload's parameters."""
        self._noise = NOISE * self.strength
        if not is_default(settings, "measurement_scale"):
            self._noise = self._each("measurement_scale", settings.measurement_scale)
        self.full_scale = _FULL_SCALE * self._noise
        self.usual_errors = tuple(self._noise.tolist())

    @classmethod
    def from_settings(cls, settings: Settings) -> "Arm | None":
        own = (each.field for name, each in DEFINITIONS.items() if name.startswith("model.arm."))
        if all(is_default(settings, field) for field in own):
            return None
        refuse_other_settings(settings, "model.arm", ("model.arm.",))
        return cls(settings)

    def identity(self) -> dict[str, Any]:
        return {
            "arm.urdf": f"sha256:{hashlib.sha256(self.urdf.xml.encode()).hexdigest()[:12]}",
            "arm.payload_link": self.urdf.payload_link,
            "arm.joints": list(self.row_names),
            "arm.effort_scale": self.sensing.effort_scale.tolist(),
        }

    def open(self, period: float | None) -> ArmRows:
        return ArmRows(self.dynamics, self.tare, self.sensing, period or PERIOD, self.bandwidth)

    def defaults(self) -> dict[str, Any]:
        update = self._period * stride_of(alpha_of(self.bandwidth, self._period))
        fast = {"min_forgetting_factor": math.exp(-self._period / FAST_MEMORY)}
        return (fast if self._has_own_memory else {}) | {
            "model_period": self._period,
            "model_bandwidth": self.bandwidth,
            "forgetting_factor": math.exp(-self._period / MEMORY),
            "window": min(max(round(WINDOW / update), 4), 100),
            "epsilon": EPSILON,
            "initial_scaled_covariance": _PRIOR,
            "regressor_scale": tuple((1 / self.sizes).tolist()),
            "measurement_scale": tuple(self._noise.tolist()),
        }

    def describe(self, theta: Array, period: float | None) -> dict[str, Any]:
        mass = float(theta[0])
        centre = (theta[1:4] / mass).tolist() if mass > _NO_PAYLOAD * self.sizes[0] else None
        return {"mass": mass, "centre_of_mass": centre, "tared": self.is_tared}

    def report(self, theta: Array, period: float | None) -> list[str | ReportTable]:
        found = self.describe(theta, period)
        centre = "none, since there is all but no mass"
        if found["centre_of_mass"]:
            centre = "x {:.3f}, y {:.3f}, z {:.3f} m".format(*found["centre_of_mass"])
            centre += f" in {self.urdf.payload_link}"
        lines = f"payload mass: {found['mass']:.3f} kg\ncentre of mass: {centre}"
        return [lines if self.is_tared else f"{lines}\n{self._about_no_tare}"]

    def quantities(self, theta: Array, period: float | None) -> dict[str, dict[str, float]]:
        found = self.describe(theta, period)
        centre = found["centre_of_mass"] or [math.nan] * 3
        return {
            "mass (kg)": {"payload": found["mass"]},
            "centre of mass (m)": dict(zip("xyz", centre, strict=True)),
        }

    def caveats(self) -> Iterator[str]:
        if not self.is_tared:
            yield self._about_no_tare
        if self.urdf.locked:
            yield f"not in model.arm.joints, so taken to stay at 0: {', '.join(self.urdf.locked)}"

    def drivers(self, regressors: Array) -> Array:
        """The part of the mass's column that no other parameter could stand in for.

        Trust is in the mass. Most motion leaves some of the inertias unseen, which is no fault.
        """
        rows = regressors.reshape(-1, regressors.shape[-1])
        mass, others = rows[:, :1], rows[:, 1:]
        ridge = EPSILON / _ROOMY**2 * len(regressors) * np.eye(others.shape[1])
        return np.asarray(
            mass - others @ np.linalg.solve(others.T @ others + ridge, others.T @ mass)
        )

    def about_idle(self, drivers: list[int], *, together: bool) -> str:
        return "the motion has not shown the mass yet: move several joints that lift the payload"

    def advice(self, *, filtered: bool) -> str:
        if self.is_tared:
            return "check that the arm touches nothing, or tare it anew on a richer motion"
        return "check model.arm.effort_scale, and tare the arm with `sift identify`"

    @functools.cached_property
    def _about_no_tare(self) -> str:
        """By the false mass that heavier links would give, at rest in poses of every kind."""
        poses = np.random.default_rng(0).uniform(-math.pi, math.pi, (50, len(self.row_names)))
        poses *= [not joint.slides for joint in self.urdf.joints]
        regressors = self.dynamics.regressors(poses, 0 * poses, 0 * poses)
        links = np.einsum("kjbi,bi->kj", regressors, self.dynamics.links) / self._noise
        payload = self.dynamics.of_payload(regressors)[..., :4] / self._noise[:, None]
        false = np.linalg.lstsq(payload.reshape(-1, 4), links.ravel(), rcond=1e-6)[0][0]
        cost = f"links that are {_URDF_ERROR:.0%} off add {abs(_URDF_ERROR * false):.2g} kg; "
        return (
            "the arm is not tared, so all that the URDF has wrong, and friction, count as payload: "
            f"{cost if abs(false) > 1e-3 else ''}run `sift identify` on a run without a payload"
        )

    def _signals(self, settings: Settings) -> tuple[str, ...]:
        velocities = settings.model_arm_velocities
        groups = {
            "position": settings.model_arm_positions,
            "velocity": velocities if isinstance(velocities, tuple) else None,
            "effort": settings.model_arm_efforts,
        }
        if velocities == "none" or (velocities == "auto" and settings.model_arm_positions):
            del groups["velocity"]
        signals: list[str] = []
        for field, given in groups.items():
            if given and len(given) != len(self.row_names):
                self._refuse_count(f"model.arm.{field.replace('y', 'ie')}s", len(given))
            quoted = (f"'{name}'" if name.isdigit() else name for name in self.row_names)
            signals += given or [f"/joint_states.{field}[{name}]" for name in quoted]
        if len(set(signals)) < len(signals):
            raise SettingError(
                "model.arm has one signal in two of positions, velocities and efforts"
            )
        return tuple(signals)

    def _tare(self, settings: Settings) -> Tare:
        joints, links = self.urdf.joints, settings.model_arm_tare_links
        if links is not None and np.size(links) != 10 * len(joints):
            self._refuse_count("model.arm.tare.links", int(np.size(links)), "ten")
        in_urdf = {
            "viscous_friction": tuple(joint.damping for joint in joints),
            "coulomb_friction": tuple(joint.friction for joint in joints),
        }
        drives = []
        for name in Tare._fields[1:]:
            given = getattr(settings, f"model_arm_tare_{name}")
            values = in_urdf.get(name, 0.0) if given is None else given
            drives.append(self._each(f"model.arm.tare.{name}", values))
        return Tare(np.reshape(links or np.zeros(10 * len(joints)), (-1, 10)), *drives)

    def _each(self, name: str, values: Values) -> Array:
        if isinstance(values, tuple) and len(values) != len(self.row_names):
            self._refuse_count(name, len(values))
        return np.full(len(self.row_names), values, dtype=np.float64)

    def _refuse_count(self, name: str, count: int, each: str = "one") -> None:
        raise SettingError(
            f"{name} has {count} values; it needs {each} for each of the {len(self.row_names)} "
            f"joints in model.arm.joints: {', '.join(self.row_names)}"
        )


@functools.lru_cache(maxsize=4)
def _load(xml: str, payload_link: str, joints: tuple[str, ...] | None) -> tuple[Urdf, Dynamics]:
    urdf = prepare_urdf(xml, payload_link, joints)
    return urdf, Dynamics(urdf)


def _strength(urdf: Urdf, dynamics: Dynamics) -> tuple[Array, float]:
    """Each joint's effort limit, and the mass of a typical payload.

    URDFs often give a limit as 0 or 1000, so each is kept near what holding the arm takes.
    """
    levers = np.array([1.0 if joint.slides else dynamics.reach for joint in urdf.joints])
    limits = np.array([joint.effort_limit for joint in urdf.joints])
    mass = float(dynamics.links[:, 0].sum())
    if mass > 0:
        holding = GRAVITY * mass * levers
        limits = np.where(limits > 0, np.clip(limits, holding / 100, 2 * holding), holding / 2)
    else:
        limits = np.where((limits > 0) & (limits < 1e6), limits, GRAVITY * levers)
    return limits, 0.25 * float((limits / levers).max()) / GRAVITY
