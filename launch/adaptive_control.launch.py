"""An example: a simulated cart under a small controller. For a robot, use control.launch.py."""

from launch import LaunchDescription
from launch.actions import Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from sift_ros.node.common.launching import argument, estimator, estimator_arguments


def generate_launch_description() -> LaunchDescription:
    common = {
        "package": "sift_ros",
        "namespace": LaunchConfiguration("namespace"),
        "output": "screen",
    }
    steps = ParameterValue(LaunchConfiguration("steps"), value_type=int)
    return LaunchDescription(
        [
            *estimator_arguments("adaptive_control.yaml"),
            argument("steps", "0", "Stop after this many steps; 0 runs the whole scenario."),
            estimator(
                {"autostart": "true"}, on_exit=[Shutdown(reason="the estimator has stopped")]
            ),
            Node(
                executable="example_controller",
                remappings=[("sift_estimator/quality", [LaunchConfiguration("name"), "/quality"])],
                **common,
            ),
            Node(
                executable="example_plant",
                parameters=[{"steps": steps}],
                on_exit=[Shutdown(reason="the scenario has ended")],
                **common,
            ),
        ]
    )
