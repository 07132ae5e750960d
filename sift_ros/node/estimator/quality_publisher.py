"""Publishes ~/quality."""

from typing import Any

from rclpy.node import Node

from sift_ros.msg import ModelQuality
from sift_ros.node.common.entities import LATCHED, create_publisher
from sift_ros.node.estimator.messages import header_message, quality_message
from sift_ros.pipeline import Pipeline, Trust


class QualityPublisher:
    """The topic keeps its last message for late joiners, so no change may go unpublished."""

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._node, self._pipeline = node, pipeline
        self._publisher = create_publisher(node, ModelQuality, "~/quality", LATCHED)
        self._header: Any = None
        self._published: tuple[Trust, int] | None = None
        self.failure = ""
        """Why there will never be an estimate, if that is so."""

    def publish(self) -> None:
        """Publish the present verdict."""
        quality = self._pipeline.quality
        message = quality_message(quality)
        message.reason = self.failure or quality.reason
        if self._header is None:
            message.header.stamp = self._node.get_clock().now().to_msg()
        else:
            message.header = header_message(self._header)
        self._published = quality.trust, quality.reset_count
        self._publisher.publish(message)

    def follow(self, header: Any) -> None:
        """Note the header of the latest estimate, and publish if that has changed the verdict."""
        self._header, pipeline = header, self._pipeline
        if (pipeline.monitor.trust, pipeline.estimator.reset_count) != self._published:
            self.publish()

    def revise(self) -> None:
        """Publish if anything but a sample has changed a verdict that has been published."""
        quality = self._pipeline.quality
        if self._published not in (None, (quality.trust, quality.reset_count)):
            self.publish()

    def close(self) -> None:
        """Remove the publisher."""
        self._node.destroy_publisher(self._publisher)
