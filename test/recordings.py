"""The real recordings, and their answers from independent float64 implementations."""

from pathlib import Path

import numpy as np

CONFIG = Path(__file__).parents[1] / "config"

TIAGO_SETTINGS = {"forgetting_factor": 0.99, "epsilon": 1e-2, "initial_covariance": 100.0}
TIAGO_THETA = [1.4657748563, 0.2194580641, 0.1226862967, 1.3278530701, 0.1534332941]
ODOMETRY = "model.outputs=[/odom.twist.twist.linear.x, /odom.twist.twist.angular.z]"
ODOMETRY_GAIN = [[0.943, 0.003], [0.025, 0.903]]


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
