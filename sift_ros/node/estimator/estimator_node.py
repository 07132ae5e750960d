"""The lifecycle node."""

import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from sift_ros.core import SettingError, SiftError
from sift_ros.node.common import parameters
from sift_ros.node.common.inbox import Inbox
from sift_ros.node.estimator.description import Description
from sift_ros.node.estimator.session import Session
from sift_ros.pipeline import parse_settings
from sift_ros.pipeline.config import robot_description
from sift_ros.pipeline.config.parameter_file import Sections

NODE_NAME = "sift_estimator"
_READ_AT_START = ("autostart", "executor", "model.arm.urdf", "model.arm.payload_link")


class EstimatorNode(LifecycleNode):
    """Configure makes the estimate, activate feeds it, and cleanup drops it.

    Args:
        files: The parameter files that ROS was given, to tell if they were meant for another node.
        paths: Where those files are, since a URDF may lie beside one.
        options: For rclpy's Node.
    """

    def __init__(
        self, files: Sequence[Sections] = (), paths: Sequence[Path] = (), **options: Any
    ) -> None:
        super().__init__(NODE_NAME, **options)
        self.inbox = Inbox()
        self._files, self._paths = files, paths
        self._description: Description | None = None
        self._session: Session | None = None
        parameters.declare(self)
        self.startup_settings = parse_settings(
            {name: self.get_parameter(name).value for name in _READ_AT_START}
        )
        self.add_on_set_parameters_callback(self._on_set_parameters)
        # rclpy lets a transition that is not valid now end the process.
        self._change_state = self._service_change_state.callback
        self._service_change_state.callback = self._on_change_state

    def delays_autostart(self) -> bool:
        """Whether an arm's URDF has yet to come: its publisher may well start after this node."""
        settings = self.startup_settings
        wanted = settings.autostart and robot_description.needs_description(settings)
        return wanted and self._state == "unconfigured" and self._listen().is_missing()

    def autostart(self) -> bool:
        """Configure and activate, if the parameter says so. Returns False if that failed."""
        if not self.startup_settings.autostart:
            self.get_logger().info("unconfigured: configure and activate it, or set autostart")
            return True
        if self._state != "unconfigured":  # someone has taken over while it waited
            return True
        success = TransitionCallbackReturn.SUCCESS
        return bool(self.trigger_configure() == success and self.trigger_activate() == success)

    def on_configure(self, _: Any) -> Any:
        return self._attempt("configure", self._configure)

    def on_activate(self, _: Any) -> Any:
        assert self._session
        return self._attempt("activate", self._session.activate)

    def on_deactivate(self, _: Any) -> Any:
        assert self._session
        return self._attempt("deactivate", self._session.deactivate)

    def on_cleanup(self, _: Any) -> Any:
        return self._attempt("cleanup", self.close)

    def on_shutdown(self, _: Any) -> Any:
        return self._attempt("shutdown", self.close)

    def on_error(self, _: Any) -> Any:
        return self._attempt("recovery", self.close)

    def close(self) -> None:
        """Save the state, and release what configure made."""
        session, self._session = self._session, None
        if session:
            session.close()

    def destroy_node(self) -> None:
        self.close()
        super().destroy_node()

    def _attempt(self, transition: str, action: Callable[[], None]) -> Any:
        """rclpy would swallow an exception without a word."""
        try:
            action()
        except Exception as error:
            cause = str(error) if isinstance(error, SiftError) else traceback.format_exc()
            self.get_logger().error(f"{transition} failed: {cause}")
            return TransitionCallbackReturn.FAILURE
        self.get_logger().info(f"{transition}: done")
        return TransitionCallbackReturn.SUCCESS

    def _configure(self) -> None:
        settings = parameters.read_settings(self, self._files)
        settings = robot_description.with_urdf_beside(settings, self._paths)
        if robot_description.needs_description(settings):
            settings = robot_description.with_description(settings, self._listen().take())
        self._session = Session(self, settings, self.inbox)

    def _listen(self) -> Description:
        self._description = self._description or Description(self)
        return self._description

    @property
    def _state(self) -> str:
        return str(self._state_machine.current_state[1])

    def _on_change_state(self, request: Any, response: Any) -> Any:
        wanted, machine = request.transition, self._state_machine
        available = {transition[0]: transition[1] for transition in machine.available_transitions}
        if wanted.label in available.values() if wanted.label else wanted.id in available:
            return self._change_state(request, response)
        self.get_logger().warning(
            f"transition {wanted.label or wanted.id} is not valid while "
            f"{self._state}; valid now: {', '.join(available.values()) or 'none'}"
        )
        return response

    def _on_set_parameters(self, requested: Sequence[Any]) -> SetParametersResult:
        session = self._session
        try:
            changes = parameters.check_changes(requested, session.settings if session else None)
        except SettingError as error:
            return SetParametersResult(successful=False, reason=str(error))
        if session:
            session.set_live(changes)
        return SetParametersResult(successful=True)
