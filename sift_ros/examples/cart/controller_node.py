"""`ros2 run sift_ros example_controller`: the adaptive controller, wired to topics."""

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState

from sift_ros.examples.cart import plant
from sift_ros.examples.cart.controller import Controller
from sift_ros.msg import ModelQuality
from sift_ros.node.common.running import run
from sift_ros.pipeline.inputs.signals import stamp_of


class ControllerNode(Node):
    """Answers each plant/state with a plant/command. It never waits for the estimator."""

    def __init__(self) -> None:
        super().__init__("example_controller")
        self._controller = Controller(nominal=plant.EMPTY)
        self._wanted = self._wanted_next = np.zeros(2)
        self._publisher = self.create_publisher(JointState, "plant/command", 1)
        # A depth of 1, because only the newest of each is of any use.
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(ModelQuality, "sift_estimator/quality", self._on_quality, latched)
        self.create_subscription(JointState, "plant/reference", self._on_reference, 1)
        self.create_subscription(JointState, "plant/state", self._on_state, 1)

    def _on_quality(self, quality: ModelQuality) -> None:
        trusted = quality.trust == ModelQuality.TRUSTED
        self._controller.take_quality(trusted, quality.trusted_theta, stamp_of(quality) or 0)

    def _on_reference(self, reference: JointState) -> None:
        self._wanted, self._wanted_next = self._wanted_next, np.array(reference.velocity)

    def _on_state(self, state: JointState) -> None:
        mode, speed, stamp = self._controller.mode, np.array(state.velocity), stamp_of(state) or 0
        effort = self._controller.command(speed, self._wanted, self._wanted_next, stamp)
        self._publisher.publish(
            JointState(header=state.header, name=state.name, effort=effort.tolist())
        )
        if self._controller.mode != mode:
            self.get_logger().info(f"mode: {self._controller.mode}")


def main() -> None:
    """Run the controller."""
    run(ControllerNode, lambda _: False)
