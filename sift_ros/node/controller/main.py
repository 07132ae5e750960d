"""`ros2 run sift_ros controller`."""

from sift_ros.node.common.program import serve


def main() -> int:
    """Run the controller until it is told to stop. Returns the exit code."""
    return serve("sift_ros.node.controller.controller_node", "PredictiveControllerNode")
