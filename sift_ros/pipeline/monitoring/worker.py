"""The validator in a process of its own, for a node. `python -m` runs that process.

One request is under way at a time, so neither side ever waits for the other. The process ends when
its socket closes, however the node has ended.
"""

import os
import socket
import subprocess
import sys
import traceback
from collections import deque
from multiprocessing.connection import Connection
from typing import NamedTuple

from sift_ros.core.checks import Array
from sift_ros.pipeline.config.settings import Settings
from sift_ros.pipeline.error_bound.bound import ErrorBound
from sift_ros.pipeline.estimation.problem import Problem
from sift_ros.pipeline.monitoring.evidence import no_disturbance
from sift_ros.pipeline.monitoring.judges import BACKLOG, Judge
from sift_ros.pipeline.monitoring.quantities import NamedQuantity, quantities_of
from sift_ros.pipeline.monitoring.validator import News, Validator
from sift_ros.pipeline.monitoring.verdict import Verdict

_NICENESS = 10
_MOST_IN_A_REQUEST = 64


class _Start(NamedTuple):
    settings: Settings
    period: float | None
    first: Verdict


class _Request(NamedTuple):
    start: _Start | None
    news: list[News]
    period: float | None


class _Answer(NamedTuple):
    verdict: Verdict | None
    """None while the last one stands."""
    quantities: list[NamedQuantity]
    disturbance: tuple[Array, Array]


class InWorker(Judge):
    """Verdicts come when `poll` is called. If the process fails, trust ends and it restarts."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._is_busy = False

    def start(self, problem: Problem, first: Verdict) -> None:
        self._problem, self._backlog = problem, deque[News](maxlen=BACKLOG)
        self._start: _Start | None = _Start(problem.settings, problem.period, first)
        self._verdict, self._disturbance = first, no_disturbance(len(first.proven))
        self._quantities: list[NamedQuantity] = []

    def submit(self, news: News) -> None:
        self._backlog.append(news)

    def verdict(self) -> Verdict:
        return self._verdict

    def disturbance(self) -> tuple[Array, Array]:
        return self._disturbance

    def quantities(
        self, problem: Problem, bound: ErrorBound, period: float | None
    ) -> list[NamedQuantity]:
        return self._quantities or super().quantities(problem, bound, period)

    def poll(self, period: float | None) -> None:
        """Take the answer if it has come, and send what waits. `period` is the model's."""
        try:
            if self._is_busy and self._connection.poll():
                self._is_busy = False
                self._take(self._connection.recv())
            if self._backlog and not self._process:
                self._spawn()
            if self._backlog and not self._is_busy:
                count = min(len(self._backlog), _MOST_IN_A_REQUEST)
                news = [self._backlog.popleft() for _ in range(count)]
                self._connection.send(_Request(self._start, news, period))
                self._start, self._is_busy = None, True
        except (OSError, EOFError) as error:
            self.close()
            self._fail(f"its process has ended ({str(error) or 'without a word'})")
        except Exception as error:  # whatever goes wrong here, the estimate must go on
            self.close()
            self._fail(repr(error))

    def close(self) -> None:
        process, self._process, self._is_busy = self._process, None, False
        if process:
            self._connection.close()
            process.kill()
            process.wait()

    def _take(self, answer: _Answer | str | None) -> None:
        if isinstance(answer, str):
            self._fail(answer)
        elif answer and not self._start:  # else it is about the time before a reset
            self._disturbance = answer.disturbance
            if answer.verdict:
                self._verdict, self._quantities = answer.verdict, answer.quantities
                self.failure = ""

    def _fail(self, cause: str) -> None:
        self.failure, last = cause, self._verdict
        self.start(
            self._problem, Verdict.first(self._problem, last.trusted_theta, len(last.proven))
        )

    def _spawn(self) -> None:
        ours, theirs = socket.socketpair()
        with ours, theirs:
            # In a session of its own, it is not hit by the Ctrl-C that is meant for the node.
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__],
                stdin=theirs.fileno(),
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                start_new_session=True,
            )
            self._connection, self._is_busy = Connection(ours.detach()), True


def _serve(connection: Connection) -> None:
    os.nice(_NICENESS)
    connection.send(None)  # it is ready
    while True:
        request: _Request = connection.recv()
        try:
            if start := request.start:
                problem = Problem.from_settings(start.settings, start.period)
                validator, sent = Validator(problem, start.first), start.first
            for news in request.news:
                validator.take(news)
            verdict, is_new = validator.verdict, validator.verdict is not sent
            found = quantities_of(problem, verdict.bound, request.period) if is_new else []
            answer: _Answer | str = _Answer(
                verdict if is_new else None, found, validator.disturbance()
            )
            sent = verdict
        except Exception as error:
            traceback.print_exc()
            answer = repr(error)
        connection.send(answer)


if __name__ == "__main__":
    from sift_ros.pipeline.monitoring import worker  # so that both sides pickle the same classes

    try:
        worker._serve(Connection(sys.stdin.fileno()))
    except (OSError, EOFError):
        os._exit(0)
