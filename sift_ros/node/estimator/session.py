"""What exists while the node is configured: the estimate, and the services that act on it."""

import contextlib
import dataclasses
from pathlib import Path
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from sift_ros.core import SettingError
from sift_ros.msg import Estimate
from sift_ros.node.common.entities import create_publisher
from sift_ros.node.common.inbox import Inbox
from sift_ros.node.common.running import steady_timer
from sift_ros.node.common.topic_input import resolve_topic
from sift_ros.node.estimator.feed import Feed
from sift_ros.node.estimator.quality_publisher import QualityPublisher
from sift_ros.node.estimator.reporter import Reporter
from sift_ros.pipeline import Pipeline, Settings
from sift_ros.pipeline.monitoring.health import Finding, Level, Topic
from sift_ros.pipeline.monitoring.worker import InWorker
from sift_ros.pipeline.state.keeper import StateKeeper
from sift_ros.srv import Reset

_MIN_ESTIMATE_DEPTH = 1000
_JUDGE_SECONDS = 0.2
_TOO_LATE = "the node has just been cleaned up"


class Session:
    """From configure to cleanup. If it cannot be made, it leaves nothing behind."""

    def __init__(self, node: Node, settings: Settings, inbox: Inbox) -> None:
        self._node, self._inbox = node, inbox
        self.settings = settings
        """As the user gave them, without the defaults that the model has filled in."""
        self._judge = InWorker()
        self.pipeline = Pipeline(settings, judge=self._judge)
        self._closed = self._was_active = False
        self._feed: Feed | None = None
        self._keeper: StateKeeper | None = None
        for topic in self.pipeline.topics():
            resolve_topic(node, topic)

        with contextlib.ExitStack() as stack:
            stack.callback(self._judge.close)
            if settings.state_file:
                self._keeper = self._open_state(Path(settings.state_file).expanduser())
                stack.callback(self._keeper.close)
                timer = steady_timer(node, settings.state_save_period, self._keeper.save_soon)
                stack.callback(node.destroy_timer, timer)
            depth = max(settings.queue_depth, _MIN_ESTIMATE_DEPTH)
            self._publisher = create_publisher(node, Estimate, "~/estimate", depth)
            stack.callback(node.destroy_publisher, self._publisher)
            self._reporter = Reporter(node, self.pipeline)
            stack.callback(self._reporter.close)
            self._verdict = QualityPublisher(node, self.pipeline)
            stack.callback(self._verdict.close)
            for timed in (
                (1 / settings.diagnostics_rate, self._report),
                (_JUDGE_SECONDS, self._judge_more),
            ):
                stack.callback(node.destroy_timer, steady_timer(node, *timed))
            for service in (
                (Reset, "~/reset", self._on_reset),
                (Trigger, "~/save_state", self._on_save),
            ):
                stack.callback(node.destroy_service, node.create_service(*service))
            self._reporter.refresh()  # a loaded P is not the prior
            self._resources = stack.pop_all()
        problem, settings = self.pipeline.estimator.problem, self.pipeline.estimator.settings
        node.get_logger().info(
            f"{problem.n} parameters, forgetting_factor {settings.forgetting_factor:g}, "
            f"epsilon {settings.epsilon:g}, window {problem.window}"
        )

    def activate(self) -> None:
        """Begin to consume input."""
        self._feed = Feed(
            self._node,
            self.pipeline,
            self._publisher,
            self._inbox,
            verdict=self._verdict,
            again=self._was_active,
        )
        self._was_active = True
        self._verdict.publish()
        self._reporter.publish_covariance()

    def set_live(self, changes: dict[str, Any]) -> None:
        """Apply checked values of live settings."""
        for name in changes:
            if name.startswith("control."):
                raise SettingError(f"{name} is the controller's; set it on that node")
        for name, value in changes.items():
            self.pipeline.estimator.set_live(name, value)
        self.settings = dataclasses.replace(self.settings, **changes)
        self._verdict.revise()

    def deactivate(self) -> None:
        """Stop consuming input, and save the state."""
        if self._feed:
            self._feed.close()
            self._feed = None
        if self._keeper and not self._keeper.save():
            self._node.get_logger().error(self._keeper.error)

    def close(self) -> None:
        """Save the state, and release everything."""
        self._closed = True
        with self._resources:
            self.deactivate()

    def _open_state(self, path: Path) -> StateKeeper:
        keeper = StateKeeper(path, self.pipeline.estimator)
        step = self.pipeline.estimator.step
        news = f"going on from step {step}" if keeper.loaded else "none yet, so using the prior"
        self._node.get_logger().info(f"state_file {path}: {news}")
        return keeper

    def _judge_more(self) -> None:
        self._judge.poll(self.pipeline.period)
        self._verdict.revise()

    def _report(self) -> None:
        findings = [Finding(Level.OK, "inactive: activate the node to consume input", Topic.NODE)]
        facts = {}
        if self._feed:
            findings = self._feed.findings()
            facts["inputs_without_publisher"] = self._feed.inputs_without_publisher()
            self._verdict.publish()
            self._reporter.publish_covariance()
        else:
            self._reporter.refresh()
        if self._keeper and self._keeper.error:
            findings.append(
                Finding(Level.ERROR, f"state not saved: {self._keeper.error}", Topic.NODE)
            )
        self._reporter.publish_diagnostics(findings, facts)

    def _on_reset(self, request: Any, response: Any) -> Any:
        estimator = self.pipeline.estimator
        try:
            if self._closed:
                raise SettingError(_TOO_LATE)
            if request.keep_estimate and request.theta:
                raise SettingError("give keep_estimate or theta, not both")
            theta = estimator.theta if request.keep_estimate else request.theta or None
            self.pipeline.reset(theta, request.covariance or None)
        except SettingError as error:
            response.message = str(error)
            return response
        self._verdict.revise()
        response.success, response.message = True, f"reset number {estimator.reset_count}"
        self._node.get_logger().info(response.message)
        return response

    def _on_save(self, _: Any, response: Any) -> Any:
        if self._closed or self._keeper is None:
            response.message = _TOO_LATE if self._closed else "the parameter state_file is not set"
        else:
            response.success = self._keeper.save()
            response.message = self._keeper.error or f"saved {self._keeper.path}"
        return response
