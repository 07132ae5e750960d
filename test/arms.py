"""An odd little arm, and its true torques. Importing this skips a test if Pinocchio is missing."""

import importlib
import os

import numpy as np
import pytest


def optional(name):
    """scripts/test installs the optional libraries, and then no test may skip for lack of one."""
    if os.environ.get("SIFT_REQUIRE_ARM"):
        return importlib.import_module(name)
    return pytest.importorskip(name)


pinocchio = optional("pinocchio")

JOINTS = ("turn", "lift", "slide", "tilt")
FRICTION = np.array([[0.5, 1.0, 6.0, 0.2], [0.4, 0.8, 2.0, 0.1]])  # viscous, and Coulomb
CENTRE = (0.03, -0.02, 0.06)


def link(name, mass, centre=(0.1, 0.01, 0)):
    return f"""<link name="{name}"><inertial><origin xyz="{" ".join(map(str, centre))}"/>
      <mass value="{mass}"/><inertia ixx="{mass / 300}" iyy="{mass / 200}" izz="{mass / 200}"
      ixy="0" ixz="0" iyz="0"/></inertial>
      <visual><geometry><mesh filename="package://absent/{name}.dae"/></geometry></visual></link>"""


def joint(name, kind, parent, child, xyz, axis="0 1 0", effort=60, rpy="0 0 0"):
    limit = f'<limit effort="{effort}" velocity="2" lower="-0.2" upper="0.2"/>' * bool(effort)
    return f"""<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>
      <origin xyz="{xyz}" rpy="{rpy}"/><axis xyz="{axis}"/>{limit}</joint>"""


def urdf(heavier=1.0, load=0.0):
    """With each kind of joint, a gripper, a tool behind two fixed joints, and missing meshes."""
    masses = {"post": 3.0, "boom": 2.5, "rod": 1.0, "hand": 0.6, "palm": 0.3, "jaw": 0.1}
    parts = [link(name, heavier * mass) for name, mass in masses.items()]
    parts += [
        '<link name="base"/><link name="tool"/>',
        joint("turn", "continuous", "base", "post", "0 0 0.2", "0 0 1", effort=0),
        joint("lift", "revolute", "post", "boom", "0.05 0 0.2"),
        joint("slide", "prismatic", "boom", "rod", "0.35 0 0", "1 0 0", effort=150),
        joint("tilt", "revolute", "rod", "hand", "0.2 0 0", "0 0.6 0.8", effort=15),
        joint("flange", "fixed", "hand", "palm", "0.06 0 0", rpy="0.3 1.2 0"),
        joint("grip", "prismatic", "palm", "jaw", "0 0.02 0.03"),
        joint("tip", "fixed", "palm", "tool", "0.01 0 0.05", rpy="0 0 0.7"),
    ]
    if load:
        parts += [link("load", load, CENTRE), joint("held", "fixed", "tool", "load", "0 0 0")]
    return f'<robot name="odd">{"".join(parts)}</robot>'


def run(seconds, load=0.0, *, heavier=1.0, friction=0.0, noise=0.0, seed=0, period=0.01, moving=1):
    """Rows of time, positions, velocities and torques, by the recursive Newton-Euler algorithm.

    The first joint goes round and round, and its position wraps.
    """
    rng, time = np.random.default_rng(seed), np.arange(0, seconds, period)[:, None]
    omega, sizes = rng.uniform(0.6, 2.4, (3, 1, 4)), np.array([0.5, 0.4, 0.08, 0.9]) * moving
    angles, turning = omega * time + rng.uniform(0, 6, (3, 1, 4)), np.eye(4)[0] * moving
    q = sizes * np.sin(angles).sum(axis=0) + turning * time
    v = sizes * (omega * np.cos(angles)).sum(axis=0) + turning
    a = -sizes * (omega**2 * np.sin(angles)).sum(axis=0)
    model = pinocchio.buildModelFromXML(urdf(heavier, load))
    data, torques = model.createData(), []
    for position, *rates in np.pad(np.stack([q, v, a], axis=1), [(0, 0), (0, 0), (0, 1)]):
        configuration = np.array([np.cos(position[0]), np.sin(position[0]), *position[1:]])
        torques.append(pinocchio.rnea(model, data, configuration, *rates)[:4].copy())
    torques += friction * (FRICTION[0] * v + FRICTION[1] * np.sign(v))
    q[:, 0] = (q[:, 0] + np.pi) % (2 * np.pi) - np.pi
    scatter = noise * np.repeat([1e-5, 2e-3, 0.2], 4) * rng.normal(size=(len(time), 12))
    return np.hstack([time, np.hstack([q, v, torques]) + scatter])
