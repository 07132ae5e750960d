"""Tells the console when the controller changes its ways."""

from rclpy.node import Node

from sift_ros.control import PredictiveController
from sift_ros.node.common.running import steady_timer

_LOOK_SECONDS = 1.0


class ChangeLog:
    """Logs at most a line a second: on caution, on its end, and on a markedly different model."""

    def __init__(self, node: Node, controller: PredictiveController) -> None:
        self._node, self._controller = node, controller
        # As last logged, so that a model that drifts by small steps is reported too.
        self._model, self._reason = controller.model, ""
        self._timer = steady_timer(node, _LOOK_SECONDS, self._look)

    def close(self) -> None:
        """Stop logging."""
        self._node.destroy_timer(self._timer)

    def _look(self) -> None:
        controller, news = self._controller, []
        if controller.model is not self._model and controller.differs_from(self._model):
            self._model = controller.model
            news.append("took a markedly different model from the estimator")
        status = controller.status
        reason = status.caution_reason
        if reason != self._reason:
            self._reason = reason
            news.append(f"cautious: {reason}" if reason else "no longer cautious")
        if news:
            news.append(f"the response time is {status.response_time:.3g} s")
            self._node.get_logger().info("; ".join(news))
