"""The yardstick of benchmarks/node.py: a lifecycle node under rclpy.spin that only republishes."""

import contextlib

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.lifecycle import LifecycleNode

from sift_ros.msg import Sample

if __name__ == "__main__":
    rclpy.init()
    node = LifecycleNode("republisher")
    publisher = node.create_lifecycle_publisher(Sample, "~/out", 1000)
    node.create_subscription(Sample, "~/in", lambda message: publisher.publish(message), 1000)
    node.trigger_configure()
    node.trigger_activate()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
