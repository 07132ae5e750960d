"""Predictive control, PID gains and excitation. No ROS."""

from sift_ros.control.adaptive import AdaptiveController
from sift_ros.control.controller import PredictiveController
from sift_ros.control.excitation import Ending, Excitation
from sift_ros.control.limits import CommandLimits
from sift_ros.control.pid import PidLoop, PidTuning, tune_pid
from sift_ros.control.status import ControlStatus

__all__ = [
    "AdaptiveController",
    "CommandLimits",
    "ControlStatus",
    "Ending",
    "Excitation",
    "PidLoop",
    "PidTuning",
    "PredictiveController",
    "tune_pid",
]
