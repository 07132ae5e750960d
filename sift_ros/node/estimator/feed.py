"""What exists while the node is active: messages in, estimates out."""

import functools
import time
from typing import Any

from rclpy.node import Node

from sift_ros.core import SampleError, SettingError
from sift_ros.msg import Sample
from sift_ros.node.common.inbox import Inbox
from sift_ros.node.common.running import steady_timer
from sift_ros.node.common.topic_input import TopicInput
from sift_ros.node.common.wire import write_estimate
from sift_ros.node.estimator.messages import HEADERS, header_at
from sift_ros.node.estimator.quality_publisher import QualityPublisher
from sift_ros.pipeline import Pipeline
from sift_ros.pipeline.monitoring.health import Finding, Level

_SAMPLES = "~/samples"
_POLL_SECONDS = 0.1
_LOG_SECONDS = 2.0


class Feed:
    """Subscribes to the pipeline's input, and publishes an estimate for each valid sample.

    With `again`, the node has been active before. It then leaves out the samples that a
    transient-local publisher has kept: it has used them, or was told not to.
    """

    def __init__(
        self,
        node: Node,
        pipeline: Pipeline,
        publisher: Any,
        inbox: Inbox,
        *,
        verdict: QualityPublisher | None = None,
        again: bool = False,
    ) -> None:
        self._node, self._pipeline, self._publisher, self._inbox = node, pipeline, publisher, inbox
        self._verdict = verdict
        self._next_log, self._failure = 0.0, ""
        settings, topics = pipeline.estimator.settings, pipeline.topics()
        self._on_grid = bool(topics and (settings.model_period or settings.model_bandwidth))
        self._inputs = [
            TopicInput(
                node,
                topic,
                settings,
                inbox,
                functools.partial(self._on_message, topic if topics else None),
                None if topics else Sample,
                held=index > 0,
                ordered=len(topics) > 1,
                history=index > 0 or not again,
            )
            for index, topic in enumerate(topics or [_SAMPLES])
        ]
        inbox.reset(settings.queue_depth, self._drain)
        pipeline.resume()
        self._poll()
        self._timer = steady_timer(node, _POLL_SECONDS, self._poll)

    def findings(self) -> list[Finding]:
        """What is wrong with the topics."""
        if self._failure:
            return [Finding(Level.ERROR, self._failure)]
        first = self._inputs[0]
        return [found for each in self._inputs for found in each.findings(must_flow=each is first)]

    def inputs_without_publisher(self) -> int:
        """How many of the topics nobody is known to publish."""
        return sum(not each.has_publisher for each in self._inputs)

    def close(self) -> None:
        """Stop listening, drop what has not been used yet, and log how it went."""
        self._node.destroy_timer(self._timer)
        for each in self._inputs:
            each.close()
        self._inbox.reset(0)
        counts, logger = self._pipeline.counts, self._node.get_logger()
        logger.info(f"{counts.samples} samples used, {counts.rejected} refused, {counts.lost} lost")
        for cause in self._pipeline.unknown_signals():
            logger.warning(f"was still waiting for {cause}")

    def _poll(self) -> None:
        # The topic that makes samples goes last, so that the others are heard by its first message.
        for each in reversed(self._inputs):
            each.poll()

    def _drain(self) -> None:
        # Here it goes first, so that no sample is taken without the values that came before it.
        for each in self._inputs:
            each.drain()

    def _on_message(self, topic: str | None, message: Any, arrival: float, lost: int) -> None:
        if self._failure:
            return
        pipeline = self._pipeline
        if lost:
            pipeline.note_lost(lost)
        try:
            if topic:
                pipeline.feed_message(topic, message, arrival)
            else:
                pipeline.feed_sample(message, arrival)
        except SettingError as error:
            self._give_up(error)
        except SampleError as error:
            self._log_refusal(error, header_at(message, arrival).stamp)
        header = None
        for seconds, estimate, source in pipeline.answers:
            header = getattr(source, "header", None)
            if self._on_grid or not isinstance(header, HEADERS):
                header = header_at(source, seconds)
            self._publisher.publish(write_estimate(estimate, header))
        if header is not None and self._verdict:
            self._verdict.follow(header)

    def _give_up(self, error: SettingError) -> None:
        """The settings have turned out not to fit the input, so no later message will do."""
        self._failure = f"cannot estimate: {error}"
        self._node.get_logger().error(self._failure)
        if self._verdict:
            self._verdict.failure = self._failure
            self._verdict.publish()

    def _log_refusal(self, error: SampleError, stamp: Any) -> None:
        # rclpy's own throttling inspects the call stack for each message, logged or not.
        if time.monotonic() >= self._next_log:
            self._next_log = time.monotonic() + _LOG_SECONDS
            self._node.get_logger().warning(
                f"refused the sample stamped {stamp.sec}.{stamp.nanosec:09d}: {error} "
                f"({self._pipeline.counts.rejected} refused so far)"
            )
