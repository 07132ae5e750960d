"""Publishes ~/covariance and /diagnostics."""

import dataclasses
import time
from concurrent.futures import Future, wait
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from sift_ros.msg import CovarianceDiagnostics
from sift_ros.node.entities import LATCHED, create_publisher
from sift_ros.node.messages import covariance_message, status_message
from sift_ros.pipeline import Pipeline
from sift_ros.pipeline.estimation.estimator import Snapshot
from sift_ros.pipeline.monitoring.health import Finding, Health
from sift_ros.pipeline.state.background import background_thread


class _Report(NamedTuple):
    message: CovarianceDiagnostics
    reset_count: int


class Reporter:
    """The spectrum of P takes O(n^3), so it is computed on a thread that no sample waits for."""

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._node, self._pipeline, self._health = node, pipeline, Health(pipeline)
        self._covariance = create_publisher(node, CovarianceDiagnostics, "~/covariance", LATCHED)
        self._diagnostics = create_publisher(node, DiagnosticArray, "/diagnostics", 10)
        self._worker = background_thread("covariance")
        self._pending: Future[None] | None = None
        self._version: object = None
        self._latest: _Report | None = None

    def publish_covariance(self) -> None:
        """Start on a report, unless the last is still under way."""
        if not self._pending or self._pending.done():
            self._start(self._node.get_clock().now())

    def refresh(self) -> None:
        """Bring the spectrum up to date and wait for it, without publishing it."""
        if self._pending:
            wait([self._pending])
        wait([self._start(None)])

    def publish_diagnostics(self, findings: list[Finding], facts: dict[str, int]) -> None:
        """Publish the pipeline's health, with what the node has found itself."""
        estimator, latest = self._pipeline.estimator, self._latest
        largest = estimator.prior_eigenvalue
        if latest and latest.reset_count == estimator.reset_count:  # else it is about another P
            largest = latest.message.eigenvalues[-1]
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

    def _start(self, now: Any) -> "Future[None]":
        estimator = self._pipeline.estimator
        version = estimator.step, estimator.reset_count, estimator.core.covariance_bounds
        if self._pending and (error := self._pending.exception()):
            self._node.get_logger().error(f"cannot report the covariance: {error!r}")
            self._version = None
        state = None if version == self._version else estimator.snapshot()
        self._version = version
        self._pending = self._worker.submit(self._report, state, now)
        return self._pending

    def _report(self, state: Snapshot | None, now: Any) -> None:
        if state is not None:
            names = self._pipeline.estimator.problem.names
            self._latest = _Report(covariance_message(state, names), state.reset_count)
        if self._latest and now is not None:
            self._latest.message.header.stamp = now.to_msg()
            self._covariance.publish(self._latest.message)
