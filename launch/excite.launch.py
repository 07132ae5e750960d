"""Moves the machine within its limits, and logs it. Ends with the run."""

import json

from launch import LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction

from sift_ros.node.common.launching import argument, commanding_arguments, given, program


def node(context: LaunchContext) -> list[object]:
    overrides = given(context, "autostart", "use_sim_time")
    for path in given(context, "log").values():
        overrides["excite.log"] = json.dumps(path, ensure_ascii=False)  # ROS reads it as YAML
    return [program("excite", overrides)]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            *commanding_arguments(),
            argument("log", "", "The CSV file to write. Default: the file's excite.log."),
            OpaqueFunction(function=node),
        ]
    )
