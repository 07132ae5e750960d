"""Ctrl-C, SIGTERM and a closed terminal as a request to stop, honoured between callbacks."""

import os
import signal

STUCK_IN_EXIT = -signal.SIGALRM
"""The return code of a process that did all its work, and that `limit_exit_time` then ended."""

WITH_PARENT = "SIFT_STOP_WITH_PARENT"
"""A variable of the environment. `ros2 launch` leaves its nodes running when it gets SIGTERM."""


class StopRequest:
    """Takes over the signals. It imports nothing slow, so it can be made before anything else."""

    def __init__(self) -> None:
        self._signalled = False
        self._parent = os.getppid() if os.environ.get(WITH_PARENT) else None
        self.listen()

    @property
    def requested(self) -> bool:
        """Whether a signal has come, or the parent that it is to stop with has gone."""
        return self._signalled or (self._parent is not None and self._parent != os.getppid())

    def listen(self) -> None:
        """Take the signals (back)."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._on_signal)
        if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as it is under nohup
            signal.signal(signal.SIGHUP, self._on_signal)

    def _on_signal(self, *_: object) -> None:
        self._signalled = True


def limit_exit_time(seconds: int = 10) -> None:
    """Have the kernel end this process if it is still there in a while.

    Fast DDS 2.14 can spin for ever while it removes a participant, if another one leaves at the
    same moment. It holds the GIL then, so no signal handler and no thread of ours could act.
    """
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(seconds)
