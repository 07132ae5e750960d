"""The node's `main` in a fork of a process that has already imported it.

Importing ROS, NumPy and SciPy takes longer than most tests. A fork skips that and the interpreter's
own exit, so the tests of starting and ending run the installed program instead.
"""

import contextlib
import multiprocessing
import os
import signal
import subprocess
import sys

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [__name__, "sift_ros.node.estimator.estimator_node", "sift_ros.node.estimator.main"]
)


class ForkedEstimator:
    """As much of subprocess.Popen as the tests use."""

    def __init__(self, arguments, log):
        given = [str(each) for each in arguments], log, dict(os.environ)
        self._process = _CONTEXT.Process(target=_run, args=given, daemon=True)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("estimator", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run(arguments, log, environment):
    from sift_ros.node.estimator.main import main

    file = os.open(log, os.O_WRONLY | os.O_APPEND)
    os.dup2(file, 1)
    os.dup2(file, 2)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["estimator", *arguments]
    sys.exit(main())
