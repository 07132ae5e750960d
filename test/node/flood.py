"""`python flood.py TOPIC`: 60 kB samples of 10 parameters, faster than the node can use them."""

import sys
import time

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import serialize_message

from sift_ros.msg import Sample
from sift_ros.node.common.running import run


class Flood(Node):
    def __init__(self):
        super().__init__("flood")
        qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        publisher = self.create_publisher(Sample, sys.argv[1], qos)
        data = serialize_message(Sample(regressor=[1.0] * 7000, measurement=[1.0] * 700))
        self.create_timer(0.003, lambda: [publisher.publish(data) for _ in range(20)])


if __name__ == "__main__":
    end = time.monotonic() + 900  # it must outlast 1000 cycles on a busy machine
    run(Flood, lambda _: time.monotonic() > end)
