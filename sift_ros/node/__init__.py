"""The ROS 2 side: lifecycle, topics, services, parameters and diagnostics. Wiring only."""
