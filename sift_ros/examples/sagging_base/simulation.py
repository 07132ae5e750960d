"""A base whose speed follows its command late, slowly and with noise, until its battery sags."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sift_ros.core.checks import Array

COMMAND, SPEED = "/cmd_vel.twist.linear.x", "/wheels.velocity[0]"
RATE, TIME_CONSTANT, DEAD_TIME, NOISE = 50, 0.3, 0.06, 0.005
GAINS = (0.9, 0.6)
LOG_SECONDS = 60
REST, SAG, END = (15, 25), 32, 55
"""Of the live run, in seconds."""


class Drive(NamedTuple):
    """One value for each sample."""

    time: Array
    command: Array
    speed: Array
    gain: Array

    def save(self, path: Path) -> None:
        """As a table whose columns have the signals' names."""
        rows = np.column_stack([self.time, self.command, self.speed])
        np.savetxt(path, rows, "%.5f", ",", header=f"time_s,{COMMAND},{SPEED}", comments="")


def recorded() -> Drive:
    """A minute of random steps."""
    return _drive(np.arange(LOG_SECONDS * RATE) / RATE, (0, 0), math.inf, seed=0)


def live() -> Drive:
    """Other steps, a steady cruise, and the sag."""
    return _drive(np.arange(END * RATE) / RATE, REST, SAG, seed=1)


def _drive(time: Array, rest: tuple[float, float], sag: float, seed: int) -> Drive:
    rng = np.random.default_rng(seed)
    changes = np.cumsum(rng.uniform(0.3, 1.5, len(time)))
    command = rng.uniform(-0.5, 0.5, len(time))[np.searchsorted(changes, time)]
    command[(time >= rest[0]) & (time < rest[1])] = 0.3
    gain, speed = np.where(time < sag, *GAINS), np.zeros(len(time))
    pole, delay = math.exp(-1 / (RATE * TIME_CONSTANT)), round(DEAD_TIME * RATE) + 1
    for k in range(delay, len(time)):
        speed[k] = pole * speed[k - 1] + (1 - pole) * gain[k] * command[k - delay]
    return Drive(time, command, speed + NOISE * rng.normal(size=len(time)), gain)
