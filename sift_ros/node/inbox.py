"""Keeps the node responsive when messages come faster than it can use them.

EventsExecutor queues one event for each message, without limit, and a service call waits behind
them all. So at short intervals the node catches up: it moves whatever has arrived into this
bounded queue, which is cheap, and lets the oldest fall out.
"""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

from sift_ros.node.running import MAX_WAIT

_WORK_SECONDS = 0.05
_CATCH_UP_SECONDS = 0.1


class Inbox:
    """Runs jobs in order of arrival: at once, unless `spin_once` is catching up."""

    def __init__(self) -> None:
        self._jobs: deque[tuple[Callable[..., None], tuple[Any, ...]]] = deque()
        self._arrivals = 0
        self._catching_up = False
        self._next_catch_up = 0.0

    def reset(self, capacity: int) -> None:
        """Drop the waiting jobs, and hold at most this many from now on."""
        self._jobs = deque(maxlen=capacity)

    def put(self, job: Callable[..., None], *arguments: Any) -> None:
        """Call `job(*arguments)`, now or in its turn."""
        self._arrivals += 1
        if self._jobs or self._catching_up:
            self._jobs.append((job, arguments))
        else:
            job(*arguments)

    def spin_once(self, executor: Any) -> None:
        """One turn of the node's main loop."""
        arrivals = self._arrivals
        if self._jobs:
            job, arguments = self._jobs.popleft()
            job(*arguments)
        else:
            executor.spin_once(timeout_sec=MAX_WAIT)
            if arrivals == self._arrivals:
                return
        if time.monotonic() >= self._next_catch_up:
            self._catch_up(executor)
            self._next_catch_up = time.monotonic() + _WORK_SECONDS

    def _catch_up(self, executor: Any) -> None:
        deadline, idle_turns = time.monotonic() + _CATCH_UP_SECONDS, 0
        self._catching_up = True
        try:
            # A turn without a message may have run a timer, so one is not proof of an empty queue.
            while idle_turns < 2 and time.monotonic() < deadline:
                arrivals = self._arrivals
                executor.spin_once(timeout_sec=0)
                idle_turns = idle_turns + 1 if arrivals == self._arrivals else 0
        finally:
            self._catching_up = False
