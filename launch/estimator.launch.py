"""The estimator, configured and active."""

from launch import LaunchDescription
from launch.substitutions import LaunchConfiguration

from sift_ros.node.common.launching import argument, estimator, estimator_arguments


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *estimator_arguments(),
            argument("autostart", "true", "false leaves it to a lifecycle manager."),
            argument("use_sim_time", "false", "Take the time from /clock."),
            estimator({name: LaunchConfiguration(name) for name in ("autostart", "use_sim_time")}),
        ]
    )
