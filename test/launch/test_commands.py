"""A user's way from a parameter file to a verdict, with nothing but the `ros2` command."""

import contextlib
import signal
import subprocess

import yaml

from test.launch.harness import new_folder
from test.node.harness import PATIENCE, Process, new_namespace
from test.node.machine import LIMITS, SAFE, Machine, lag_model, parameter_file

EQUATION = """
/**:
  ros__parameters:
    model:
      signals: {v: motor.twist.linear.x, force: command.force.x}
      equations: ["force = mass * der(v) + drag * v"]
      period: 0.01
      bandwidth: 2.0
"""


def ros2(*words):
    return subprocess.check_output(["ros2", *words], text=True, timeout=PATIENCE)


def test_launch_echo_the_verdict_set_a_parameter_and_dump_them(stack):
    (path := new_folder() / "robot.yaml").write_text(EQUATION)
    namespace, alone = new_namespace(), ("--no-daemon", "--spin-time", "3")
    node, given = f"{namespace}/sift_estimator", (f"params_file:={path}", f"namespace:={namespace}")
    command = ["ros2", "launch", "sift_ros", "estimator.launch.py", *given]
    launch = stack.enter_context(contextlib.closing(Process(command)))
    stack.callback(launch.stop, signal.SIGINT)  # on SIGTERM, launch leaves its nodes running
    ros2("run", "sift_ros", "wait_until_active", node)

    echo = ros2("topic", "echo", *alone, "--once", f"{node}/quality", "sift_ros/msg/ModelQuality")
    verdict = next(yaml.safe_load_all(echo))
    assert (verdict["trust"], verdict["trusted_theta"], verdict["period"]) == (0, [], 0.01)
    assert "successful" in ros2("param", "set", *alone, node, "min_fit", "90")
    values = yaml.safe_load(ros2("param", "dump", *alone, node))[node]["ros__parameters"]
    assert values["min_fit"] == 90
    assert values["model"]["signals"] == {"v": "motor.twist.linear.x", "force": "command.force.x"}

    assert launch.stop(signal.SIGINT) == 0
    assert "process has finished cleanly" in launch.log


def test_a_controller_does_not_outlive_a_launch_that_is_killed(stack):
    values = lag_model() | LIMITS | {"control.solver_timeout": 1000.0}
    (path := new_folder() / "robot.yaml").write_text(parameter_file(values))
    machine = Machine(new_namespace(), "sift_controller", clock="/clock")
    stack.callback(machine.close)
    given = f"params_file:={path}", f"namespace:={machine.namespace}", "use_sim_time:=true"
    command = ["ros2", "launch", "sift_ros", "control.launch.py", *given]
    launch = stack.enter_context(contextlib.closing(Process(command)))
    machine.listen()
    machine.follows()
    launch.stop(signal.SIGKILL)
    machine.run_until(lambda: not machine.node.count_publishers(f"{machine.namespace}/drive"))
    machine.settle()
    assert machine.commands[-1] == [SAFE]


def test_without_limits_the_whole_launch_ends_and_says_why():
    (path := new_folder() / "robot.yaml").write_text(parameter_file(lag_model()))
    given = f"params_file:={path}", f"namespace:={new_namespace()}"
    printed = ros2("launch", "sift_ros", "control.launch.py", *given)
    assert "control.lower_limits is not set" in printed
