"""The launch files under launch_testing, which comes with ROS but not with its wheels."""
