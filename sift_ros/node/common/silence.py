"""Tells a publisher that has fallen silent from a simulation that stands still."""

import time

from rclpy.node import Node

from sift_ros.pipeline.monitoring.health import Finding, Level


class Silence:
    """How long a topic has been quiet. Set `broken` for each message, and `look` at intervals."""

    def __init__(self, node: Node, topic: str, timeout: float) -> None:
        self._node, self._topic, self._timeout = node, topic, timeout
        self.broken = False
        self._since = self._clock_moved = time.monotonic()
        self._clock = self._clock_at_start = 0.0

    def look(self) -> None:
        """Note the time. Messages do not, since reading the node's clock is slow."""
        now, clock = time.monotonic(), 0.0
        if self._node.get_clock().ros_time_is_active:
            clock = self._node.get_clock().now().nanoseconds * 1e-9
        if clock != self._clock:
            self._clock_moved = now
        if self.broken or not 0 < self._clock <= clock:  # the clock has begun, or begun again
            self._clock_at_start = clock
        if self.broken:
            self._since, self.broken = now, False
        self._clock = clock

    def findings(self, *, has_publisher: bool) -> list[Finding]:
        """Nothing, unless the timeout has passed in the time that the publisher goes by."""
        self.look()
        now = time.monotonic()
        seconds, cause = now - self._since, "its publisher is silent"
        if seconds < self._timeout:
            return []
        if not has_publisher:
            cause = "it has no publisher"
        elif self._node.get_clock().ros_time_is_active:
            if not self._node.count_publishers("/clock"):
                cause = "use_sim_time is set, but /clock has no publisher"
            elif now - self._clock_moved >= self._timeout:
                return [Finding(Level.OK, "simulated time is paused")]
            elif (seconds := self._clock - self._clock_at_start) < self._timeout:
                return []
        return [Finding(Level.WARN, f"no input on {self._topic} for {seconds:.0f} s: {cause}")]
