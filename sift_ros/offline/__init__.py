"""Recordings at the desk: readers, replay, comparison, tuning, and the `sift` command. No rclpy."""
