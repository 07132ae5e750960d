"""ROS 1 and ROS 2 bags, for as far as they are whole."""
