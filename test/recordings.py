"""The real recordings, and their answers from independent float64 implementations."""

from benchmarks.support.recordings import CONFIG, TIAGO_SETTINGS, tiago_regression

__all__ = ["CONFIG", "TIAGO_SETTINGS", "tiago_regression"]

TIAGO_THETA = [1.4657748563, 0.2194580641, 0.1226862967, 1.3278530701, 0.1534332941]
ODOMETRY = "model.outputs=[/odom.twist.twist.linear.x, /odom.twist.twist.angular.z]"
ODOMETRY_GAIN = [[0.943, 0.003], [0.025, 0.903]]
