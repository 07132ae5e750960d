"""ROS 1 and ROS 2 bags, read through the rosbags library for as far as they are whole."""
