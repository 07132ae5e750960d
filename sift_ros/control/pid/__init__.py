"""PID gains for a model, with their margins."""

from sift_ros.control.pid.tuning import PidLoop, PidTuning, tune_pid

__all__ = ["PidLoop", "PidTuning", "tune_pid"]
