"""Publishes ~/quality and ~/model."""

from typing import Any

from rclpy.node import Node
from std_msgs.msg import Header

from sift_ros.msg import Model, ModelQuality
from sift_ros.node.common.entities import LATCHED, create_publisher
from sift_ros.node.estimator.messages import header_message, model_message, quality_message
from sift_ros.pipeline import Pipeline, Trust


class QualityPublisher:
    """The topics keep their last message for late joiners, so no change may go unpublished."""

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._node, self._pipeline = node, pipeline
        self._quality = create_publisher(node, ModelQuality, "~/quality", LATCHED)
        self._model = create_publisher(node, Model, "~/model", LATCHED)
        self._header: Any = None
        self._verdict: tuple[Trust, int] | None = None
        self._revision: int | None = None
        self.failure = ""
        """Why there will never be an estimate, if that is so."""

    def publish(self) -> None:
        """Publish the present verdict and model."""
        self._publish_quality()
        self._publish_model()

    def follow(self, header: Any) -> None:
        """Note the header of the latest estimate, which has been published, and revise."""
        self._header = header
        self.revise()

    def revise(self) -> None:
        """Publish what has changed since it was published. The monitor does its work here."""
        pipeline = self._pipeline
        if self._revision not in (None, pipeline.monitor.revision):
            if (pipeline.monitor.trust, pipeline.estimator.reset_count) != self._verdict:
                self._publish_quality()
            self._publish_model()

    def close(self) -> None:
        """Remove the publishers."""
        self._node.destroy_publisher(self._quality)
        self._node.destroy_publisher(self._model)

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

    def _latest_header(self) -> Header:
        if self._header is None:
            return Header(stamp=self._node.get_clock().now().to_msg())
        return header_message(self._header)
