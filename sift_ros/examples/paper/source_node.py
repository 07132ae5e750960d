"""`ros2 run sift_ros example_source`: publishes the paper's example once, then exits."""

from rclpy.node import Node

from sift_ros.msg import Sample
from sift_ros.node.common.running import run, steady_timer
from sift_ros.node.estimator.messages import doubles
from sift_ros.offline.paper import scenario as paper

# Discovery takes a moment to finish at the other end, and the last sample one to get there.
_SETTLE_SECONDS = 0.5


class ExampleSource(Node):
    """Parameters: `rate` in Hz, and `seed`."""

    def __init__(self) -> None:
        super().__init__("example_source")
        rate = self.declare_parameter("rate", 100).value
        self._example = paper.generate(self.declare_parameter("seed", 0).value)
        self._publisher = self.create_publisher(Sample, "sift_estimator/samples", paper.STEPS)
        self._margin = round(_SETTLE_SECONDS * rate) + 1
        self._step = -self._margin
        self.get_logger().info(f"waiting for a subscriber on {self._publisher.topic_name}")
        steady_timer(self, 1 / rate, self._tick)

    def finished(self) -> bool:
        """Whether all samples are out."""
        return bool(self._step >= paper.STEPS + self._margin)

    def _tick(self) -> None:
        if self._step < 0 and not self._publisher.get_subscription_count():
            return
        if 0 <= self._step < paper.STEPS:
            sample = Sample(
                regressor=doubles(self._example.regressors[self._step]),
                measurement=doubles(self._example.measurements[self._step]),
            )
            sample.header.stamp = self.get_clock().now().to_msg()
            self._publisher.publish(sample)
        self._step += 1


def main() -> None:
    """Run the source."""
    run(ExampleSource, ExampleSource.finished)
