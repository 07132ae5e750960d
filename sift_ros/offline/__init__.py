"""Recordings at the desk: readers, replay, comparison, tuning, and the `sift` command. No rclpy."""

from sift_ros.moved import keep_old_paths

keep_old_paths(__name__)
