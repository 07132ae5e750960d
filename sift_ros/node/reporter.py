"""Publishes ~/covariance and /diagnostics."""

import dataclasses
import time
from concurrent.futures import Future
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from sift_ros.msg import CovarianceDiagnostics
from sift_ros.node.messages import covariance_message, status_message
from sift_ros.pipeline import Pipeline
from sift_ros.pipeline.estimation.estimator import Snapshot
from sift_ros.pipeline.monitoring.health import Finding, Health
from sift_ros.pipeline.state.background import background_thread


class Reporter:
    """The spectrum of P takes O(n^3), so it is computed on a thread that no sample waits for."""

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._node, self._pipeline, self._health = node, pipeline, Health(pipeline)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._covariance = node.create_publisher(CovarianceDiagnostics, "~/covariance", latched)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._worker = background_thread("covariance")
        self._pending: Future[None] | None = None
        self._version: object = None
        self._latest: Any = None

    def publish_covariance(self) -> None:
        """Start on a report, unless the last is still under way."""
        if self._pending and not self._pending.done():
            return
        estimator = self._pipeline.estimator
        version = estimator.step, estimator.reset_count, estimator.core.covariance_bounds
        if self._pending and (error := self._pending.exception()):
            self._node.get_logger().error(f"cannot report the covariance: {error!r}")
            self._version = None
        state = None if version == self._version else estimator.snapshot()
        self._version = version
        self._pending = self._worker.submit(self._publish, state, self._node.get_clock().now())

    def publish_diagnostics(self, findings: list[Finding], facts: dict[str, int]) -> None:
        """Publish the pipeline's health, with what the node has found itself."""
        estimator, latest = self._pipeline.estimator, self._latest
        largest = latest.eigenvalues[-1] if latest else estimator.prior_eigenvalue
        values = {
            "step": estimator.step,
            "reset_count": estimator.reset_count,
            **dataclasses.asdict(self._pipeline.counts),
            **facts,
            "max_covariance_eigenvalue": f"{largest:.6g}",
            "upper_bound": f"{estimator.core.covariance_bounds.upper:.6g}",
        }
        findings = findings + self._health.findings(time.monotonic(), largest)
        message = DiagnosticArray()
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.status = [status_message(self._node.get_fully_qualified_name(), findings, values)]
        self._diagnostics.publish(message)

    def close(self) -> None:
        """Finish the report that is under way, and remove the publishers."""
        self._worker.shutdown()
        self._node.destroy_publisher(self._covariance)
        self._node.destroy_publisher(self._diagnostics)

    def _publish(self, state: Snapshot | None, now: Any) -> None:
        if state is not None:
            self._latest = covariance_message(state, self._pipeline.estimator.problem.names)
        self._latest.header.stamp = now.to_msg()
        self._covariance.publish(self._latest)
