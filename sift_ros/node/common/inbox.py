"""Keeps the node responsive, and its topics in order, when messages pile up.

EventsExecutor queues one event for each message, without limit, and a service call waits behind
them all. The stock executor takes turns among the topics, whatever came first. So at short
intervals the node catches up: it moves whatever has arrived into one bounded queue for each topic,
which is cheap, lets the oldest fall out, and works through the rest in order of arrival.

With several topics, a message runs only once all of them have been emptied since it came, or it
could overtake one that came before it.
"""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

from sift_ros.node.common.running import MAX_WAIT

_WORK_SECONDS = 0.05
_CATCH_UP_SECONDS = 0.1

_Job = Callable[..., None]


class Inbox:
    """Runs jobs in order of arrival: at once, unless others may be waiting.

    Each function that is `put` stands for one topic and has a queue of its own, so a fast topic
    cannot push out the only message of a rare one.
    """

    def __init__(self) -> None:
        self._arrivals = self._drained_at = self._hole_until = 0
        self._catching_up = False
        self._next_catch_up = 0.0
        self.reset(None)

    def reset(self, capacity: int | None, drain: Callable[[], None] = lambda: None) -> None:
        """Drop the waiting jobs, and hold at most this many for each topic from now on.

        `drain` is to `put` the messages that the executor has not come to yet.
        """
        self._capacity, self._drain = capacity, drain
        self._queues: dict[_Job, deque[tuple[int, tuple[Any, ...]]]] = {}
        self._making_samples: set[_Job] = set()

    def put(self, job: _Job, *arguments: Any, received: int = 0, held: bool = False) -> None:
        """Call `job(*arguments)`, now or in its turn.

        Args:
            received: When the middleware got the message, as from `time.time_ns`, if the order
                among topics matters.
            held: Whether the message sets a value for the samples that follow it.
        """
        self._arrivals += 1
        if not (self._queues or self._catching_up or received):
            job(*arguments)
            return
        queue = self._queues.setdefault(job, deque())
        queue.append((received or time.time_ns(), arguments))
        if not held:
            self._making_samples.add(job)
        if self._capacity is not None and len(queue) > self._capacity:
            self._pop(job)
            if held and queue:  # the samples before it would be paired with an older value
                self._hole_until = max(self._hole_until, queue[0][0])
                self._drop_samples()

    def spin_once(self, executor: Any) -> None:
        """One turn of the node's main loop."""
        if self._queues and min(map(self._waiting_since, self._queues)) > self._drained_at:
            self._drain_all()
        if self._queues:
            job = min(self._queues, key=self._waiting_since)
            job(*self._pop(job))
        else:
            arrivals = self._arrivals
            executor.spin_once(timeout_sec=MAX_WAIT)
            if self._queues or arrivals == self._arrivals:
                return
        if time.monotonic() >= self._next_catch_up:
            self._catch_up(executor)
            self._next_catch_up = time.monotonic() + _WORK_SECONDS

    def _waiting_since(self, job: _Job) -> int:
        return self._queues[job][0][0]

    def _drain_all(self) -> None:
        self._drained_at = time.time_ns()
        self._drain()
        if self._hole_until:  # some of those samples may have been taken only now
            self._drop_samples()
            self._hole_until = 0

    def _pop(self, job: _Job) -> tuple[Any, ...]:
        _, arguments = self._queues[job].popleft()
        if not self._queues[job]:
            del self._queues[job]
        return arguments

    def _drop_samples(self) -> None:
        for job in self._making_samples:
            while job in self._queues and self._waiting_since(job) < self._hole_until:
                self._pop(job)

    def _catch_up(self, executor: Any) -> None:
        deadline = time.monotonic() + _CATCH_UP_SECONDS
        self._catching_up = True
        try:
            self._drain_all()
            if self._queues:
                self._serve(executor, deadline)
        finally:
            self._catching_up = False

    def _serve(self, executor: Any, deadline: float) -> None:
        """Let the services and timers that wait behind the messages have their turn."""
        # EventsExecutor comes to a task last. The stock executor comes to it first, and is done
        # after a few turns without a message, since one such turn may have run a timer.
        marker, idle_turns = executor.create_task(lambda: None), 0
        while (idle_turns < 3 or not marker.done()) and time.monotonic() < deadline:
            arrivals = self._arrivals
            executor.spin_once(timeout_sec=0)
            idle_turns = idle_turns + 1 if arrivals == self._arrivals else 0
        self._drain_all()
