"""Predictive control, PID gains and excitation. No ROS."""
