"""`ros2 run sift_ros wait_until_active NODE`: exits with 0 once a lifecycle node is active."""

import argparse
import os
import sys
import time
from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rclpy.node import Node
from rclpy.utilities import remove_ros_args

from sift_ros.node.common.running import run, steady_timer


class _Waiter(Node):
    def __init__(self, target: str) -> None:
        super().__init__(f"wait_until_active_{os.getpid()}")
        self.active = False
        self._client = self.create_client(GetState, f"{target}/get_state")
        steady_timer(self, 0.1, self._ask)

    def _ask(self) -> None:
        if self._client.service_is_ready():
            self._client.call_async(GetState.Request()).add_done_callback(self._on_answer)

    def _on_answer(self, future: Any) -> None:
        self.active |= future.result().current_state.id == State.PRIMARY_STATE_ACTIVE


def main() -> int:
    """Wait. Returns the exit code."""
    parser = argparse.ArgumentParser(prog="wait_until_active", description=__doc__)
    parser.add_argument("node", help="the node's name")
    parser.add_argument("--timeout", type=float, default=60.0, help="seconds (default: 60)")
    arguments = parser.parse_args(remove_ros_args(sys.argv)[1:])
    deadline = time.monotonic() + arguments.timeout
    waiter = run(
        lambda: _Waiter(arguments.node), lambda node: node.active or time.monotonic() > deadline
    )
    if not waiter.active:
        print(f"{arguments.node} did not become active", file=sys.stderr)
    return 0 if waiter.active else 1
