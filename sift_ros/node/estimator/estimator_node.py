"""The lifecycle node."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sift_ros.node.common.lifecycle import SessionNode
from sift_ros.node.estimator.description import Description
from sift_ros.node.estimator.session import Session
from sift_ros.pipeline import Settings
from sift_ros.pipeline.config import robot_description
from sift_ros.pipeline.config.parameter_file import Sections

NODE_NAME = "sift_estimator"


class EstimatorNode(SessionNode):
    """Configure makes the estimate, activate feeds it, and cleanup drops it."""

    def __init__(
        self, files: Sequence[Sections] = (), paths: Sequence[Path] = (), **options: Any
    ) -> None:
        super().__init__(NODE_NAME, files, paths, **options)
        self._description: Description | None = None

    def delays_autostart(self) -> bool:
        """Whether an arm's URDF has yet to come: its publisher may well start after this node."""
        settings = self.startup_settings
        wanted = settings.autostart and robot_description.needs_description(settings)
        return wanted and self._state == "unconfigured" and self._listen().is_missing()

    def _open(self, settings: Settings) -> Session:
        settings = robot_description.with_urdf_beside(settings, self._paths)
        if robot_description.needs_description(settings):
            settings = robot_description.with_description(settings, self._listen().take())
        return Session(self, settings, self.inbox)

    def _listen(self) -> Description:
        self._description = self._description or Description(self)
        return self._description
