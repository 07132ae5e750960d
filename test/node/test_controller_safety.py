"""What keeps a machine safe, on the live controller."""

import signal

import numpy as np
import pytest

from test.node.harness import PATIENCE, set_stamp
from test.node.machine import LIMITS, SAFE, lag_model, start_machine

PATIENT = {"control.solver_timeout": 1000.0}
FAILING_SOLVER = """
import os
from sift_ros.control.predictive import least_distance, planner
plan = planner.Planner.plan
def fail(*arguments, **options):
    if os.path.exists({flag!r}):
        raise {error}
    return plan(*arguments, **options)
planner.Planner.plan = fail
"""


@pytest.fixture
def control(stack):
    def start(values=PATIENT, **options):
        machine = start_machine(stack, "controller", lag_model() | LIMITS | values, **options)
        machine.listen()
        return machine

    return start


def set_output(value):
    return lambda state: state.velocity.__setitem__(0, value)


def test_it_needs_limits_and_commands_only_while_it_is_active(control):
    machine = control(PATIENT | {"autostart": False, "control.upper_limits": None})
    assert not machine.change("configure")
    assert "control.upper_limits is not set" in machine.process.log
    assert machine.set("control.upper_limits", 1.0).successful
    for _ in range(2):
        sent = len(machine.commands)
        assert machine.change("configure")
        assert not machine.change("deactivate")
        machine.reports("inactive")
        machine.reports("inactive")
        assert len(machine.commands) == sent
        assert machine.change("activate")
        machine.follows()
        assert machine.change("deactivate")
        machine.until(lambda: machine.commands[-1] == [SAFE])
        machine.settle()
        sent = len(machine.commands)
        machine.reports("inactive")
        assert machine.change("cleanup")
        assert (len(machine.commands), machine.commands[-1]) == (sent, [SAFE])
        machine.outputs[:] = 0


def test_any_doubt_about_its_input_brings_the_safe_command_until_it_is_over(control):
    machine = control()

    def repeat_the_stamp(stamp):
        return lambda state: set_stamp(state, stamp)

    faults = [
        ("measures", False, "state.velocity[0] is stale: no new value for 0.25 s"),
        ("spoil", set_output(np.nan), "state.velocity[0] is nan"),
        ("spoil", set_output(-np.inf), "state.velocity[0] is -inf"),
        ("spoil", lambda state: state.velocity.pop(), "state.velocity[0]: velocity is empty"),
        ("spoil", repeat_the_stamp(1e9), "state.velocity[0] is stale: no new value"),
        (
            "spoil",
            lambda state: set_stamp(state, machine.time - 5),
            "state.velocity[0] is stale: it arrives over 0.25 s after its stamp",
        ),
        ("reference", None, "~/reference.data[0] is stale: no new value for 0.5 s"),
        ("reference", [np.nan], "~/reference.data[0] is nan"),
        ("reference", [0.5, 0.5], "~/reference has 2 values, and not 1"),
        ("keeps_time", False, "/clock stands still, while measurements go on"),
    ]
    for name, fault, reason in faults:
        machine.follows()
        sound = getattr(machine, name)
        setattr(machine, name, fault)
        machine.stops(reason)
        setattr(machine, name, sound)
        machine.outputs[:] = 0
    machine.follows()
    assert machine.reports("controlling")[1]["stops"] >= len(faults)


def test_a_pause_of_simulated_time_is_no_fault_and_a_jump_back_is_survived(control):
    machine = control()
    machine.follows()
    machine.settle()
    sent = len(machine.commands)
    machine.pause(1.5)
    assert [SAFE] not in machine.commands[sent:]
    machine.time, machine.outputs[:] = 1.0, 0
    machine.follows()
    machine.node.destroy_publisher(machine.clock_out)
    machine.until(lambda: machine.commands[-1] == [SAFE])


@pytest.mark.parametrize("executor", ["auto", "single_threaded"])
def test_on_the_wall_clock_a_machine_that_falls_silent_gets_the_safe_command(control, executor):
    machine = control(PATIENT | {"executor": executor}, simulated=False)
    machine.run_until(lambda: machine.outputs[0] > 0.2)
    machine.until(lambda: machine.commands[-2:] == [[SAFE]] * 2)


def test_after_a_hold_up_it_does_not_answer_each_old_measurement(control):
    machine = control(PATIENT | {"control.measurement_timeout": 1000.0})
    machine.follows()
    assert len(machine.hold_up_the_node(18)) < 18
    machine.follows()


def test_a_late_solver_brings_the_safe_command(control):
    machine = control({"control.solver_timeout": 1e-9})
    machine.stops("the solver was late")
    assert np.unique(machine.commands).tolist() == [SAFE]


@pytest.mark.parametrize("error", ["least_distance.SolverError('none')", "ZeroDivisionError"])
def test_a_solver_that_fails_or_crashes_brings_the_safe_command(control, tmp_path, error):
    flag = tmp_path / "fail"
    machine = control(prelude=FAILING_SOLVER.format(flag=str(flag), error=error))
    machine.follows()
    flag.touch()
    if error == "ZeroDivisionError":
        machine.run_until(lambda: machine.process.popen.poll() is not None)
        assert (machine.last_commands(), machine.process.popen.poll()) == ([SAFE], 1)
        return
    machine.stops("no plan")
    flag.unlink()
    machine.outputs[:] = 0
    machine.follows()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, "shutdown"])
def test_the_safe_command_is_the_last_however_it_is_stopped(control, number):
    machine = control()
    machine.follows()
    if number == "shutdown":
        assert machine.change(number)
        machine.until(lambda: machine.commands[-1] == [SAFE])
        number = signal.SIGTERM
    assert machine.process.stop(number) == 0
    assert machine.last_commands() == [SAFE]
    assert "Traceback" not in machine.process.log


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"control.references": ["drive.data"]}, "on a topic that this node writes"),
        ({"control.references": ["a.data", "b.data"]}, "give one for each of the 1 outputs"),
    ],
)
def test_it_refuses_references_that_cannot_be_followed(control, values, cause):
    machine = control(values)
    assert machine.process.popen.wait(PATIENCE) == 1
    assert cause in machine.process.log
