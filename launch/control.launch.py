"""The estimator and the controller, on one parameter file. Ends if the controller does."""

from launch import LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction, Shutdown
from launch.substitutions import LaunchConfiguration

from sift_ros.node.common.launching import argument, commanding_arguments, given, program


def nodes(context: LaunchContext) -> list[object]:
    overrides, name = given(context, "autostart", "use_sim_time"), LaunchConfiguration("name")
    return [
        # If the estimator dies, the controller goes on with its last model.
        program("estimator", overrides, name=name),
        program(
            "controller",
            {**overrides, "control.estimator": name},
            on_exit=[Shutdown(reason="the controller has stopped")],
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *commanding_arguments(),
            argument("name", "sift_estimator", "The estimator's node name."),
            OpaqueFunction(function=nodes),
        ]
    )
