"""`ros2 run sift_ros example_plant`: the simulated cart and its scenario, then exit."""

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import JointState

from sift_ros.examples.cart import plant
from sift_ros.node.common.running import run, steady_timer
from sift_ros.node.estimator.messages import doubles

_WHEELS = ["left", "right"]


class PlantNode(Node):
    """Takes efforts on plant/command, and publishes plant/state and plant/reference.

    A state holds the speeds and the effort that led to them. A reference holds the speeds wanted
    at the next step. The frame_id of both is the step's number.
    Parameters: `seed`, and `steps` to stop early.
    """

    def __init__(self) -> None:
        super().__init__("example_plant")
        seed = self.declare_parameter("seed", 0).value
        self._steps = min(self.declare_parameter("steps", 0).value or plant.STEPS, plant.STEPS)
        self._plant, self._wanted = plant.Plant(seed), plant.reference(seed)
        self._effort = np.zeros(2)
        self._countdown = round(1 / plant.PERIOD)
        self._state = self.create_publisher(JointState, "plant/state", 1000)
        self._reference = self.create_publisher(JointState, "plant/reference", 1000)
        self.create_subscription(JointState, "plant/command", self._on_command, 1)
        steady_timer(self, plant.PERIOD, self._tick)

    def finished(self) -> bool:
        """Whether the scenario is over."""
        return bool(self._plant.step >= self._steps)

    def _on_command(self, command: JointState) -> None:
        self._effort = np.array(command.effort)

    def _tick(self) -> None:
        if self._countdown:
            # The scenario begins a second after a controller appears, once discovery has settled.
            self._countdown -= self._reference.get_subscription_count() > 0
            return
        if self.finished():
            return
        speed = self._plant.advance(self._effort)
        wanted = self._wanted[min(self._plant.step + 1, plant.STEPS)]
        state = JointState(name=_WHEELS, velocity=doubles(speed), effort=doubles(self._effort))
        state.header.stamp = self.get_clock().now().to_msg()
        state.header.frame_id = str(self._plant.step)
        self._reference.publish(
            JointState(header=state.header, name=_WHEELS, velocity=doubles(wanted))
        )
        self._state.publish(state)


def main() -> None:
    """Run the plant."""
    run(PlantNode, PlantNode.finished)
