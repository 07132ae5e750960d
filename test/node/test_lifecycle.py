import contextlib
import os
import pty
import signal
import subprocess
import sys

import numpy as np
import pytest

from sift_ros.node.common.stopping import STUCK_IN_EXIT
from sift_ros.pipeline.config.settings import DEFINITIONS
from test.node.harness import (
    PATIENCE,
    Client,
    Process,
    launch_estimator,
    new_namespace,
    program_path,
    sample,
    saved_step,
)

# isort: split
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import DescribeParameters
from std_srvs.srv import Trigger

from sift_ros.srv import Reset

GOOD = sample([1, 2], [3])
HEAD = "/**:\n  ros__parameters:\n    autostart: true\n    num_parameters: 2\n"


def test_only_an_active_node_consumes_and_only_cleanup_drops_the_estimate(start_on_each_executor):
    client = start_on_each_executor(autostart=False)
    assert client.state() == "unconfigured"
    assert client.change("configure", "activate")
    assert client.send(GOOD)[0].step == 1
    assert client.change("deactivate")
    client.samples.publish(GOOD)
    client.status("inactive")
    for transitions, step in (
        (["activate"], 2),
        (["deactivate", "cleanup", "configure", "activate"], 1),
    ):
        assert client.change(*transitions)
        client.connect(client.samples)
        assert [each.step for each in client.send(GOOD)] == [step]
    assert len(client.estimates) == 3
    assert client.change("shutdown")
    assert client.state() == "finalized"


def test_a_transition_that_is_not_valid_now_fails_and_the_node_lives(start_on_each_executor):
    client = start_on_each_executor()
    assert not any(client.change(each) for each in ("configure", "nonsense", 0, 1, 3, 5, 99))
    assert client.state() == "active"
    assert "valid now: deactivate, shutdown" in client.process.log


def test_a_failed_configure_logs_its_cause_frees_everything_and_can_be_mended(start):
    client = start(autostart=False, initial_covariance=-1)
    assert not client.change("configure")
    assert "configure failed: initial_covariance is not positive definite" in client.process.log
    assert client.state() == "unconfigured"
    assert not client.node.count_publishers(f"{client.name}/estimate")
    assert client.set("initial_covariance", 2).successful
    assert client.change("configure", "activate")
    assert client.send(GOOD)


def test_an_unforeseen_exception_in_configure_is_logged_and_frees_what_was_made(start, tmp_path):
    client = start(autostart=False, state_file=f"~no_such_user_{tmp_path.name}/state")
    assert not client.change("configure")
    assert "configure failed" in client.process.log
    assert "home directory" in client.process.log
    assert client.state() == "unconfigured"


def test_200_cycles_leak_no_memory_threads_or_files(start_on_each_executor, tmp_path):
    client, usage = start_on_each_executor(state_file=str(tmp_path / "state")), []
    for cycles in 20, 200:
        for _ in range(cycles):
            assert client.change("deactivate", "cleanup", "configure", "activate")
        client.connect(client.samples)
        assert client.send(GOOD)
        usage.append(client.process.usage())
    memory, threads, files, _ = np.diff(usage, axis=0)[0]
    print(f"200 cycles: {memory:+.1f} MB, {threads:+.0f} threads, {files:+.0f} files")
    assert memory < 5
    assert (threads, files) == (0, 0)


def test_samples_and_requests_in_flight_during_a_cleanup_do_no_harm(
    start_on_each_executor, tmp_path
):
    client = start_on_each_executor(state_file=str(tmp_path / "state"))
    assert client.change("deactivate", "activate")  # a stopped node could discover no new client
    for _ in range(5):
        assert client.reset().success
        assert client.call(Trigger, "save_state").success
        client.connect(client.samples)
        client.process.popen.send_signal(signal.SIGSTOP)  # so that all of it queues up
        for label in "deactivate", "cleanup":
            cleanup = client.ask(ChangeState, "change_state", transition=Transition(label=label))
            for _ in range(3):
                client.samples.publish(GOOD)
                client.ask(Reset, "reset")
                client.ask(Trigger, "save_state")
        client.process.popen.send_signal(signal.SIGCONT)
        client.until(cleanup.done)
        client.forget("reset", "save_state")
        assert client.change("configure", "activate")
    assert "Traceback" not in client.process.log


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_node_cleanly(start_on_each_executor, number):
    client = start_on_each_executor(program="estimator")
    client.send(*[GOOD] * 200, answers=1)
    assert client.process.stop(number) == 0
    assert "Traceback" not in client.process.log


@pytest.mark.parametrize("prefix", [[], ["nohup"]], ids=["plain", "nohup"])
def test_a_closed_terminal_saves_the_state_and_ends_the_node_unless_under_nohup(
    stack, tmp_path, prefix
):
    client = stack.enter_context(contextlib.closing(Client(new_namespace())))
    rules = ["autostart:=true", "num_parameters:=2", "state_file:=state.npz"]
    options = [part for rule in rules for part in ("-p", rule)]
    command = [program_path("estimator"), "--ros-args", "-r", f"__ns:={client.namespace}", *options]
    terminal, line = pty.openpty()
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], line)
    node = subprocess.Popen(["setsid", "--ctty", *prefix, *command], cwd=tmp_path, **streams)
    stack.callback(node.kill)
    os.close(line)
    client.send(GOOD)
    os.close(terminal)
    if prefix:
        client.pause(0.5)
        client.send(GOOD)
        node.terminate()
    assert node.wait(PATIENCE) == 0
    assert saved_step(tmp_path / "state.npz") == len(client.estimates)


def test_a_process_that_is_stuck_in_its_exit_with_the_gil_held_is_ended(stack):
    code = (
        "import ctypes; from sift_ros.node.common.stopping import limit_exit_time; "
        "limit_exit_time(1); ctypes.PyDLL(None).sleep(1000)"
    )
    process = stack.enter_context(contextlib.closing(Process([sys.executable, "-c", code])))
    assert process.popen.wait(PATIENCE) == STUCK_IN_EXIT


def test_several_nodes_autostart_at_once(stack):
    namespaces = [new_namespace() for _ in range(3)]
    for namespace in namespaces:
        launch_estimator(stack, HEAD, namespace=namespace)
    for namespace in namespaces:
        waiter = Process("wait_until_active", f"{namespace}/sift_estimator")
        stack.callback(waiter.close)
        assert waiter.popen.wait(PATIENCE) == 0


def test_waiting_for_a_node_that_is_not_active_times_out(start, stack):
    waiter = Process("wait_until_active", start(autostart=False).name, "--timeout", "2")
    stack.callback(waiter.close)
    assert waiter.popen.wait(PATIENCE) == 1


def test_a_parameter_file_is_found_under_the_home_folder(start, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "robot.yaml").write_text("/**:\n  ros__parameters:\n    num_parameters: 7\n")
    assert "7 parameters" in start("--params-file", "~/robot.yaml").process.log


def test_of_a_rule_and_a_file_the_later_wins_whatever_the_files_sections(start, tmp_path):
    named = "/**/sift_estimator:\n  ros__parameters:\n"
    (later := tmp_path / "later.yaml").write_text(named + "    window: 5\n")
    arguments = "-p", "num_parameters:=4", "-p", "window:=4", "--params-file", later
    log = start(*arguments, text=HEAD + named + "    num_parameters: 3\n").process.log
    assert "4 parameters" in log
    assert "window 5" in log


def test_integers_and_strings_stand_for_doubles(start):
    lines = ["forgetting_factor: 1", "initial_estimate: [0, 3]", "epsilon: '1e-4'"]
    lines += ["initial_covariance: ['1e-2', '4']", "lower_limits: [-.inf, 1.0]"]
    client = start(text=HEAD + "".join(f"    {line}\n" for line in lines))
    (estimate,) = client.send(sample([0, 0], [0]))
    np.testing.assert_allclose([estimate.theta, estimate.variance], [[0, 3], [0.01, 4]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            HEAD + "    forgetting_factor: 2",
            "forgetting_factor is 2; it must be a number in (0, 1]",
        ),
        (HEAD + "    initial_estimate: [1, 0.5]", "write 1.0 for 1"),
        (HEAD + "    initial_estimate: []", "remove the line"),
        (HEAD + "    epsilom: 0.1", "the nearest name is 'epsilon'"),
        (HEAD + "    model: {outputs: [odom], output_lags: 2}", "'odom' is not a signal"),
        (
            HEAD.replace("/**", "/other"),
            "the parameter file is for /other, but this node is /test_",
        ),
        (HEAD.replace("/**", "sift_estimator"), "is for /sift_estimator, but this node is /test_"),
    ],
    ids=lambda text: text[-24:],
)
def test_a_bad_parameter_file_ends_an_autostart_with_one_line(stack, text, cause):
    process = launch_estimator(stack, text, "-p", "autostart:=true", namespace=new_namespace())
    assert process.popen.wait(PATIENCE) == 1
    (line,) = process.log.splitlines()
    assert cause in line


def test_live_parameters_act_at_once_and_the_others_are_refused(start_on_each_executor):
    client = start_on_each_executor()
    assert client.set("epsilon", "1e2").successful
    assert client.send(GOOD)[0].rank == 0
    assert client.set("epsilon", 1).successful
    assert client.set("forgetting_factor", 0.5).successful
    assert client.send(sample([2, 0], [0]))[0].variance[0] == pytest.approx(1 / 4.5)
    assert client.set("num_parameters", 2).successful
    for name, value, reason in [
        ("num_parameters", 3, "clean up the node"),
        ("forgetting_factor", 0, "(0, 1]"),
        ("epsilon", None, "cannot be unset"),
        ("state_file", "elsewhere", "read-only"),
    ]:
        result = client.set(name, value)
        assert not result.successful
        assert reason in result.reason


def test_every_parameter_describes_itself(start):
    answer = start().call(DescribeParameters, "describe_parameters", names=list(DEFINITIONS))
    assert [each.name for each in answer.descriptors] == list(DEFINITIONS)
    assert all(each.description and each.additional_constraints for each in answer.descriptors)


@pytest.mark.parametrize("seed", range(2))
def test_random_abuse_never_kills_the_node_or_gets_a_non_finite_number(
    start_on_each_executor, seed
):
    client, rng = start_on_each_executor(window=3, lower_limits=-1e3), np.random.default_rng(seed)
    covariances, publisher = client.covariances(), client.samples
    odd = [0, 1, -1, 0.5, 1e-300, 1e-90, 1e30, 1e99, 1e300, np.nan, np.inf]

    def numbers(*sizes):
        size = rng.choice(sizes)
        return np.where(
            rng.random(size) < 0.2, rng.choice(odd, size), rng.normal(size=size)
        ).tolist()

    for action in rng.choice(
        ["samples", "reset", "set", "transition"], 250, p=[0.5, 0.1, 0.2, 0.2]
    ):
        if action == "samples":
            for _ in range(10):
                publisher.publish(
                    sample(numbers(2, 2, 2, 0, 4), numbers(1, 1, 1, 2), rng.uniform(0, 9))
                )
            client.pause(0.005)
        elif action == "reset" and client.state() != "unconfigured":
            client.reset(theta=numbers(0, 2, 3), covariance=numbers(0, 1, 2, 4))
        elif action == "set":
            name = rng.choice(
                ["epsilon", "forgetting_factor", "outlier_threshold", "adapt", "q_max"]
            )
            client.set(
                str(name), [*numbers(1), "x", True, 3, [1.0]][rng.choice([0, 0, 1, 2, 3, 4])]
            )
        else:
            client.change(int(rng.choice([0, 1, 1, 2, 3, 3, 3, 4, 8, 42])))
    assert client.state() in ("unconfigured", "inactive", "active")
    assert "Traceback" not in client.process.log
    assert len(client.estimates) > 50
    for each in client.estimates:
        assert np.isfinite([*each.theta, *each.variance, *each.innovation]).all()
    for each in covariances:
        scalars = each.condition_number, each.lower_bound, each.upper_bound
        assert np.isfinite([*each.covariance, *each.eigenvalues, *scalars]).all()
