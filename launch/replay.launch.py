"""The estimator on simulated time, then `ros2 bag play` once it listens. Ends with the bag."""

import os
import shlex

from launch import LaunchContext, LaunchDescription
from launch.actions import ExecuteProcess, Shutdown, TimerAction
from launch.events.process import ProcessExited
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from sift_ros.node.common.launching import argument, estimator, estimator_arguments
from sift_ros.node.common.stopping import STUCK_IN_EXIT

# Seconds for the node to use the last messages before it is stopped.
GRACE = 2.0


def helper(program: str, *options: str, on_exit: object) -> Node:
    """One of the package's programs that wait for the estimator."""
    return Node(
        package="sift_ros",
        executable=program,
        namespace=LaunchConfiguration("namespace"),
        arguments=[LaunchConfiguration("name"), *options],
        output="screen",
        on_exit=on_exit,
    )


def failed(process: ProcessExited) -> bool:
    return process.returncode not in (0, STUCK_IN_EXIT)


def stop_if_failed(resumer: ProcessExited, _: LaunchContext) -> list[object]:
    return [Shutdown(reason="the player could not be resumed")] if failed(resumer) else []


def play(waiter: ProcessExited, context: LaunchContext) -> list[object]:
    if failed(waiter) or context.is_shutdown:
        return [Shutdown(reason="the estimator did not become active")]
    bag, delay, options = (
        LaunchConfiguration(name).perform(context) for name in ("bag", "delay", "play_options")
    )
    bag = os.path.expanduser(bag)
    return [
        ExecuteProcess(
            cmd=["ros2", "bag", "play", bag, "--clock", "--start-paused", *shlex.split(options)],
            name="bag_play",
            output="screen",
            on_exit=[TimerAction(period=GRACE, actions=[Shutdown(reason="the bag has ended")])],
        ),
        helper("resume_player", "--delay", delay, on_exit=stop_if_failed),
    ]


def generate_launch_description() -> LaunchDescription:
    overrides = {
        "autostart": "true",
        "use_sim_time": "true",
        "reset_on_time_jump": LaunchConfiguration("reset_on_time_jump"),
    }
    return LaunchDescription(
        [
            argument("bag", None, "The bag to play."),
            *estimator_arguments(),
            argument("reset_on_time_jump", "true", "Start again each time a looped bag does."),
            argument("delay", "1.0", "Seconds from when the node hears the player until it plays."),
            argument("play_options", "", "More options for the player, such as '--rate 2'."),
            estimator(overrides, on_exit=[Shutdown(reason="the estimator has stopped")]),
            helper("wait_until_active", on_exit=play),
        ]
    )
