"""`ros2 run sift_ros excite`."""

from sift_ros.node.common.program import serve


def main() -> int:
    """Make one log. Returns the exit code: 1 if a fault ended the run."""
    return serve("sift_ros.node.excite.excite_node", "ExciteNode")
