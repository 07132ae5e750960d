"""A machine on real topics, for the nodes that command one.

It owns the simulated time, and waits for the answer to each measurement. So nothing goes stale
because the computer is busy, and the tests ask only what happens in the end, and what never does.
"""

import contextlib
import signal
import time

import numpy as np
import yaml

from benchmarks.support.forked import Fork
from test.node.harness import PATIENCE, Client, launch_estimator, new_namespace, set_stamp

# isort: split
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from sift_ros.node.common.entities import Subscription

PERIOD, POLE, GAIN, SAFE = 0.02, 0.9, 2.0, -0.125
"""Each input drives one output through a lag. No controller sends just SAFE by chance."""


def lag_model(inputs=("drive.data",), gain=GAIN):
    """Parameters that describe the machine."""
    count = len(inputs)
    theta = np.hstack([POLE * np.eye(count), (1 - POLE) * gain * np.eye(count)])
    return {
        "model.inputs": list(inputs),
        "model.outputs": [f"state.velocity[{index}]" for index in range(count)],
        "model.output_lags": 1,
        "model.input_lags": 1,
        "model.delay": 1,
        "model.period": PERIOD,
        "initial_estimate": theta.ravel().tolist(),
    }


LIMITS = {"control.lower_limits": -1.0, "control.upper_limits": 1.0, "control.safe_command": SAFE}


def parameter_file(values, section="/**"):
    """A value of None leaves its parameter out."""
    values = {name: value for name, value in values.items() if value is not None}
    return yaml.safe_dump({section: {"ros__parameters": values}})


class Machine(Client):
    """The client of one node. Set `reference` to None, or `measures` to False, to fall silent."""

    def __init__(self, namespace, name, count=1, *, simulated=True, clock="clock"):
        super().__init__(namespace, name)
        self.time, self.simulated, self.gain = 10.0, simulated, GAIN
        self.outputs, self.inputs = np.zeros(count), np.zeros(count)
        self.reference, self.measures, self.keeps_time = [0.5] * count, True, True
        self.spoil = lambda state: None
        self.commands = []
        """All inputs, after each message that has set the last of them."""
        self.messages, self._drives = [], []
        self.state_out = self.node.create_publisher(JointState, "state", 100)
        self.clock_out = self.node.create_publisher(Clock, clock, 1) if simulated else None
        self._reference_out = self.node.create_publisher(Float64MultiArray, f"{name}/reference", 10)

    def listen(self, kind=Float64, topic="drive", read=lambda message: [message.data], first=0):
        """Take some inputs, from `first` on, from a topic."""

        def take(message, _):
            values = list(read(message))
            self.inputs[first : first + len(values)] = values
            self.messages.append(message)
            if first + len(values) == len(self.inputs):
                self.commands.append(self.inputs.tolist())

        self._drives.append(Subscription(self.node, kind, topic, QoSProfile(depth=1000), take))

    def tick(self, patience=0.05):
        """One period."""
        for subscription in self._drives:  # or late answers would pile up into a dead time
            subscription.drain()
        answers = len(self.commands)
        self.outputs = POLE * self.outputs + (1 - POLE) * self.gain * self.inputs
        self.time = self.time + PERIOD if self.simulated else max(time.time(), self.time + 1e-3)
        state = JointState(velocity=self.outputs.tolist())
        set_stamp(state, self.time)
        if self.clock_out and self.keeps_time:
            self.clock_out.publish(Clock(clock=state.header.stamp))
        if self.reference is not None:
            self.publish_reference()
        if self.measures:
            self.spoil(state)
            self.state_out.publish(state)
        deadline = time.monotonic() + (patience if self.measures else 0.01)
        while len(self.commands) == answers and time.monotonic() < deadline and self._is_running():
            self.executor.spin_once(timeout_sec=0.01)
        if not self.simulated:
            self.executor.spin_once(timeout_sec=PERIOD)

    def publish_reference(self):
        self._reference_out.publish(Float64MultiArray(data=self.reference))

    def run_until(self, condition, patience=0.05):
        deadline = time.monotonic() + 2 * PATIENCE
        while not condition():
            log = self.process.log[-3000:] if self.process else ""
            assert time.monotonic() < deadline, f"waited in vain at {self.outputs}\n{log}"
            assert self._is_running() or condition(), log
            self.tick(patience)

    def follows(self):
        """Run until the outputs are at the reference."""
        self.run_until(lambda: np.allclose(self.outputs, self.reference, atol=0.01))

    def stops(self, reason):
        """Run until the node gives this reason for the safe command, and has sent it."""
        self.reports(f"sending the safe command: {reason}")
        self.run_until(lambda: self.commands[-2:] == [[SAFE] * len(self.inputs)] * 2)

    def reports(self, text):
        """Run until a new diagnostic status has this text, and return it with its values."""

        def found():
            statuses = (each for message in self._diagnostics for each in message.status)
            return next((s for s in statuses if s.name == self.name and text in s.message), None)

        self._diagnostics.clear()
        self.run_until(found)
        return found(), {each.key: float(each.value) for each in found().values}

    def hold_up_the_node(self, ticks):
        """It finds this many measurements waiting. Returns the commands that it then sends."""
        self.settle()
        self.process.popen.send_signal(signal.SIGSTOP)
        try:
            self.settle()
            sent = len(self.commands)
            for _ in range(ticks):
                self.tick(patience=0.01)
        finally:
            self.process.popen.send_signal(signal.SIGCONT)
        self.until(lambda: len(self.commands) > sent)
        self.settle()
        return self.commands[sent:]

    def last_commands(self):
        """Those that a node has sent last, once it has ended."""
        self.process.popen.wait(PATIENCE)
        self.process, process = None, self.process
        self.settle()
        self.process = process
        return self.commands[-1]

    def settle(self):
        """Take what is still on its way."""
        count = None
        while count != len(self.messages):
            count = len(self.messages)
            self.pause(0.2)

    def _is_running(self):
        return not self.process or self.process.popen.poll() is None


def start_machine(stack, node, values, *arguments, count=1, simulated=True, prelude="", text=None):
    """A machine that does not listen yet, and a new node for it."""
    machine = Machine(new_namespace(), f"sift_{node}", count, simulated=simulated)
    stack.enter_context(contextlib.closing(machine))
    values = {"autostart": True, "diagnostics_rate": 10, "use_sim_time": simulated, **values}
    machine.arguments = "-r", f"/clock:={machine.namespace}/clock", *arguments
    machine.text = text or parameter_file(values)
    machine.process = launch_estimator(
        stack,
        machine.text,
        *machine.arguments,
        namespace=machine.namespace,
        program=Fork(node, prelude),
    )
    return machine
