"""The shipped parameter files, and a regression from a real recording."""

from pathlib import Path

import numpy as np

CONFIG = Path(__file__).parents[2] / "config"

TIAGO_SETTINGS = {"forgetting_factor": 0.99, "epsilon": 1e-2, "initial_covariance": 100.0}


def tiago_regression(data):
    """Friction and gravity terms of the joint arm_2, and its effort."""

    def column(kind):
        path = data / "tiago" / f"tiago_{kind}.csv"
        names = path.read_text().partition("\n")[0].split(",")
        index = names.index(f"- arm_2_joint_{kind}")
        return np.loadtxt(path, delimiter=",", skiprows=1, usecols=index)

    q, v = column("position"), column("velocity")
    phi = np.column_stack([v, np.tanh(v / 0.01), np.sin(q), np.cos(q), np.ones_like(q)])
    return phi, column("effort")
