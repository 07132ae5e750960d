"""The ROS 2 side: lifecycle, topics, services, parameters and diagnostics. Wiring only."""

from sift_ros.moved import keep_old_paths

keep_old_paths(__name__)
