"""A node's `main` in a fork of a process that has already imported it.

Importing ROS, NumPy and SciPy takes longer than most tests. A fork skips that and the interpreter's
own exit, so the tests of starting and ending run the installed program instead.
"""

import contextlib
import importlib
import multiprocessing
import os
import signal
import subprocess
import sys
from typing import NamedTuple

_CONTEXT = multiprocessing.get_context("forkserver")
_NODES = "estimator", "controller", "excite"
_CONTEXT.set_forkserver_preload([__name__, *(f"sift_ros.node.{x}.{x}_node" for x in _NODES)])


class Fork(NamedTuple):
    """Which node to run, and Python to run in its process first."""

    node: str = "estimator"
    prelude: str = ""


class ForkedNode:
    """As much of subprocess.Popen as the tests use."""

    def __init__(self, fork, arguments, log):
        given = fork, [str(each) for each in arguments], log, dict(os.environ)
        self._process = _CONTEXT.Process(target=_run, args=given, daemon=True)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("the node", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run(fork, arguments, log, environment):
    main = importlib.import_module(f"sift_ros.node.{fork.node}.main").main
    file = os.open(log, os.O_WRONLY | os.O_APPEND)
    os.dup2(file, 1)
    os.dup2(file, 2)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = [fork.node, *arguments]
    exec(fork.prelude, {})
    sys.exit(main())
