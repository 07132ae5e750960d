"""Publishes ~/covariance and /diagnostics."""

import dataclasses
import math
import time
from concurrent.futures import Future, wait
from typing import Any, NamedTuple

from rclpy.node import Node

from sift_ros.msg import CovarianceDiagnostics
from sift_ros.node.common.diagnostics import StatusPublisher
from sift_ros.node.common.entities import LATCHED, create_publisher
from sift_ros.node.estimator.messages import covariance_message
from sift_ros.pipeline import Pipeline, Quality, Trust
from sift_ros.pipeline.estimation.estimator import Snapshot
from sift_ros.pipeline.monitoring.health import Finding, Health, Level, Topic
from sift_ros.pipeline.state.background import background_thread


class _Report(NamedTuple):
    message: CovarianceDiagnostics
    reset_count: int
    quantities: dict[str, float]


class Reporter:
    """The spectrum of P and a model's poles take O(n^3), on a thread that no sample waits for."""

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._node, self._pipeline, self._health = node, pipeline, Health(pipeline)
        self._covariance = create_publisher(node, CovarianceDiagnostics, "~/covariance", LATCHED)
        self._diagnostics = StatusPublisher(node)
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
        largest, quantities, quality = estimator.prior_eigenvalue, {}, self._pipeline.quality
        if latest and latest.reset_count == estimator.reset_count:  # else it is about another P
            largest, quantities = latest.message.eigenvalues[-1], latest.quantities
        numbers = {
            "max_covariance_eigenvalue": largest,
            "upper_bound": estimator.covariance_bounds.upper,
            "epsilon": estimator.core.epsilon,
            **_numbers_of(quality, estimator.problem.model.row_names),
            "error_bound": max(self._pipeline.model_in_use.error_bound),
            **quantities,
        }
        values = {
            "step": estimator.step,
            "reset_count": estimator.reset_count,
            **dataclasses.asdict(self._pipeline.counts),
            **facts,
            **{key: f"{number:.6g}" for key, number in numbers.items()},
        }
        findings = findings + self._health.findings(time.monotonic(), largest)
        if quality.trust is not Trust.POOR:  # that is a warning, and among the findings
            words = f"{quality.trust.name.lower()}: {quality.reason}"
            findings.append(
                Finding(Level.OK, words if findings else f"estimating; {words}", Topic.MODEL)
            )
        self._diagnostics.publish(findings, values)

    def close(self) -> None:
        """Finish the report that is under way, and remove the publishers."""
        self._worker.shutdown()
        self._node.destroy_publisher(self._covariance)
        self._diagnostics.close()

    def _start(self, now: Any) -> "Future[None]":
        estimator = self._pipeline.estimator
        version = estimator.step, estimator.reset_count, estimator.covariance_bounds
        if self._pending and (error := self._pending.exception()):
            self._node.get_logger().error(f"cannot report the covariance: {error!r}")
            self._version = None
        state = None if version == self._version else estimator.snapshot()
        self._version = version
        self._pending = self._worker.submit(self._report, state, self._pipeline.period, now)
        return self._pending

    def _report(self, state: Snapshot | None, period: float | None, now: Any) -> None:
        if state is not None:
            problem = self._pipeline.estimator.problem
            quantities = {
                f"{label}: {name}": number
                for label, group in problem.model.quantities(state.theta, period).items()
                for name, number in group.items()
                if math.isfinite(number)
            }
            message = covariance_message(state, problem.names)
            self._latest = _Report(message, state.reset_count, quantities)
        if self._latest and now is not None:
            self._latest.message.header.stamp = now.to_msg()
            self._covariance.publish(self._latest.message)


def _numbers_of(quality: Quality, outputs: tuple[str, ...]) -> dict[str, float]:
    fits = zip(outputs, quality.fit, strict=False) if len(outputs) > 1 else ()
    return {
        "trust": int(quality.trust),
        "fit": min(quality.fit, default=math.nan),
        **{f"fit: {name}": fit for name, fit in fits},
        "forgetting_factor": quality.forgetting_factor,
        "period": quality.period or 0.0,
    }
