"""Tells a simulation that is paused from a clock that has failed, and notices a starved node.

Nothing goes stale while simulated time stands still, which is right only in a pause.
"""

import math
import time

from rclpy.node import Node

# Measurements trail the clock into a pause, and may lead it out of one, but not for this long.
_SECONDS, _MEASUREMENTS = 0.5, 5
# A node that was held up must run on time for as long again, but at most for so many seconds.
_PROBATION = 2.0


class ClockWatch:
    """Of a node's simulated time. Ask it at short intervals."""

    def __init__(self, node: Node) -> None:
        self._node, self._clock = node, node.get_clock()
        self._nanoseconds = self._measurements = 0
        self._moved_at = self._quiet_at = -math.inf

    def doubt(self, measurements: int) -> str:
        """Why the node's time cannot be relied on, or nothing. `measurements` is their count."""
        if not self._clock.ros_time_is_active:
            return ""
        nanoseconds, now = self._clock.now().nanoseconds, time.monotonic()
        if not nanoseconds:
            return "use_sim_time is set, but nothing has come on /clock"
        if nanoseconds != self._nanoseconds:
            self._nanoseconds, self._moved_at = nanoseconds, now
        is_still = now - self._moved_at >= _SECONDS
        if not is_still or measurements == self._measurements:
            self._measurements, self._quiet_at = measurements, now
        if now - self._quiet_at >= _SECONDS and measurements >= self._measurements + _MEASUREMENTS:
            return "/clock stands still, while measurements go on"
        if is_still and not self._node.count_publishers(self._node.resolve_topic_name("/clock")):
            return "/clock has lost its publisher"
        return ""


class Starvation:
    """A node that gets the CPU only now and then would hold each brisk command for far too long."""

    def __init__(self) -> None:
        self.doubt = ""
        """Why the node must not command yet, or nothing."""
        self._last, self._until = (math.inf, math.inf), -math.inf

    def note(self, now: float, timeout: float) -> None:
        """The node runs, at this time of its own. Call it several times in each `timeout`."""
        steady = time.monotonic()
        # A simulation may pause while the node is held up, or leap while it is not.
        gap, self._last = min(now - self._last[0], steady - self._last[1]), (now, steady)
        if gap > timeout:
            self._until = steady + min(gap, _PROBATION)
            self.doubt = f"this node did not get to run for over {timeout:g} s"
        elif steady > self._until:
            self.doubt = ""
