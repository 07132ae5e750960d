"""A node's status on /diagnostics."""

from collections.abc import Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from sift_ros.node.common.entities import create_publisher
from sift_ros.pipeline.monitoring.health import Finding, Level


class StatusPublisher:
    """Publishes one status, under the node's full name."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = create_publisher(node, DiagnosticArray, "/diagnostics", 10)

    def publish(self, findings: Sequence[Finding], values: Mapping[str, object]) -> None:
        """The gravest finding sets the level."""
        message = DiagnosticArray()
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.status = [status_message(self._node.get_fully_qualified_name(), findings, values)]
        self._publisher.publish(message)

    def close(self) -> None:
        """Remove the publisher."""
        self._node.destroy_publisher(self._publisher)


def status_message(
    name: str, findings: Sequence[Finding], values: Mapping[str, object]
) -> DiagnosticStatus:
    """One status, with the gravest finding first."""
    ordered = sorted(findings, key=lambda finding: -finding.level)
    return DiagnosticStatus(
        level=bytes([ordered[0].level if ordered else Level.OK]),
        name=name,
        hardware_id="none",
        message="; ".join(finding.text for finding in ordered) or "estimating",
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )
