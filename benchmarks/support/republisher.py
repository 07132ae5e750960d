"""The yardstick of benchmarks/node.py: a lifecycle node that only republishes.

Its argument is `spin` for plain rclpy.spin, or `events` for the executor that the estimator uses.
"""

import contextlib
import sys

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.experimental import EventsExecutor
from rclpy.lifecycle import LifecycleNode

from sift_ros.msg import Sample

if __name__ == "__main__":
    rclpy.init()
    node = LifecycleNode(sys.argv[1])
    publisher = node.create_lifecycle_publisher(Sample, "~/out", 1000)
    node.create_subscription(Sample, "~/in", lambda message: publisher.publish(message), 1000)
    node.trigger_configure()
    node.trigger_activate()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        if sys.argv[1] == "spin":
            rclpy.spin(node)
        executor = EventsExecutor()
        executor.add_node(node)
        while rclpy.ok():
            executor.spin_once(timeout_sec=0.1)
