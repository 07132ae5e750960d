"""What the launch files share."""

from collections.abc import Sequence
from typing import Any

from launch.actions import DeclareLaunchArgument
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from sift_ros.node.common.stopping import WITH_PARENT


def estimator_arguments(config: str = "estimator.yaml") -> list[Any]:
    """The arguments that `estimator` reads. `config` names the default parameter file."""
    shipped = PathJoinSubstitution([FindPackageShare("sift_ros"), "config", config])
    return [
        argument("params_file", shipped, "The estimator's parameter file."),
        argument("namespace", "", "The namespace of the nodes."),
        argument("name", "sift_estimator", "The estimator's node name."),
        argument("samples_topic", "~/samples", "The topic of Sample messages, if no model is set."),
        argument("log_level", "info", "debug, info, warn, error or fatal."),
    ]


def argument(name: str, default: Any, description: str) -> Any:
    """A launch argument. With None as its default it is required."""
    return DeclareLaunchArgument(name, default_value=default, description=description)


def estimator(overrides: dict[str, Any], on_exit: Sequence[Any] | None = None) -> Any:
    """The node, with some parameters set over those of its file."""
    return _lifecycle_node(
        "estimator",
        overrides,
        name=LaunchConfiguration("name"),
        remappings=[("~/samples", LaunchConfiguration("samples_topic"))],
        on_exit=on_exit,
    )


def commanding_arguments() -> list[Any]:
    """Those of a launch file that moves a machine. It has no default parameter file."""
    return [
        argument("params_file", None, "The one parameter file of all the nodes."),
        argument("namespace", "", "The namespace of the nodes."),
        argument("autostart", "true", "false leaves it to a lifecycle manager."),
        argument("use_sim_time", "", "true takes the time from /clock. Default: as in the file."),
        argument("log_level", "info", "debug, info, warn, error or fatal."),
    ]


def given(context: Any, *names: str) -> dict[str, str]:
    """The launch arguments among these that are not empty."""
    values = {name: LaunchConfiguration(name).perform(context) for name in names}
    return {name: value for name, value in values.items() if value}


def program(executable: str, overrides: dict[str, Any], **options: Any) -> Any:
    """A node on `params_file`, with some parameters set over it. It does not outlive launch."""
    return _lifecycle_node(executable, overrides, additional_env={WITH_PARENT: "1"}, **options)


def _lifecycle_node(executable: str, overrides: dict[str, Any], **options: Any) -> Any:
    # Given as `parameters`, a file that does not exist would be skipped with only a warning.
    ros_arguments: list[Any] = ["--params-file", LaunchConfiguration("params_file")]
    for name, value in overrides.items():
        ros_arguments += ["-p", [f"{name}:=", value]]
    ros_arguments += ["--log-level", LaunchConfiguration("log_level")]
    # The node activates itself: lifecycle events sent from launch race when several nodes start.
    return Node(
        package="sift_ros",
        executable=executable,
        namespace=LaunchConfiguration("namespace"),
        ros_arguments=ros_arguments,
        output="screen",
        **options,
    )
