"""`ros2 run sift_ros example_wheeled_base`: the simulated base, for config/limits.yaml."""

import importlib.util
import math
import sys
import time

from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from sift_ros.examples.wheeled_base import simulation
from sift_ros.node.common.entities import LATCHED, create_publisher
from sift_ros.node.common.running import run, steady_timer

_EPOCH = 1.0  # a stamp of 0 would mean that there is none
_SETTLING_SECONDS, _PATIENCE_SECONDS = 2.0, 0.2
_ANY_NUMBER = ParameterDescriptor(dynamic_typing=True)


class WheeledBaseNode(Node):
    """Takes a TwistStamped on cmd_vel, and publishes odom.

    Parameters:
        errand: Once a controller is there, play the planner on cmd_vel_in, meet the load, the floor
            and the slope, and exit. The time of its start is kept on errand_start.
        speed: If above 0, publish /clock, at most this many times faster than real time. It waits
            for the answer to each odom, so that a slow computer gives the same run.
    """

    def __init__(self) -> None:
        super().__init__("example_wheeled_base")
        self._base = simulation.WheeledBase()
        self._speed = self.declare_parameter("speed", 0.0, _ANY_NUMBER).value
        self._odom = create_publisher(self, Odometry, "odom", 100)
        self._route = self._clock_out = None
        if self.declare_parameter("errand", False).value:
            self._route = create_publisher(self, TwistStamped, "cmd_vel_in", 100)
            self._start_out = create_publisher(self, Header, "errand_start", LATCHED)
        self._has_begun = False
        if self._speed:
            self._clock_out = create_publisher(self, Clock, "/clock", 1)
        self._origin = _EPOCH if self._speed else time.time()
        self._errand_start, self._waits_until = math.inf, 0.0
        self.create_subscription(TwistStamped, "cmd_vel", self._on_command, 10)
        steady_timer(self, simulation.PERIOD / (self._speed or 1), self._tick)

    def finished(self) -> bool:
        """Whether the errand is over."""
        return self._base.time - self._errand_start >= simulation.END

    def _on_command(self, message: TwistStamped) -> None:
        if not self._speed:
            self._base.advance_to(time.time() - self._origin)
        self._base.command([message.twist.linear.x, message.twist.angular.z])
        self._waits_until = 0.0
        if self._route and self._route.get_subscription_count():
            self._errand_start = min(self._errand_start, self._base.time + _SETTLING_SECONDS)

    def _tick(self) -> None:
        base = self._base
        if not self._speed:
            base.advance_to(time.time() - self._origin)
        elif time.monotonic() >= self._waits_until:
            self._waits_until = time.monotonic() + _PATIENCE_SECONDS
            base.advance_to(base.time + simulation.PERIOD)
        else:
            return
        odometry = Odometry(child_frame_id="base_link")
        odometry.header.stamp = Time(seconds=round(self._origin + base.time, 6)).to_msg()
        if self._clock_out:
            self._clock_out.publish(Clock(clock=odometry.header.stamp))
        if self._route and (seconds := base.time - self._errand_start) >= 0:
            if not self._has_begun:
                self._has_begun = True
                self._start_out.publish(Header(stamp=odometry.header.stamp))
            base.enter(simulation.leg_at(seconds))
            wanted = TwistStamped()
            wanted.header.stamp = odometry.header.stamp
            wanted.twist.linear.x, wanted.twist.angular.z = simulation.route(seconds).tolist()
            self._route.publish(wanted)
        twist = odometry.twist.twist
        twist.linear.x, twist.angular.z = base.odometry().tolist()
        self._odom.publish(odometry)


def main() -> None:
    """Run the base."""
    if not importlib.util.find_spec("mujoco"):
        sys.exit("example_wheeled_base needs MuJoCo in ROS's Python: pip install mujoco")
    run(WheeledBaseNode, WheeledBaseNode.finished)
