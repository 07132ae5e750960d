"""Starting rclpy and spinning a node, for every program in this package."""

from collections.abc import Callable
from typing import Any, TypeVar

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from sift_ros.node.common.stopping import StopRequest, limit_exit_time

# A blocked executor can miss a signal, so none blocks for longer than this many seconds.
MAX_WAIT = 0.1

NodeType = TypeVar("NodeType", bound=Node)


def init() -> None:
    """Start rclpy without its signal handlers, which would end the context under our feet."""
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)


def make_executor(node: Node, stop: StopRequest, kind: str = "auto") -> Any:
    """An executor that holds the node: by default the fastest that this rclpy has."""
    try:
        from rclpy.experimental import EventsExecutor as Fastest
    except ImportError:
        Fastest = SingleThreadedExecutor
    executor = Fastest() if kind == "auto" else SingleThreadedExecutor()
    stop.listen()  # EventsExecutor installs handlers of its own
    executor.add_node(node)
    node.get_logger().debug(f"spinning with {type(executor).__name__}")
    return executor


def steady_timer(node: Node, seconds: float, callback: Callable[[], None]) -> Any:
    """A timer that goes on while simulated time stands still, when a report is needed most."""

    def tick() -> None:
        if timer in node.timers:  # EventsExecutor may have queued a tick before it was destroyed
            callback()

    timer = node.create_timer(seconds, tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
    return timer


def run(make_node: Callable[[], NodeType], finished: Callable[[NodeType], bool]) -> NodeType:
    """Spin a new node until it has finished or a signal comes.

    Returns it, destroyed. The process must then exit.
    """
    stop = StopRequest()
    init()
    node = make_node()
    executor = make_executor(node, stop)
    try:
        while not stop.requested and not finished(node):
            executor.spin_once(timeout_sec=MAX_WAIT)
    finally:
        shut_down(node)
    return node


def shut_down(node: Node) -> None:
    """The last thing that a program does."""
    limit_exit_time()
    node.destroy_node()
    rclpy.try_shutdown()
