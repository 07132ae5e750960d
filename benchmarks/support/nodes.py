"""Starts the installed node, and talks to it as any other node would."""

import contextlib
import itertools
import os
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

import benchmarks.support.private_ros  # noqa: F401

# isort: split
import rclpy
from ament_index_python import get_package_prefix
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.subscription import Subscription

from benchmarks.support.forked import Fork, ForkedNode
from sift_ros.msg import CovarianceDiagnostics, Estimate, ModelQuality, Sample
from sift_ros.node.estimator.messages import doubles
from sift_ros.pipeline import Estimator, Settings
from sift_ros.pipeline.inputs.signals import stamp_of
from sift_ros.pipeline.state.archive import load_state
from sift_ros.srv import Reset

PATIENCE = 60.0
"""No test measures time; this only ends one that would hang."""
BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
HAS_MESSAGE_INFO = hasattr(Subscription, "CallbackType")
"""Whether callbacks get sequence numbers and times of reception. On Humble they do not."""
_numbers = itertools.count()


def new_namespace():
    return f"/test_{os.getpid()}_{next(_numbers)}"


def sample(regressor, measurement, stamp=0.0):
    fields = (doubles(np.asarray(each, dtype=float)) for each in (regressor, measurement))
    message = Sample(**dict(zip(("regressor", "measurement"), fields, strict=True)))
    set_stamp(message, stamp)
    return message


def set_stamp(message, seconds):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(seconds * 1e9), 10**9)


def saved_step(path):
    """Of the state file of a node with two parameters."""
    loaded = Estimator(Settings(num_parameters=2))
    load_state(path, loaded)
    return loaded.step


def program_path(name):
    return Path(get_package_prefix("sift_ros"), "lib", "sift_ros", name)


class Process:
    """One of the package's programs, any command, or a Fork: for None, that of the estimator."""

    def __init__(self, program, *arguments):
        self._log = tempfile.NamedTemporaryFile(suffix=".log")  # noqa: SIM115
        if program is None or isinstance(program, Fork):
            self.popen = ForkedNode(program or Fork(), arguments, self._log.name)
            return
        if isinstance(program, str):
            program = [program_path(program)]
        # The node must limit its BLAS threads itself.
        environment = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
        self.popen = subprocess.Popen(
            [*program, *arguments], stdout=self._log, stderr=self._log, env=environment
        )

    @property
    def log(self):
        return Path(self._log.name).read_text()

    def stop(self, number=signal.SIGTERM):
        self.popen.send_signal(number)
        return self.popen.wait(PATIENCE)

    def usage(self):
        """Resident megabytes, threads, open files and CPU seconds."""
        proc = Path("/proc", str(self.popen.pid))
        fields = (proc / "stat").read_text().rpartition(")")[2].split()
        return (
            int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 2**20,
            int(fields[17]),
            len(list((proc / "fd").iterdir())),
            (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"),
        )

    def close(self):
        self.popen.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.popen.wait(10)
        self.popen.kill()
        self.popen.wait()
        self._log.close()


class Client:
    """A node that watches one estimator and calls its services."""

    def __init__(self, namespace, name="sift_estimator"):
        if not rclpy.ok():
            rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
            # DDS's participant goes with the last node, and can hang then; see limit_exit_time.
            Client._anchor = rclpy.create_node(f"anchor_{os.getpid()}")
        self.namespace, self.name = namespace, f"{namespace}/{name}"
        self.node = rclpy.create_node(f"client_{next(_numbers)}", namespace=namespace)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.process = None
        self._clients, self._samples = {}, None
        self.estimates = self.collect(Estimate, f"{self.name}/estimate", 20_000)
        self._diagnostics = self.collect(DiagnosticArray, "/diagnostics")

    def collect(self, kind, topic, qos=100):
        messages = []
        self.node.create_subscription(kind, topic, lambda message: messages.append(message), qos)
        return messages

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            log = self.process.log[-3000:] if self.process and time.monotonic() > deadline else ""
            assert time.monotonic() <= deadline, f"waited in vain\n{log}"
            assert not self.process or self.process.popen.poll() is None, self.process.log[-3000:]
            self.executor.spin_once(timeout_sec=0.02)
        return result

    def pause(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def call(self, kind, service, **fields):
        future = self.ask(kind, service, **fields)
        self.until(future.done)
        return future.result()

    def ask(self, kind, service, **fields):
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, f"{self.name}/{service}")
            self.until(self._clients[service].service_is_ready)
            self._wait_until_discovered()
        return self._clients[service].call_async(kind.Request(**fields))

    def _wait_until_discovered(self):
        """Fast DDS drops an answer to a client that the server has not discovered yet.

        Clients are discovered in order, so an answer to a newer one proves the way open.
        """
        probe, asked = self.node.create_client(GetState, f"{self.name}/get_state"), []

        def answered():
            if probe.service_is_ready() and (not asked or time.monotonic() > asked[-1][0] + 0.5):
                asked.append((time.monotonic(), probe.call_async(GetState.Request())))
            return any(future.done() for _, future in asked)

        self.until(answered)
        self.node.destroy_client(probe)

    def forget(self, *services):
        """Drop the clients of services that the node has removed."""
        for service in set(services) & set(self._clients):
            self.node.destroy_client(self._clients.pop(service))

    def state(self):
        return self.call(GetState, "get_state").current_state.label

    def change(self, *transitions):
        """By label or by number. Returns whether all succeeded."""
        done = []
        for each in transitions:
            wanted = Transition(label=each) if isinstance(each, str) else Transition(id=each)
            done.append(self.call(ChangeState, "change_state", transition=wanted).success)
            if done[-1] and each in ("cleanup", Transition.TRANSITION_CLEANUP):
                self.forget("reset", "save_state")
        return all(done)

    def set(self, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(SetParameters, "set_parameters", parameters=parameters).results[0]

    def reset(self, **fields):
        return self.call(Reset, "reset", **fields)

    def publisher(self, kind, topic, qos=20_000):
        """A publisher that the node hears, and whose answers this client hears."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.connect(publisher)
        return publisher

    def connect(self, *publishers):
        self.until(lambda: all(each.get_subscription_count() for each in publishers))
        self.until(lambda: self.node.count_publishers(f"{self.name}/estimate"))
        self.pause(0.3)

    @property
    def samples(self):
        self._samples = self._samples or self.publisher(Sample, f"{self.name}/samples")
        return self._samples

    def send(self, *messages, answers=None, publisher=None):
        """Publish, and return the estimates that come of it."""
        publisher, start = publisher or self.samples, len(self.estimates)
        for message in messages:
            publisher.publish(message)
        end = start + (len(messages) if answers is None else answers)
        self.until(lambda: len(self.estimates) >= end)
        return self.estimates[start:]

    def status(self, text=""):
        """The first diagnostic status with this text that is made after the call."""
        asked = time.time()

        def is_new(message):  # one that was on its way is not; simulated time cannot tell
            return not asked - PATIENCE < (stamp_of(message) or 0.0) < asked

        def found():
            statuses = (each for new in filter(is_new, self._diagnostics) for each in new.status)
            return next((s for s in statuses if s.name == self.name and text in s.message), None)

        self._diagnostics.clear()
        return self.until(found)

    def counts(self):
        return {each.key: float(each.value) for each in self.status().values}

    def covariances(self):
        latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        return self.collect(CovarianceDiagnostics, f"{self.name}/covariance", latched)

    def verdicts(self):
        latched = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        return self.collect(ModelQuality, f"{self.name}/quality", latched)

    def close(self):
        self.executor.shutdown()
        self.node.destroy_node()


def launch_estimator(stack, text, *arguments, namespace, program=None):
    """The node's process, with this text as its parameter file."""
    path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "params.yaml")
    path.write_text(text)
    options = "--ros-args", "--params-file", path, "-r", f"__ns:={namespace}", *arguments
    return stack.enter_context(contextlib.closing(Process(program, *options)))


def start_estimator(stack, *arguments, namespace=None, text=None, program=None, **values):
    """A client of a new node, which has had its chance to autostart."""
    values = {"autostart": True, "diagnostics_rate": 20, **values}
    if "model" not in values:
        values.setdefault("num_parameters", 2)
    text = text or yaml.safe_dump({"/**": {"ros__parameters": values}})
    client = stack.enter_context(contextlib.closing(Client(namespace or new_namespace())))
    client.process = launch_estimator(
        stack, text, *arguments, namespace=client.namespace, program=program
    )
    client.state()
    return client
