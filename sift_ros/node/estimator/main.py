"""`ros2 run sift_ros estimator`."""

from sift_ros.node.common.program import serve


def main() -> int:
    """Run the estimator until it is told to stop. Returns the exit code."""
    return serve("sift_ros.node.estimator.estimator_node", "EstimatorNode")
