"""The true arm, in MuJoCo: other masses than its URDF, friction, and noisy sensors."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import mujoco
import numpy as np

from sift_ros.core.checks import Array

URDF = Path(__file__).with_name("arm.urdf")
JOINTS = ("waist", "shoulder", "elbow", "wrist_pitch", "wrist_yaw", "wrist_roll")
PERIOD = 0.002
LOAD_CENTRE = (0.02, -0.01, 0.05)
"""In the frame of the link `tool`, in m."""

_URDF_ERROR = 0.1
_VISCOUS, _COULOMB = (4.0, 5.0, 3.0, 0.8, 0.8, 0.6), (3.0, 4.0, 2.5, 0.7, 0.6, 0.5)
_ROTORS = (0.8, 0.8, 0.5, 0.08, 0.08, 0.06)
_POSITION_NOISE, _VELOCITY_NOISE = 2e-5, 3e-3
_TORQUE_NOISE = np.array([1.5, 1.5, 1.0, 0.3, 0.3, 0.3])
_STIFFNESS = np.array([3000.0, 4000.0, 2000.0, 300.0, 300.0, 150.0])
_DAMPING_SECONDS = 0.05
_HOME, _SWING = np.array([0, -0.7, 1.0, 0, 0, 0]), np.array([0.6, 0.35, 0.45, 0.7, 0.7, 0.9])
_START_SECONDS = 0.5


class Phase(NamedTuple):
    """A part of a run."""

    name: str
    seconds: float
    load: float
    """In kg."""
    moving: tuple[str, ...] = JOINTS


class State(NamedTuple):
    """What the sensors give at one instant."""

    time: float
    position: Array
    velocity: Array
    effort: Array


EMPTY_RUN = (Phase("empty", 40.0, 0.0),)


def errand(idle: float = 15.0, load: float = 2.0) -> tuple[Phase, ...]:
    """Fetch a load and put it down again, with `idle` seconds each of rest and of one joint."""
    return (
        Phase("empty", 5.0, 0.0),
        Phase("grip", 1.0, 0.0, ()),
        Phase("carry", 12.0, load),
        Phase("rest", idle, load, ()),
        Phase("one joint", idle, load, ("elbow",)),
        Phase("carry", 4.0, load),
        Phase("release", 1.0, load, ()),
        Phase("empty", 8.0, 0.0),
    )


def starts_of(phases: Sequence[Phase]) -> Array:
    """The time at which each phase starts, and then that of the end."""
    return np.cumsum([0.0, *(phase.seconds for phase in phases)])


def true_mass(phases: Sequence[Phase], time: Array) -> Array:
    """The load at these times."""
    loads = np.array([phase.load for phase in phases])
    return np.asarray(loads[np.searchsorted(starts_of(phases)[1:-1], time, side="right")])


def simulate(phases: Sequence[Phase], seed: int = 0) -> Iterator[State]:
    """Each joint follows three sines on a clock of its own, which stops while it is not to move."""
    rng = np.random.default_rng(seed)
    omega, shift = math.tau * rng.uniform(0.08, 0.4, (3, 6)), math.tau * rng.random((3, 6))
    clock, pace, steps = np.zeros(6), np.zeros(6), 0
    q, v = _HOME + _SWING * np.sin(shift).sum(axis=0), np.zeros(6)
    for phase in phases:
        model = _true_arm(phase.load)
        data, wanted_pace = mujoco.MjData(model), np.isin(JOINTS, phase.moving)
        data.qpos, data.qvel = q, v
        q, v = data.qpos, data.qvel
        mujoco.mj_forward(model, data)
        for noise in rng.normal(size=(round(phase.seconds / PERIOD), 3, 6)):
            pace += np.clip(wanted_pace - pace, -PERIOD / _START_SECONDS, PERIOD / _START_SECONDS)
            clock += pace * PERIOD
            angles = omega * clock + shift
            error = _HOME + _SWING * np.sin(angles).sum(axis=0) - q
            lag = _SWING * pace * (omega * np.cos(angles)).sum(axis=0) - v
            torque = data.qfrc_applied = _STIFFNESS * (error + _DAMPING_SECONDS * lag)
            yield State(
                steps * PERIOD,
                q + _POSITION_NOISE * noise[0],
                v + _VELOCITY_NOISE * noise[1],
                torque + _TORQUE_NOISE * noise[2],
            )
            mujoco.mj_step(model, data)
            steps += 1


def _true_arm(load: float) -> "mujoco.MjModel":
    spec = mujoco.MjSpec.from_string(URDF.read_text().replace("prismatic", "fixed"))
    spec.compiler.fusestatic = False
    if load:
        block = spec.body("tool").add_body(name="load", pos=LOAD_CENTRE)
        block.add_geom(type=mujoco.mjtGeom.mjGEOM_BOX, size=[0.04, 0.03, 0.05], mass=load)
    model = spec.compile()
    model.opt.timestep = PERIOD
    model.dof_damping, model.dof_frictionloss, model.dof_armature = _VISCOUS, _COULOMB, _ROTORS
    model.jnt_limited[:] = False
    for name in "turret", "upper_arm", "forearm", "wrist", "hand", "flange", "gripper":
        body = model.body(name)
        body.mass *= 1 + _URDF_ERROR
        body.inertia *= 1 + _URDF_ERROR
    mujoco.mj_setConst(model, mujoco.MjData(model))
    return model
