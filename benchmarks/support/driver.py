"""Starts the nodes of benchmarks/node.py, and plays the part of the robot."""

import contextlib
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.support.nodes import Client, Process, set_stamp, start_estimator

# isort: split
import rclpy
from rclpy.experimental import EventsExecutor

from sift_ros.msg import Estimate, Sample
from sift_ros.pipeline.inputs.signals import stamp_of

DEPTH = 5000

# Users have no switch for the verdict, so the node's program is changed on the way in.
WITHOUT_QUALITY = """
import os; os.environ["OPENBLAS_NUM_THREADS"] = "1"
from sift_ros.pipeline import Pipeline
def init(self, *arguments, plain=Pipeline.__init__, **options):
    plain(self, *arguments, monitored=False, **options)
Pipeline.__init__ = init
"""


def from_checkout(path: Path) -> str:
    """Code that makes the node that of another checkout, on the messages that are built here."""
    if not (path / "sift_ros/node").is_dir():
        sys.exit(f"{path} is not a checkout of sift_ros")
    return f"import sys; sys.path.insert(0, {str(path.absolute())!r})"


class Driver:
    """Publishes and times the answers, as lightly as Python can. Stamps are `period` apart."""

    def __init__(
        self,
        stack: contextlib.ExitStack,
        out: tuple[type, str],
        back: tuple[type, str],
        period: float = 0.001,
    ) -> None:
        node = rclpy.create_node(f"driver_{id(self)}")
        stack.callback(node.destroy_node)
        self._executor, self._period = EventsExecutor(), period
        self._executor.add_node(node)
        self._publisher = node.create_publisher(*out, DEPTH)
        node.create_subscription(*back, self._on_answer, DEPTH)
        self.sent: list[float] = []
        self.answered: list[int] = []
        self.delays: list[float] = []
        self.wait(lambda: self._publisher.get_subscription_count() > 0, 30)
        self.wait(lambda: False, 1)

    def publish(self, messages: Sequence[Any]) -> None:
        """The next of these, round and round."""
        message = messages[len(self.sent) % len(messages)]
        set_stamp(message, 1 + len(self.sent) * self._period)
        self.sent.append(time.perf_counter())
        self._publisher.publish(message)

    def wait(self, done: Callable[[], bool], seconds: float) -> None:
        end = time.perf_counter() + seconds
        while not done() and (left := end - time.perf_counter()) > 0:
            self._executor.spin_once(timeout_sec=min(left, 0.1))

    def stream(self, messages: Sequence[Any], rate: float, seconds: float) -> None:
        start = time.perf_counter()
        for k in range(round(rate * seconds)):
            self.wait(lambda: False, start + k / rate - time.perf_counter())
            self.publish(messages)
        self.settle()

    def ping_pong(self, messages: Sequence[Any], seconds: float) -> None:
        end = time.perf_counter() + seconds
        while time.perf_counter() < end:
            self.publish(messages)
            self.settle()

    def settle(self) -> None:
        """Wait for the last answer. A model that looks ahead gives none, and falls silent."""
        before = -1
        while before < (before := len(self.answered)):
            self.wait(lambda: self.answered[-1:] == [len(self.sent) - 1], 1)

    def verdict(self) -> str:
        order = "in order" if self.answered == sorted(set(self.answered)) else "REORDERED"
        first, last = self.answered[0], self.answered[-1]
        return (
            f"{len(self.sent)} sent, {last - first + 1 - len(self.answered)} unanswered "
            f"(and the first {first} and last {len(self.sent) - 1 - last}), {order}"
        )

    def _on_answer(self, message: Any) -> None:
        self.answered.append(round((stamp_of(message) - 1) / self._period))
        self.delays.append(time.perf_counter() - self.sent[self.answered[-1]])


class Contender(NamedTuple):
    """A process, and what feeds it."""

    process: Process
    driver: Driver
    client: Client | None = None

    def cpu_seconds(self) -> float:
        """Of all its threads, and of its worker."""
        pid = self.process.popen.pid
        lists = [each.read_text() for each in Path(f"/proc/{pid}/task").glob("*/children")]
        pids = [pid, *map(int, " ".join(lists).split())]
        return sum(time.clock_gettime(~each << 3 | 2) for each in pids)  # as clock_getcpuclockid


def republisher(stack: contextlib.ExitStack, executor: str) -> Contender:
    command = [sys.executable, "-m", "benchmarks.support.republisher", executor]
    process = stack.enter_context(contextlib.closing(Process(command)))
    topics = (Sample, f"/{executor}/in"), (Sample, f"/{executor}/out")
    return Contender(process, Driver(stack, *topics))


def estimator(
    stack: contextlib.ExitStack,
    topic: tuple[type, str] = (Sample, "sift_estimator/samples"),
    *,
    period: float = 0.001,
    prelude: str = "",
    **values: Any,
) -> Contender:
    """The node with these parameters. `prelude` is code that its process runs first."""
    # Every release has this path.
    code = f"{prelude}\nimport sys; from sift_ros.node.main import main; sys.exit(main())"
    program = [sys.executable, "-c", code] if prelude else "estimator"
    client = start_estimator(stack, program=program, **{"diagnostics_rate": 1.0} | values)
    client.node.destroy_subscription(next(iter(client.node.subscriptions)))  # the driver listens
    out, back = (topic[0], f"{client.namespace}/{topic[1]}"), (Estimate, f"{client.name}/estimate")
    return Contender(client.process, Driver(stack, out, back, period), client)
