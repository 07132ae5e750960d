"""The lifecycle that every node of this package has, with the guards that rclpy's lacks."""

import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from sift_ros.core import SettingError, SiftError
from sift_ros.node.common import parameters
from sift_ros.node.common.inbox import Inbox
from sift_ros.pipeline import Settings, parse_settings
from sift_ros.pipeline.config.parameter_file import Sections

_READ_AT_START = ("autostart", "executor", "model.arm.urdf", "model.arm.payload_link")


class NodeSession(Protocol):
    """What exists from configure to cleanup."""

    settings: Settings

    def activate(self) -> None:
        """Begin the node's work."""

    def deactivate(self) -> None:
        """Stop it."""

    def set_live(self, changes: dict[str, Any]) -> None:
        """Apply checked values of live settings, by their parameters' names."""

    def close(self) -> None:
        """Stop the work if it is under way, and release everything."""


class SessionNode(LifecycleNode):
    """Configure opens a session, activate starts it, and cleanup drops it.

    Args:
        files: The parameter files that ROS was given, to tell if they were meant for another node.
        paths: Where those files are, since a URDF may lie beside one.
        options: For rclpy's Node.
    """

    def __init__(
        self, name: str, files: Sequence[Sections], paths: Sequence[Path], **options: Any
    ) -> None:
        super().__init__(name, **options)
        self.inbox = Inbox()
        self.exit_code: int | None = None
        """Set by a node whose work is over, to end its process."""
        self._session: NodeSession | None = None
        self._files, self._paths = self._adopt(files, options.get("cli_args") or ()), paths
        parameters.declare(self)
        self.startup_settings = parse_settings(
            {name: self.get_parameter(name).value for name in _READ_AT_START}
        )
        self.add_on_set_parameters_callback(self._on_set_parameters)
        # rclpy lets a transition that is not valid now end the process.
        self._change_state = self._service_change_state.callback
        self._service_change_state.callback = self._on_change_state

    def delays_autostart(self) -> bool:
        """Whether something that configure needs has yet to come."""
        return False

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
        """End the session, if there is one."""
        session, self._session = self._session, None
        if session:
            session.close()

    def create_service(self, kind: Any, name: str, callback: Any, **options: Any) -> Any:
        """As rclpy's, whose own services come here too. No request ends the node."""

        def guarded(request: Any, response: Any) -> Any:
            try:
                return callback(request, response)
            except Exception as error:
                self.get_logger().error(f"a request to {name} has failed: {error!r}")
                return response

        return super().create_service(kind, name, guarded, **options)

    def destroy_node(self) -> None:
        self.close()
        super().destroy_node()

    def _adopt(self, files: Sequence[Sections], rules: Sequence[str]) -> Sequence[Sections]:
        """The files as they are for this node. It runs before the parameters are declared."""
        return files

    def _open(self, settings: Settings) -> NodeSession:
        raise NotImplementedError

    def _configure(self) -> None:
        self._session = self._open(parameters.read_settings(self, self._files))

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
            if session:
                session.set_live(changes)
        except SettingError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)
