"""`ros2 run sift_ros resume_player NODE`: resumes `ros2 bag play` once an estimator hears it.

Discovery can take seconds, and what is published before it ends is lost, so no fixed delay is
safe. A paused player still publishes /clock. The estimator's diagnostics then show both that this
clock has reached it and that it has found a publisher for each of its inputs.
"""

import argparse
import sys
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.utilities import remove_ros_args
from rosbag2_interfaces.srv import Resume

from sift_ros.node.common.running import run, steady_timer
from sift_ros.pipeline.inputs.signals import stamp_of

_PATIENCE_SECONDS = 15.0


class _Resumer(Node):
    def __init__(self, target: str, delay: float) -> None:
        super().__init__("resume_player")
        self.resumed = False
        self._target, self._delay = self.resolve_topic_name(target), delay
        self._deadline = time.monotonic() + _PATIENCE_SECONDS
        self._resume_at: float | None = None
        self._client = self.create_client(Resume, "/rosbag2_player/resume")
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)
        steady_timer(self, 0.1, self._tick)

    def _on_diagnostics(self, report: DiagnosticArray) -> None:
        values = {v.key: v.value for s in report.status if s.name == self._target for v in s.values}
        if stamp_of(report) and values.get("inputs_without_publisher") == "0":
            self._resume_at = self._resume_at or time.monotonic() + self._delay

    def _tick(self) -> None:
        now = time.monotonic()
        if self._resume_at is None and now > self._deadline:
            self._resume_at = now
            self.get_logger().warning(
                f"{self._target} has not reported a publisher for each of its inputs; playing "
                "anyway. Compare its topics with those of the bag"
            )
        # A request or its answer can be lost during discovery too, so this asks until it hears.
        if self._resume_at and now >= self._resume_at and self._client.service_is_ready():
            self._client.call_async(Resume.Request()).add_done_callback(self._on_answer)

    def _on_answer(self, _: Any) -> None:
        self.resumed = True


def main() -> None:
    """Wait, and resume."""
    parser = argparse.ArgumentParser(prog="resume_player", description=__doc__)
    parser.add_argument("node", help="the estimator's name")
    parser.add_argument("--delay", type=float, default=0.0, help="further seconds to wait")
    arguments = parser.parse_args(remove_ros_args(sys.argv)[1:])
    run(lambda: _Resumer(arguments.node, arguments.delay), lambda node: node.resumed)
