"""The estimator on simulated time, then `ros2 bag play` once it listens. Ends with the bag."""

import shlex

from launch import LaunchContext, LaunchDescription
from launch.actions import ExecuteProcess, Shutdown, TimerAction
from launch.events.process import ProcessExited
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from sift_ros.node.launching import argument, estimator, estimator_arguments

# Seconds for the node to use the last messages before it is stopped.
GRACE = 2.0


def play(waiter: ProcessExited, context: LaunchContext) -> list[object]:
    if waiter.returncode or context.is_shutdown:
        return [Shutdown(reason="the estimator did not become active")]
    bag, delay, options = (
        LaunchConfiguration(name).perform(context) for name in ("bag", "delay", "play_options")
    )
    return [
        ExecuteProcess(
            cmd=["ros2", "bag", "play", bag, "--clock", "--delay", delay, *shlex.split(options)],
            name="bag_play",
            output="screen",
            on_exit=[TimerAction(period=GRACE, actions=[Shutdown(reason="the bag has ended")])],
        )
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
            argument("delay", "2.0", "Seconds for the node to discover the player's topics."),
            argument("play_options", "", "More options for the player, such as '--rate 2'."),
            estimator(overrides, on_exit=[Shutdown(reason="the estimator has stopped")]),
            Node(
                package="sift_ros",
                executable="wait_until_active",
                namespace=LaunchConfiguration("namespace"),
                arguments=[LaunchConfiguration("name")],
                output="screen",
                on_exit=play,
            ),
        ]
    )
