import json
import shlex
import signal

import numpy as np
import pytest

from test.node.harness import HAS_MESSAGE_INFO, PATIENCE
from test.node.machine import GAIN, LIMITS, PERIOD, POLE, SAFE, start_machine

# isort: split
from std_msgs.msg import Float64

SIGNALS = {"model.inputs": ["drive.data"], "model.outputs": ["state.velocity[0]"]}
PATIENT = {"control.measurement_timeout": 1000.0}
MOVING = "moving the machine"


@pytest.fixture
def log(tmp_path):
    return tmp_path / "a log.csv"


@pytest.fixture
def excite(stack, log):
    def start(values=PATIENT, listen=True, **options):
        values = {**SIGNALS, **LIMITS, "excite.log": str(log), **values}
        machine = start_machine(stack, "excite", values, **options)
        if listen:
            machine.listen()
        return machine

    return start


def rows_of(log):
    return np.loadtxt(log, delimiter=",", skiprows=1, ndmin=2)


def run_until_moved(machine):
    machine.run_until(lambda: MOVING in machine.process.log)
    machine.run_until(lambda: len({each[0] for each in machine.commands}) > 2, PATIENCE)


def run_to_the_end(machine):
    machine.run_until(lambda: machine.process.popen.poll() is not None, patience=1.0)
    assert machine.last_commands() == [SAFE]
    assert "Traceback" not in machine.process.log
    return machine.process.popen.poll()


def test_a_whole_run_gives_a_log_that_identify_reads_as_it_is(excite, log, capsys, monkeypatch):
    from sift_ros.offline.cli.main import main

    machine, rng = (
        excite(PATIENT | {"excite.duration": 20.0}, listen=False),
        np.random.default_rng(0),
    )
    machine.spoil = lambda state: state.velocity.__setitem__(
        0, state.velocity[0] + 0.002 * rng.normal()
    )
    machine.reports("nothing listens to")
    assert not log.exists()
    machine.listen()
    assert not machine.set("excite.log", "/tmp/other.csv").successful
    run_until_moved(machine)
    assert machine.reports("%, ")[1]["rows"] > 0
    assert run_to_the_end(machine) == 0
    assert np.abs(machine.commands).max() <= 1
    assert log.read_text().startswith("time,state.velocity[0],drive.data\n0.000000,")

    pytest.importorskip("matplotlib")  # the nodes alone have none
    command = next(line for line in machine.process.log.splitlines() if "sift identify" in line)
    monkeypatch.chdir(log.parent)
    assert main([*shlex.split(command)[1:], "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["steady_state_gain"][0][0] == pytest.approx(GAIN, 0.05)
    assert found["time_constants"][0] == pytest.approx(-PERIOD / np.log(POLE), 0.1)
    assert "safe_command" in (log.parent / "robot.yaml").read_text()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_the_log_survives_a_signal(excite, log, number):
    machine = excite()
    run_until_moved(machine)
    sent = {each[0] for each in machine.commands}
    for _ in range(3):  # the next measurement completes a row
        machine.tick(PATIENCE)
    code = machine.process.stop(number)
    assert len(sent & set(rows_of(log)[:, 2])) > 1
    if number != signal.SIGKILL:
        assert (code, machine.last_commands()) == (0, [SAFE])
        assert "sift identify" in machine.process.log


@pytest.mark.skipif(not HAS_MESSAGE_INFO, reason="this rclpy does not say when a message came")
def test_the_log_has_the_command_that_the_machine_had_and_none_that_came_too_late(excite, log):
    machine = excite()
    run_until_moved(machine)
    machine.settle()

    def mark_and_skip_ahead(state):
        state.velocity[0], machine.time = 0.1234, machine.time + 0.3

    had, machine.spoil = machine.commands[-1][0], mark_and_skip_ahead
    late = machine.hold_up_the_node(15)
    machine.process.stop()
    rows = rows_of(log)
    assert {each[0] for each in late} != {had}
    assert rows[rows[:, 1] == 0.1234, 2][0] == had
    assert np.mean(rows[rows[:, 1] == 0.1234, 2] == had) > 0.8


def test_deactivation_ends_the_run_and_its_log_is_not_replaced(excite, log):
    machine = excite()
    run_until_moved(machine)
    assert machine.change("deactivate")
    machine.until(lambda: machine.commands[-1] == [SAFE])
    kept = log.read_bytes()
    assert not machine.change("activate")
    assert machine.change("cleanup")
    assert not machine.change("configure")
    assert machine.process.log.count("which exists") == 2
    assert "log:=" in machine.process.log
    assert log.read_bytes() == kept


def lose_the_sensor(machine):
    machine.measures = False


def send_nan(machine):
    machine.spoil = lambda state: state.velocity.__setitem__(0, np.nan)


def push_out_of_bounds(machine):
    machine.outputs += 100


def turn_back_time(machine):
    machine.time -= 8


@pytest.mark.parametrize(
    ("fault", "timeout", "cause"),
    [
        (lose_the_sensor, 2.0, "state.velocity[0] is stale"),
        (send_nan, 1000.0, "not a finite number"),
        (push_out_of_bounds, 1000.0, "bound"),
        (turn_back_time, 1000.0, "time has jumped back"),
    ],
)
def test_a_fault_ends_the_run_with_the_safe_command(excite, log, fault, timeout, cause):
    machine = excite({"control.measurement_timeout": timeout, "excite.upper_bounds": 10.0})
    run_until_moved(machine)
    fault(machine)
    assert run_to_the_end(machine) == 1
    assert cause in machine.process.log.partition("ended with the safe command")[2]
    assert np.isfinite(rows_of(log)).all()


def test_a_full_disk_ends_the_run_and_leaves_whole_rows(excite, log):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))"
    machine = excite(prelude=limit)
    assert run_to_the_end(machine) == 1
    assert "cannot write" in machine.process.log
    assert log.read_text().endswith("\n")
    assert rows_of(log).shape[1] == 3


def test_under_a_loop_it_moves_the_set_point_and_logs_what_the_loop_commands(excite, log):
    set_points = {
        "excite.set_points": ["wanted.data"],
        "excite.set_point_lower_limits": -0.5,
        "excite.set_point_upper_limits": 0.5,
        "excite.safe_set_point": SAFE,
        "excite.duration": 4.0,
    }
    machine, sent = excite(PATIENT | set_points, listen=False), set()
    drive = machine.node.create_publisher(Float64, "drive", 100)

    def loop(message):
        sent.add(command := 2 * (message.data - machine.outputs[0]))
        drive.publish(Float64(data=command))
        return [command]

    machine.listen(topic="wanted", read=loop)
    machine.run_until(lambda: MOVING in machine.process.log)
    machine.run_until(lambda: machine.process.popen.poll() is not None, patience=1.0)
    machine.last_commands()
    assert machine.messages[-1].data == SAFE
    assert log.read_text().startswith("time,state.velocity[0],drive.data,wanted.data\n")
    _, outputs, inputs, wanted = rows_of(log).T
    assert np.ptp(wanted) > 0
    assert np.abs(wanted).max() <= 0.5
    assert set(inputs) <= sent
    assert np.median(np.abs(inputs - 2 * (wanted - outputs))) < 1e-9  # each is in its own row


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"control.upper_limits": None}, "control.upper_limits is not set"),
        ({"excite.log": None}, "excite.log is not set"),
        ({"excite.log": "/absent/log.csv"}, "/absent is no folder"),
        ({"excite.set_points": ["r.data"]}, "excite.set_point_lower_limits is not set"),
    ],
)
def test_it_does_not_configure_without_what_it_needs(excite, log, values, cause):
    machine = excite(values)
    assert machine.process.popen.wait(PATIENCE) == 1
    assert cause in machine.process.log
    assert not log.exists()


def test_measured_inputs_and_a_schedule_s_signal_are_logged_and_not_moved(excite, log):
    signals = {
        "model.inputs": ["state.position[0]", "drive.data"],
        "model.measured_inputs": ["state.position[0]"],
        "model.schedule.signal": ["none", "state.effort[0]"],
    }
    machine = excite(PATIENT | signals | {"excite.duration": 4.0})
    machine.spoil = lambda state: (state.position.append(3.0), state.effort.append(7.0))
    run_to_the_end(machine)
    header = "time,state.velocity[0],state.position[0],state.effort[0],drive.data\n"
    assert log.read_text().startswith(header)
    assert (rows_of(log)[:, 2:4] == [3.0, 7.0]).all()
    assert np.ptp(rows_of(log)[:, 4]) > 0.1
