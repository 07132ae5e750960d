"""Live nodes on a machine that stops answering, or whose time is not the node's."""

import signal
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from test.node.harness import set_stamp
from test.node.machine import GAIN, LIMITS, PERIOD, SAFE, lag_model, start_machine

# isort: split
from geometry_msgs.msg import TwistStamped
from rcl_interfaces.msg import Parameter, ParameterValue
from rcl_interfaces.srv import SetParameters
from std_msgs.msg import Float64

from sift_ros import msg
from sift_ros.pipeline.inputs.signals import stamp_of

VALUES = lag_model() | LIMITS | {"control.solver_timeout": 1000.0}
STAMPED = VALUES | lag_model(["drive.twist.linear.x"]) | {"control.reference_timeout": "none"}
ERROR = b"\x02"


def following(stack, values=VALUES, **options):
    machine = start_machine(stack, "controller", values, **options)
    if values is STAMPED:
        machine.listen(TwistStamped, read=lambda message: [message.twist.linear.x])
    else:
        machine.listen()
    machine.follows()
    return machine


def run_for(machine, seconds):
    """The largest size of the output meanwhile."""
    end, sizes = machine.time + seconds, []
    machine.run_until(lambda: sizes.append(abs(machine.outputs[0])) or machine.time > end)
    return max(sizes)


def stick(machine):
    stuck = float(machine.outputs[0])
    machine.spoil = lambda state: state.velocity.__setitem__(0, stuck)


def test_a_stuck_sensor_is_an_error_on_every_channel(stack):
    machine = following(stack)
    states = machine.collect(msg.ControllerState, "sift_controller/state", 100)
    machine.run_until(lambda: states)
    run_for(machine, 1)  # the command settles later than the output
    assert (states[-1].output_names, list(states[-1].references)) == (["state.velocity[0]"], [0.5])
    assert states[-1].commands[0] == pytest.approx(0.5 / GAIN, abs=0.05)
    stick(machine)
    machine.reference, onset = [0.0], machine.time
    machine.run_until(lambda: states[-1].stop_reason)
    assert stamp_of(states[-1]) - onset < 1.5
    assert machine.reports("does not answer its commands")[0].level == ERROR
    machine.stops("state.velocity[0] does not answer")
    assert "does not answer" in machine.process.log


def test_a_released_emergency_stop_brings_no_lurch(stack):
    machine = following(stack, VALUES | {"control.safe_command": 0.0})
    machine.gain = 0.0
    machine.reports("does not answer")
    machine.reference = [0.0]
    run_for(machine, 5)
    machine.gain = GAIN
    assert run_for(machine, 2) < 0.05
    machine.reference = [0.3]
    machine.follows()


def test_a_reversed_motor_stays_stopped_until_it_is_activated_again(stack):
    machine = following(stack)
    machine.gain = -GAIN
    machine.stops("state.velocity[0] moves against its commands")
    machine.gain, machine.reference, sent = GAIN, [SAFE * GAIN], len(machine.commands)
    run_for(machine, 2)
    assert {each[0] for each in machine.commands[sent:]} == {SAFE}
    assert machine.change("deactivate")
    assert machine.change("activate")
    machine.reference = [0.4]
    machine.follows()


def test_excite_ends_with_an_error_when_its_sensor_sticks(stack, tmp_path):
    values = VALUES | {"excite.log": str(tmp_path / "log.csv"), "control.measurement_timeout": 1e3}
    machine = start_machine(stack, "excite", values)
    machine.listen()
    machine.run_until(lambda: machine.outputs[0] > 1.5)
    stick(machine)
    machine.run_until(lambda: machine.process.popen.poll() is not None)
    assert (machine.process.popen.poll(), machine.last_commands()) == (1, [SAFE])
    assert "does not answer its commands" in machine.process.log


def test_a_starved_node_sends_nothing_but_the_safe_command(stack):
    machine = following(stack, simulated=False)
    for second in range(3):
        machine.process.popen.send_signal(signal.SIGSTOP)
        run_for(machine, 0.9)
        if not second:
            machine.settle()
            sent = len(machine.commands)
        machine.process.popen.send_signal(signal.SIGCONT)
        run_for(machine, 0.06)
    machine.run_until(lambda: len(machine.commands) > sent)
    assert {each[0] for each in machine.commands[sent:]} == {SAFE}
    machine.follows()


@pytest.mark.parametrize("origin", [100.0, None])
def test_stamps_that_advance_too_slowly_bring_the_safe_command(stack, origin):
    machine = following(stack, simulated=False)
    onset = time.time()
    machine.spoil = lambda state: set_stamp(state, (origin or onset) + (machine.time - onset) / 1e3)
    machine.stops("the measurements' stamps and this" if origin else "state.velocity[0] is stale")


@pytest.mark.parametrize("offset", [-1.5e9, 3600.0])
def test_commands_are_stamped_by_the_machines_clock(stack, offset):
    machine = following(stack, STAMPED, simulated=False)
    machine.spoil = lambda state: set_stamp(state, machine.time + offset)
    machine.reports("so commands are stamped by it")
    machine.reference = [-0.3]
    machine.follows()
    assert -30 < stamp_of(machine.messages[-1]) - (time.time() + offset) < 0.01


def test_an_output_keeps_to_its_bound_and_a_poor_model_is_announced(stack):
    machine = following(stack, VALUES | {"control.upper_bounds": 0.8, "model.error_bound": 40.0})
    machine.reference = [1.5]
    assert run_for(machine, 100 * PERIOD) == pytest.approx(0.8, abs=0.1)
    assert "is poor: it may be 40% off" in machine.process.log


def test_no_request_ends_the_estimator(start):
    client = start()
    refusal = client.set("control.response_time", 2.0)
    assert not refusal.successful
    assert "the controller's" in refusal.reason
    nonsense = Parameter(name="adapt", value=ParameterValue(type=200))
    client.call(SetParameters, "set_parameters", parameters=[nonsense])
    assert client.set("adapt", False).successful


def test_the_plotjuggler_layout_names_fields_that_exist():
    kinds = {"state": msg.ControllerState, "estimate": msg.Estimate}
    kinds |= {
        "covariance": msg.CovarianceDiagnostics,
        "model": msg.Model,
        "latest_model": msg.Model,
    }
    layout = ElementTree.parse(Path(__file__).parents[2] / "config" / "plotjuggler.xml")
    curves = [each.get("name").partition("[")[0].split("/") for each in layout.iter("curve")]
    assert {topic for _, _, topic, _ in curves} == set(kinds)
    assert np.all([hasattr(kinds[topic](), field) for _, _, topic, field in curves])


def test_the_shipped_file_keeps_each_robot_in_its_own_namespace(stack):
    text = (Path(__file__).parents[2] / "config" / "limits.yaml").read_text()
    for _ in range(2):
        options = "-p", "autostart:=true", "-p", "diagnostics_rate:=10.0"
        machine = start_machine(stack, "excite", {}, *options, text=text, simulated=False)
        machine.reports(f"nothing listens to {machine.namespace}/cmd_vel")
        assert machine.node.count_publishers(f"{machine.namespace}/cmd_vel") == 1
        assert machine.node.count_publishers("/cmd_vel") == 0


def test_a_scheduled_loop_reads_its_signal_and_stops_when_that_is_stale(stack):
    schedule = {"signal": "battery.data", "values": [10.0, 20.0], "factors": [0.5, 1.0]}
    values = VALUES | {f"model.schedule.{name}": value for name, value in schedule.items()}
    machine = start_machine(stack, "controller", values | {"control.signal_timeout": 0.5})
    battery = machine.node.create_publisher(Float64, "battery", 10)
    machine.listen()
    machine.stops("battery.data")
    machine.gain, machine.spoil = GAIN / 2, lambda _: battery.publish(Float64(data=10.0))
    states = machine.collect(msg.ControllerState, "sift_controller/state", 100)
    machine.follows()
    run_for(machine, 1)
    assert states[-1].load[0] == pytest.approx(0, abs=0.02)
    machine.spoil = lambda _: None
    machine.stops("battery.data is stale")
