"""Publishes ~/quality, ~/model and ~/latest_model."""

import time
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Header

from sift_ros.msg import Model, ModelQuality
from sift_ros.node.common.entities import LATCHED, create_publisher
from sift_ros.node.estimator.messages import (
    header_message,
    latest_message,
    model_message,
    quality_message,
)
from sift_ros.pipeline import Pipeline, Trust

# At least so long passes between two quick estimates, each of which costs a controller a design.
_LATEST_SECONDS = 0.05


class QualityPublisher:
    """The topics keep their last message for late joiners, so no change may go unpublished."""

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._node, self._pipeline = node, pipeline
        self._quality = create_publisher(node, ModelQuality, "~/quality", LATCHED)
        self._model = create_publisher(node, Model, "~/model", LATCHED)
        self._latest = create_publisher(node, Model, "~/latest_model", LATCHED)
        self._latest_theta: object = None
        self._next_latest = 0.0
        self._header: Any = None
        self._verdict: tuple[Trust, int] | None = None
        self._revision: int | None = None
        self.failure = ""
        """Why there will never be an estimate, if that is so."""

    def publish(self) -> None:
        """Publish the present verdict and model."""
        self._publish_quality()
        self._publish_model()
        self._publish_latest()

    def follow(self, header: Any) -> None:
        """Note the header of the latest estimate, which has been published."""
        self._header = header
        self._publish_latest()

    def revise(self) -> None:
        """Publish what has changed since it was published."""
        pipeline = self._pipeline
        if self._revision is None:
            return
        self._publish_latest()
        if self._revision != pipeline.monitor.revision:
            if (pipeline.monitor.trust, pipeline.estimator.reset_count) != self._verdict:
                self._publish_quality()
            self._publish_model()

    def close(self) -> None:
        """Remove the publishers."""
        for each in self._quality, self._model, self._latest:
            self._node.destroy_publisher(each)

    def _publish_quality(self) -> None:
        quality = self._pipeline.quality
        message = quality_message(quality)
        message.header, message.reason = self._latest_header(), self.failure or quality.reason
        self._verdict = quality.trust, quality.reset_count
        self._quality.publish(message)

    def _publish_model(self) -> None:
        pipeline = self._pipeline
        message = model_message(pipeline.model_in_use, pipeline.estimator.problem)
        message.header, self._revision = self._latest_header(), pipeline.monitor.revision
        self._model.publish(message)

    def _publish_latest(self) -> None:
        pipeline = self._pipeline
        theta = pipeline.estimator.latest_theta
        if theta is not self._latest_theta and time.monotonic() >= self._next_latest:
            self._latest_theta, self._next_latest = theta, time.monotonic() + _LATEST_SECONDS
            message = latest_message(pipeline)
            message.header = self._latest_header()
            self._latest.publish(message)

    def _latest_header(self) -> Header:
        if self._header is None:
            return Header(stamp=self._node.get_clock().now().to_msg())
        return header_message(self._header)
