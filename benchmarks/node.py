"""The node over DDS: cost, latency, load and endurance. Run it through scripts/with-ros.

Arguments choose among the measurements; by default all run.
"""

import contextlib
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from benchmarks.common import print_table
from test.node.harness import Client, Process, sample, start_estimator

# isort: split
import rclpy
from rclpy.experimental import EventsExecutor
from sensor_msgs.msg import JointState

from sift_ros.msg import CovarianceDiagnostics, Estimate, Sample
from sift_ros.node.running import init
from sift_ros.pipeline.inputs.signals import stamp_of

DEPTH = 5000


class Driver:
    """Publishes and times the answers, as lightly as Python can. Stamps number the messages."""

    def __init__(
        self, stack: contextlib.ExitStack, out: tuple[type, str], back: tuple[type, str]
    ) -> None:
        node = rclpy.create_node(f"driver_{id(self)}")
        stack.callback(node.destroy_node)
        self._executor = EventsExecutor()
        self._executor.add_node(node)
        self._publisher = node.create_publisher(*out, DEPTH)
        node.create_subscription(*back, self._on_answer, DEPTH)
        self.sent: list[float] = []
        self.answered: list[int] = []
        self.delays: list[float] = []
        self.wait(lambda: self._publisher.get_subscription_count() > 0, 30)
        self.wait(lambda: False, 1)

    def publish(self, message: Any) -> None:
        message.header.stamp.sec, message.header.stamp.nanosec = 1, len(self.sent) * 1000
        self.sent.append(time.perf_counter())
        self._publisher.publish(message)

    def wait(self, done: Callable[[], bool], seconds: float) -> None:
        end = time.perf_counter() + seconds
        while not done() and (left := end - time.perf_counter()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def stream(self, messages: Sequence[Any], rate: float, seconds: float) -> None:
        start = time.perf_counter()
        for k in range(round(rate * seconds)):
            self.wait(lambda: False, start + k / rate - time.perf_counter())
            self.publish(messages[k % len(messages)])
        self.settle()

    def ping_pong(self, messages: Sequence[Any], seconds: float) -> None:
        end = time.perf_counter() + seconds
        while time.perf_counter() < end:
            self.publish(messages[len(self.sent) % len(messages)])
            self.settle()

    def settle(self) -> None:
        self.wait(lambda: self.answered[-1:] == [len(self.sent) - 1], 20)

    def verdict(self, unanswerable: int = 0) -> str:
        order = "in order" if self.answered == sorted(set(self.answered)) else "REORDERED"
        missing = len(self.sent) - len(self.answered) - unanswerable
        return f"{len(self.sent)} sent, {missing} unanswered, {order}"

    def _on_answer(self, message: Any) -> None:
        self.answered.append(message.header.stamp.nanosec // 1000)
        self.delays.append(time.perf_counter() - self.sent[self.answered[-1]])


def random_samples(n: int, p: int) -> list[Sample]:
    rng = np.random.default_rng(0)
    return [sample(rng.normal(size=(p, n)), rng.normal(size=p)) for _ in range(200)]


def start(
    stack: contextlib.ExitStack, topic: tuple[type, str] | None = None, **values: Any
) -> tuple[Client, Driver]:
    client = start_estimator(stack, **{"diagnostics_rate": 1.0} | values)
    client.node.destroy_subscription(next(iter(client.node.subscriptions)))  # the driver listens
    kind, name = topic or (Sample, "sift_estimator/samples")
    out, back = (kind, f"{client.namespace}/{name}"), (Estimate, f"{client.name}/estimate")
    return client, Driver(stack, out, back)


def cost(stack: contextlib.ExitStack) -> None:
    """At (10, 6). The contenders take turns."""
    contenders, messages, rows = {}, random_samples(10, 6), []
    for name in "spin", "events":
        command = [sys.executable, "-m", "benchmarks.republisher", name]
        process = stack.enter_context(contextlib.closing(Process(command)))
        driver = Driver(stack, (Sample, f"/{name}/in"), (Sample, f"/{name}/out"))
        contenders[f"republisher, {name}"] = process, driver
    for executor in "auto", "single_threaded":
        client, driver = start(stack, num_parameters=10, executor=executor)
        contenders[f"estimator, {executor}"] = client.process, driver
    for rate in 250, 1000, None:
        cpu, delays = dict.fromkeys(contenders, 0.0), {name: [] for name in contenders}
        for _ in range(6):
            for name, (process, driver) in contenders.items():
                before, first = process.usage()[3], len(driver.delays)
                driver.stream(messages, rate, 2) if rate else driver.ping_pong(messages, 2)
                cpu[name] += process.usage()[3] - before
                delays[name] += driver.delays[first:]
        figures = [[cpu[name] / len(d), *np.quantile(d, [0.5, 0.99])] for name, d in delays.items()]
        for name, row in zip(contenders, figures, strict=True):
            cells = (f"{x * 1e6:.0f} ({x / b:.2f})" for x, b in zip(row, figures[0], strict=True))
            rows.append([f"{rate} Hz" if rate else "back to back", name, *cells])
    print_table(["input", "us (ratio)", "CPU per sample", "median round trip", "p99"], rows)


def load(stack: contextlib.ExitStack) -> None:
    client, driver = start(stack, num_parameters=10)
    before = client.process.usage()[3]
    time.sleep(20)
    print(f"idle: {(client.process.usage()[3] - before) / 20:.1%} of a core")
    messages = random_samples(10, 6)
    driver.stream(messages, 2000, 60)
    print("2 kHz for 60 s:", driver.verdict())
    for k in range(1000):
        driver.publish(messages[k % len(messages)])
    driver.settle()
    print("and then a burst of 1000:", driver.verdict())


def model(stack: contextlib.ExitStack) -> None:
    signals = {
        "outputs": [f"js.velocity[{i}]" for i in range(4)],
        "inputs": ["js.effort[0]", "js.effort[1]"],
    }
    _, driver = start(
        stack, (JointState, "js"), model=signals | {"output_lags": 3, "input_lags": 3}
    )
    rows = np.random.default_rng(0).normal(size=(200, 6)).tolist()
    driver.stream([JointState(velocity=row[:4], effort=row[4:]) for row in rows], 1000, 60)
    print(
        "the n = 72 model at 1 kHz for 60 s:", driver.verdict(unanswerable=3), "(3 fill the lags)"
    )


def overload(stack: contextlib.ExitStack) -> None:
    client, driver = start(stack, num_parameters=200, q_max=0)
    messages, waits, end = random_samples(200, 4), [], time.perf_counter() + 20
    while time.perf_counter() < end:
        for _ in range(5):
            for message in messages:
                driver.publish(message)
                driver.wait(lambda: False, 1e-4)
        asked = time.perf_counter()
        client.state()
        waits.append(time.perf_counter() - asked)
    driver.settle()
    client.pause(1.5)
    print(f"overload for 20 s: {driver.verdict()}; {client.counts()['lost']:.0f} reported lost")
    print(f"  the slowest of {len(waits)} service calls took {max(waits) * 1e3:.0f} ms")


def diagnostics(stack: contextlib.ExitStack) -> None:
    """At n = 200 and 500 Hz: the slowest answer in the 50 ms around each report, and in between."""
    client, driver = start(stack, num_parameters=200)
    reports = client.collect(CovarianceDiagnostics, f"{client.name}/covariance")
    driver.stream(random_samples(200, 4), 500, 60)
    client.pause(1)
    sent = np.array(driver.sent) + (time.time() - time.perf_counter())
    starts = [t for t in map(stamp_of, reports) if sent[0] + 1 < t < sent[-1] - 1]
    rows = []
    for name, offset in ("during a report", 0), ("between reports", 0.5):
        worst = [
            np.max(driver.delays, where=abs(sent - t - offset - 0.02) < 0.025, initial=0)
            for t in starts
        ]
        rows.append([name, *(1e3 * np.quantile(worst, [0.5, 0.9, 1]))])
    print_table([f"slowest round trip in ms, {len(starts)} times", "median", "p90", "max"], rows)


def endurance(stack: contextlib.ExitStack) -> None:
    client, driver = start(stack, num_parameters=10)
    messages, memory = random_samples(10, 6), []
    for _ in range(10):
        for _ in range(500):
            for message in messages:
                driver.publish(message)
            driver.settle()
        memory.append(client.process.usage()[0])
    print(f"{driver.verdict()}; MB after each 100,000: {np.round(memory, 1).tolist()}")


if __name__ == "__main__":
    init()
    for measurement in cost, load, model, overload, diagnostics, endurance:
        if measurement.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with contextlib.ExitStack() as resources:
                measurement(resources)
